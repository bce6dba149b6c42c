//go:build full || compose

package tests

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
)

var noOAuthLimit = Settings{"OAUTH_RATE_LIMIT": "0"}

// underLoad is underPacedLoad at a pace that leaves time for other tests.
func underLoad(t *testing.T, g *Gateway, disturb func(awaitProgress func())) int64 {
	return underPacedLoad(t, g, "bob", 100*time.Millisecond, disturb)
}

// freeRefreshes keeps a user's clients under the daily limit on early refreshes, however long a disturbance takes.
// A client that has made this many refreshes only when its progress is awaited.
const freeRefreshes = 200

// underPacedLoad runs disturb while the user's clients call and refresh, and a revoked token keeps trying.
// A client keeps its tokens through anything but a verdict, as real ones do. None may ever get one.
// It returns how many of their requests failed.
func underPacedLoad(t *testing.T, g *Gateway, user string, pause time.Duration, disturb func(awaitProgress func())) int64 {
	var failed atomic.Int64
	client := g.Register(t, "none")
	revoked := client.SignIn(user, Echo)
	client.Post("/revoke", Form("token", revoked.Refresh)).Expect(t, 200)
	// attempt reports whether the request succeeded. It may fail in any way that does not sign a client out.
	attempt := func(r Request) (Response, bool) {
		resp, err := g.Try(r)
		if err == nil && resp.Status != 200 && resp.Status < 500 {
			t.Errorf("%s answered %d: %s", r.URL, resp.Status, resp.Body)
		}
		if err != nil || resp.Status != 200 {
			if failed.Add(1) <= 3 {
				t.Logf("%s failed with %d %q: %v", r.URL, resp.Status, resp.Body, err)
			}
			time.Sleep(20 * time.Millisecond)
		}
		return resp, err == nil && resp.Status == 200
	}
	var refreshes, awaited [3]atomic.Int64
	var stop atomic.Bool
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop.Store(true)
	for i, service := range [len(refreshes)]string{Echo, Echo, Other} { // Traefik asks about Other over HTTP/2.
		tokens := client.SignIn(user, service)
		clients.Go(func() {
			for due := time.Now(); !stop.Load() && !t.Failed(); time.Sleep(pause) {
				if made := refreshes[i].Load(); made < awaited[i].Load() || made < freeRefreshes && !time.Now().Before(due) {
					if resp, ok := attempt(client.Request("/token", Form("grant_type", "refresh_token", "refresh_token", tokens.Refresh))); ok {
						tokens, due = resp.Tokens(t), time.Now().Add(3*pause)
						refreshes[i].Add(1)
					}
				}
				attempt(MCPRequest(g.URL(service), tokens.Access, ToolCall(1, "read", nil)))
				if resp, _ := g.Try(MCPRequest(g.URL(Echo), revoked.Access, ToolCall(1, "read", nil))); resp.Status == 200 {
					t.Error("a revoked token was let in")
				}
			}
		})
	}
	disturb(func() {
		for i := range refreshes {
			before := refreshes[i].Load()
			awaited[i].Store(before + 1)
			Until(t, "every client refreshing again", func() bool { return refreshes[i].Load() > before || t.Failed() })
		}
	})
	return failed.Load()
}
