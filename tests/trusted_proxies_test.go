//go:build full

package tests

import (
	"net/http"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// fromACDN is what a CDN sends if it passes on its client's own headers.
var fromACDN = Header{
	"X-Forwarded-For": "203.0.113.9", "X-Forwarded-Host": "mcp-echo.gate.test", "X-Forwarded-Uri": "/forged", "X-Forwarded-Method": "forged",
	"X-Forwarded-Proto": "forged", "X-Forwarded-Port": "forged", "X-Forwarded-Prefix": "/forged", "X-Real-Ip": "forged",
	"X-Forwarded-Tls-Client-Cert": "forged",
}

func TestAProxyMaySayOnlyWhoItsClientIs(t *testing.T) {
	t.Parallel()
	for proxies, want := range map[string]string{"192.0.2.0/24,127.0.0.1": "203.0.113.9, 127.0.0.1", "192.0.2.0/24": "127.0.0.1"} {
		// This ForwardAuth believes every header that reaches it, and refuses with what it was told.
		told := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, ToJSON(r.Header), http.StatusForbidden)
		}))
		g := StartTraefik(t, Settings{"TRUSTED_PROXIES": proxies, ExtraRoutes: "http: {routers: {told: {rule: 'Host(`told.gate.test`)', " +
			"service: mcp-echo, middlewares: [told]}}, middlewares: {told: {forwardAuth: {address: '" + told + "', trustForwardHeader: true}}}}"})

		body := g.Do(t, Request{URL: g.URL("told") + "?a", Header: fromACDN}).Expect(t, 403).Body
		Lacks(t, body, "forged")
		got := FromJSON[http.Header](t, body)
		Equal(t, "the request", got.Get("X-Forwarded-Method")+" "+got.Get("X-Forwarded-Host")+got.Get("X-Forwarded-Uri"), "GET told.gate.test/mcp?a")
		Equal(t, "the addresses at ForwardAuth", got.Get("X-Forwarded-For"), want)

		token := g.Token(t, "bob", Echo)
		backend := reached(t, g, g.URL(Echo), token, fromACDN).Header
		Lacks(t, ToJSON(backend), "forged")
		Equal(t, "the addresses at the backend", backend.Get("X-Forwarded-For"), want)
		for _, service := range []string{Other, Notes, Hub} {
			for _, size := range []int{100, 20_000} { // Each has its own router.
				request := Request{URL: g.URL(service), Token: token, Header: fromACDN, Body: strings.Repeat(" ", size)}
				g.Do(t, request).Expect(t, 401)
			}
		}
	}
}

func TestClientsBehindAProxyHaveTheirOwnOAuthLimits(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, Settings{"TRUSTED_PROXIES": "127.0.0.1", "OAUTH_RATE_LIMIT": "3"})
	limited := func(client string) bool {
		request := Request{URL: g.Issuer + "/token", Form: Form("grant_type", "refresh_token"), Header: Header{"X-Forwarded-For": client}}
		return g.Do(t, request).Status == http.StatusTooManyRequests
	}
	Until(t, "the first client's limit", func() bool { return limited("203.0.113.9") })
	Equal(t, "another client is limited", limited("203.0.113.10"), false)
}

func TestTheAuditLogHasTheAddressOfAProxysClient(t *testing.T) {
	t.Parallel()
	for proxies, want := range map[string]string{"127.0.0.1": "203.0.113.9", "192.0.2.0/24": "127.0.0.1"} {
		g := StartTraefik(t, Settings{"TRUSTED_PROXIES": proxies})
		for service, tool := range map[string]string{Echo: "read", Other: "read", Hub: "echo_write"} {
			for _, padding := range []int{0, 20_000} { // Each has its own router.
				call := MCPRequest(g.URL(service), g.Token(t, "bob", service), ToolCall(1, tool, nil), "X-Forwarded-For", "198.51.100.1, 203.0.113.9")
				call.JSON, call.Body, call.Header["Content-Type"] = nil, ToJSON(call.JSON)+strings.Repeat(" ", padding), "application/json"
				g.Do(t, call).Expect(t, 200, "done")
			}
		}
		records := signInToAPI(t, g, "bob", "account").items("/audit?event=request")
		Equal(t, "each call has a record", len(records) >= 6, true)
		for _, record := range records {
			Equal(t, "the address in "+ToJSON(record), record["address"], any(want))
		}
	}
}
