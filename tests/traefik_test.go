//go:build full

package tests

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
)

func TestAServiceIsItsHost(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, nil)
	token := g.Token(t, "bob", Echo)
	for host, status := range map[string]int{
		"mcp-echo.gate.test": 200, "MCP-Echo.Gate.Test:443": 200, "mcp-echo.gate.test.": 200, "mcp-other.gate.test": 401,
		"auth.gate.test": 403, "gate.test": 403, "a.mcp-echo.gate.test": 403, "mcp-echo.gate.test.evil.example": 403, "mcp-echogate.test": 403, "": 403,
	} {
		resp := g.Do(t, Request{URL: g.Internal + "/verify", Token: token, Header: Header{"X-Forwarded-Host": host, "X-Forwarded-Uri": "/mcp"}})
		Equal(t, host, resp.Status, status)
	}
	// Pages and /callback exist on the issuer alone.
	g.Get(t, g.Base(Echo)+"/callback").Expect(t, 401)
	g.Do(t, Request{URL: g.Base(Echo) + "/authorize", Form: Form("decision", "approve")}).Expect(t, 405)
	Equal(t, "http's redirect", g.Get(t, strings.Replace(g.URL(Echo), "https", "http", 1)).Header.Get("Location"), g.URL(Echo))
}

func TestABackendCanHaveItsOwnPathAndHost(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, Settings{ExtraRoutes: "http: {routers: {python: {rule: 'Host(`python.gate.test`)', service: mcp-echo, " +
		"middlewares: [mcp-auth, mcp-path-slash, mcp-host-localhost]}}}"})
	token := g.Token(t, "bob", "python")
	for _, url := range []string{g.URL("python"), g.URL("python") + "/"} {
		got := reached(t, g, url, token, nil)
		Equal(t, "the request", got.Host+got.URI, "localhost/mcp/")
	}
}

// Traefik's defaults are 60 s to read a request and 180 s for an idle connection.
func TestStreamsOutliveTraefiksTimeouts(t *testing.T) {
	g := StartTraefik(t, nil)
	token := g.Token(t, "bob", Echo)
	http1 := *g
	http1.Network = g.OverHTTP1()
	streams := []func() string{}
	for _, via := range []*Gateway{g, &http1} {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			stream := openStream(t, via, method, token, "185s")
			streams = append(streams, func() string { return nextEvent(t, stream) })
		}
	}
	t.Parallel() // The wait overlaps the other tests.
	for _, next := range streams {
		Equal(t, "the event after the silence", next(), "data: second")
	}
}

func TestACallerCannotShowAuthAnotherBody(t *testing.T) {
	t.Parallel()
	harmless := ToolCall(1, "read", nil)
	forged := ":" + base64.StdEncoding.EncodeToString([]byte(ToJSON(harmless))) + ":"
	for _, withoutPlugin := range []string{"", "true"} {
		g := StartTraefik(t, Settings{WithoutPlugin: withoutPlugin, PolicyText: "rules: [{who: everyone, service: '*', tools: read, effect: allow}]"})
		token := g.Token(t, "bob", Echo)
		for _, padding := range []int{0, 9900, 20_000} {
			for _, connection := range []string{"keep-alive", "X-Auth-Body"} {
				g.OverHTTP1().Do(t, MCPRequest(g.URL(Echo)+"?body=shown", token, ToolCall(1, "destroy", Object{"a": strings.Repeat("a", padding)}),
					"X-Auth-Body", forged, "Connection", connection)).Expect(t, 307) // To the refusal.
			}
		}
		g.Do(t, MCPRequest(g.URL(Other)+"?body=shown", g.Token(t, "bob", Other), harmless, "X-Auth-Body", forged)).Expect(t, 403, "mcp-auth-body@docker")
		g.Do(t, MCPRequest(g.URL(Echo), token, harmless, "X-Auth-Body", ":e30=:")).Expect(t, 200, "read done")
	}
}

func TestToolRulesFailClosedOnARouteWithoutTheBody(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, Settings{PolicyText: strings.Replace(examplePolicy, "mcp-notes", "mcp-other", 1)})
	for _, login := range []string{"alice", "bob"} {
		g.Do(t, MCPRequest(g.URL(Other)+"?body=forwarded", g.Token(t, login, Other), ToolCall(1, "read", nil))).Expect(t, 403, "mcp-auth-body@docker")
	}
	Contains(t, g.Get(t, g.Internal+"/services").Body, `"bodiless_routers":["mcp-other@file"]`)
	g.Do(t, Request{URL: g.Base(Echo) + "/.well-known/mcpgate/refused?forged", JSON: Object{}}).Expect(t, 404)

	for _, generation := range []string{"1", "2"} {
		output := runTypeScript(t, g, generation, "bob", Echo, Object{"name": "destroy", "arguments": Object{}}, Object{"name": "read", "arguments": Object{}})
		Contains(t, output, `error "The gateway does not allow this call of destroy`, "read done")
	}
}

func TestAdminsAreWarnedOfAnOpenRoute(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, Settings{ExtraRoutes: "http: {routers: {open: {rule: 'Host(`mcp-open.gate.test`)', service: mcp-echo}}}"})
	g.Browser(t, "alice").Visit(g.Issuer+"/admin").Expect(t, 200, "mcp-open is open to anyone", "open@file")
}

func TestTraefikClosesAnUnusedConnection(t *testing.T) {
	t.Parallel()
	expectIdleConnectionClosed(t, func(backend string) *Gateway {
		return StartTraefik(t, Settings{ExtraRoutes: "http: {routers: {patient: {rule: 'Host(`patient.gate.test`)', service: patient, " +
			"middlewares: [mcp-auth]}}, services: {patient: {loadBalancer: {servers: [{url: '" + backend + "'}]}}}}"})
	})
}

func TestTraefikRefusesWhatAStalledReplicaCannotTake(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, nil)
	flooder, other := g.Token(t, "alice", Other), g.Token(t, "bob", Other)
	g.Call(t, Other, flooder, "read", nil).Expect(t, 200)
	thaw := g.Auth.Freeze(t)
	var all sync.WaitGroup
	var refused atomic.Bool
	for sent := 0; sent < 5000 && !refused.Load(); sent++ {
		all.Go(func() {
			resp, err := g.Try(MCPRequest(g.URL(Other), flooder, ToolCall(1, "read", nil)))
			if err == nil && resp.Status == 503 && resp.Header.Get("Retry-After") != "" && strings.Contains(resp.Body, "overloaded") {
				refused.Store(true)
			}
		})
		time.Sleep(time.Millisecond)
	}
	Equal(t, "a call was refused while auth was stopped", refused.Load(), true)
	thaw()
	all.Wait()
	Eventually(t, func() error {
		resp, err := g.Try(MCPRequest(g.URL(Other), other, ToolCall(1, "read", nil)))
		if err == nil && resp.Status != 200 {
			err = fmt.Errorf("got %d", resp.Status)
		}
		return err
	})
}
