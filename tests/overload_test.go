package tests

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
)

// Not parallel: it takes all the CPU that it can get. Standalone, since Traefik would use that up before auth did.
func TestAFloodIsRefusedAndOthersAreStillServed(t *testing.T) {
	g := StartStandalone(t, Settings{"GOMAXPROCS": "1", PolicyText: `rules:
- {who: everyone, service: mcp-echo, tools: read, args: {path: "*.md"}, effect: allow}
`})
	client := g.Register(t, "none")
	flooder, other := client.SignIn("alice", Echo), client.SignIn("bob", Echo)
	costly := ToolCall(1, "read", Object{"path": "a.md", "rows": FromJSON[any](t, "["+strings.Repeat(`{"a":1},`, 8000)+"0]")})
	flood := MCPRequest(g.URL(Echo), flooder.Access, nil)
	flood.JSON, flood.Body, flood.Header["Content-Type"] = nil, ToJSON(costly), "application/json"
	g.Transport.MaxIdleConnsPerHost = 3000

	ctx, stop := context.WithCancel(t.Context())
	var all sync.WaitGroup
	var answered, refused atomic.Int64
	keepCalling := func() {
		for sent := 0; ctx.Err() == nil && sent < 1000; sent++ {
			switch resp, err := g.Try(flood); {
			case err == nil && resp.Status == 200:
				answered.Add(1)
			case err == nil && resp.Status == 503 && resp.Header.Get("Retry-After") != "" && strings.Contains(resp.Body, "overloaded"):
				refused.Add(1)
				return
			default:
				t.Errorf("got %d %.200s, %v", resp.Status, resp.Body, err)
				return
			}
		}
	}
	// How many callers it takes depends on the machine.
	for callers := 0; callers < 3000 && refused.Load() == 0; callers++ {
		all.Go(keepCalling)
		time.Sleep(5 * time.Millisecond)
	}
	Equal(t, "a call was refused", refused.Load() > 0, true)
	for range 3 {
		g.Call(t, Echo, other.Access, "read", Object{"path": "a.md"}).Expect(t, 200)
		flooder = client.Refresh(flooder.Refresh).Tokens(t)
		g.Get(t, g.Issuer+"/health").Expect(t, 200)
	}
	stop()
	all.Wait()
	Equal(t, "some of the flood was answered", answered.Load() > 0, true)
	g.Call(t, Echo, flooder.Access, "read", Object{"path": "a.md"}).Expect(t, 200)
	Contains(t, ToJSON(signInToAPI(t, g, "alice", "account").items("/audit?reason=overloaded")), `"user_name":"alice"`)
}

func TestSignInsThatOneAddressBeginsAreBounded(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		client, browser := g.Register(t, "none"), g.Browser(t, "bob")
		first := browser.Visit(client.AuthorizeURL())
		for range 205 {
			g.Get(t, client.AuthorizeURL()).Expect(t, 200)
		}
		first.Approve().Expect(t, 400, "has expired")
		client.SignIn("bob", Echo)
	})
}

func TestTheAuditLogHasTheClientsAddress(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, Settings{"TRUSTED_PROXIES": "127.0.0.1, ::1, 203.0.113.0/24"})
	for service, tool := range map[string]string{Echo: "read", Hub: "echo_write"} {
		g.Do(t, MCPRequest(g.URL(service), g.Token(t, "bob", service), ToolCall(1, tool, nil),
			"X-Forwarded-For", "192.0.2.66, 198.51.100.7, 203.0.113.1")).Expect(t, 200, "done")
	}
	for _, tool := range []string{"read", "write"} {
		Equal(t, "the address", signInToAPI(t, g, "bob", "account").items("/audit?tool=" + tool)[0]["address"], "198.51.100.7")
	}
}
