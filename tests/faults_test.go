//go:build full

package tests

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
)

// underLoad runs disturb while clients call and refresh without pause, and a revoked token keeps trying.
// A client keeps its tokens through anything but a verdict, as real ones do. None may ever get one.
func underLoad(t *testing.T, g *Gateway, disturb func(awaitProgress func())) {
	client := g.Register(t, "none")
	revoked := client.SignIn("bob", Echo)
	client.Post("/revoke", Form("token", revoked.Refresh)).Expect(t, 200)
	// attempt reports whether the request succeeded. It may fail in any way that does not sign a client out.
	attempt := func(r Request) (Response, bool) {
		resp, err := g.Try(r)
		if err == nil && resp.Status != 200 && resp.Status < 500 {
			t.Errorf("%s answered %d: %s", r.URL, resp.Status, resp.Body)
		}
		if err != nil || resp.Status != 200 {
			time.Sleep(20 * time.Millisecond)
		}
		return resp, err == nil && resp.Status == 200
	}
	var refreshes [3]atomic.Int64
	var stop atomic.Bool
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop.Store(true)
	for i := range refreshes {
		tokens := client.SignIn("bob", Echo)
		clients.Go(func() {
			for !stop.Load() && !t.Failed() {
				if resp, ok := attempt(client.Request("/token", Form("grant_type", "refresh_token", "refresh_token", tokens.Refresh))); ok {
					tokens = resp.Tokens(t)
					refreshes[i].Add(1)
				}
				attempt(MCPRequest(g.URL(Echo), tokens.Access, ToolCall(1, "read", nil)))
				if resp, _ := g.Try(MCPRequest(g.URL(Echo), revoked.Access, ToolCall(1, "read", nil))); resp.Status == 200 {
					t.Error("a revoked token was let in")
				}
			}
		})
	}
	disturb(func() {
		for i := range refreshes {
			before := refreshes[i].Load()
			Until(t, "every client refreshing again", func() bool { return refreshes[i].Load() > before || t.Failed() })
		}
	})
}

func TestKillingAnyPartSignsNobodyOut(t *testing.T) {
	EachWith(t, Settings{"OAUTH_RATE_LIMIT": "0"}, func(t *testing.T, g *Gateway) {
		random := rand.New(rand.NewPCG(9, 9))
		underLoad(t, g, func(awaitProgress func()) {
			for range 50 {
				time.Sleep(time.Duration(random.IntN(40_000)) * time.Microsecond)
				if g.Deployed && random.IntN(2) == 0 {
					g.Redis.Kill()
					g.RestartRedis()
				} else {
					g.Auth.Kill()
					g.Restart(nil)
				}
				awaitProgress()
			}
		})
	})
}
