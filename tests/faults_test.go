//go:build full

package tests

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
	"mcpgate/tests/internal/standin"
)

var (
	kills    = flag.Int("kills", 50, "how many times TestKillingAnyPartSignsNobodyOut kills something")
	killSeed = flag.Uint64("kill-seed", 9, "the seed from which it chooses what and when")
)

func TestKillingAnyPartSignsNobodyOut(t *testing.T) {
	EachWith(t, noOAuthLimit.With(Settings{"ALLOWED_GITHUB_USERS": "*"}), func(t *testing.T, g *Gateway) {
		const each = 10 // One user may not refresh often enough to last through many kills.
		random := rand.New(rand.NewPCG(*killSeed, 9))
		for left := *kills; left > 0 && !t.Failed(); left -= each {
			underPacedLoad(t, g, fmt.Sprint("user", left), 0, func(awaitProgress func()) {
				for range min(left, each) {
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
		}
	})
}

func TestAnOutageOfTheStoreIsNeverA401(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, noOAuthLimit)
	client := g.Register(t, "none")
	tokens := client.SignIn("alice", Echo)
	expectOutage := func() {
		Until(t, "the outage", func() bool { return g.Use(t, tokens.Access).Status != 200 })
		for _, resp := range []Response{g.Use(t, tokens.Access), client.Refresh(tokens.Refresh), g.Get(t, g.Issuer+"/health")} {
			Equal(t, "Retry-After", resp.ExpectError(t, 503, "temporarily_unavailable").Header.Get("Retry-After"), "5")
		}
	}
	expectRecovery := func() {
		g.AwaitHealth(t)
		g.Use(t, tokens.Access).Expect(t, 200)
		tokens = client.Refresh(tokens.Refresh).Tokens(t)
	}
	underLoad(t, g, func(awaitProgress func()) {
		g.Redis.Stop()
		expectOutage()
		g.RestartRedis()
		expectRecovery()
		awaitProgress()

		thaw := g.Redis.Freeze(t)
		expectOutage()
		thaw()
		expectRecovery()
		awaitProgress()
	})

	g.Auth.Stop()
	Equal(t, "the status class without auth", g.Use(t, tokens.Access).Status/100, 5)
}

func TestTroubleAtGitHubFailsNoCall(t *testing.T) {
	// bob enters as a member, so GitHub is asked about him all the time.
	EachWith(t, noOAuthLimit.With(byMembership).With(Settings{"ALLOWED_GITHUB_USERS": ""}), func(t *testing.T, g *Gateway) {
		g.GitHub.SetMember("bob", "acme", "active")
		client := g.Register(t, "none")
		failed := underLoad(t, g, func(awaitProgress func()) {
			for trouble, logged := range map[int]string{standin.Hang: "deadline|Timeout", 502: " 502", 403: " 403"} {
				g.GitHub.Fail(trouble)
				page := g.Browser(t, "mallory").Visit(client.AuthorizeURL()).Approve()
				Lacks(t, page.Header.Get("Location"), "code=")
				Contains(t, strings.ToLower(page.Body), "github")
				g.Auth.Await(t, "rechecking memberships failed.*(?:"+logged+")")
				awaitProgress()
			}
		})
		Equal(t, "failed requests", failed, 0)
	})
}
