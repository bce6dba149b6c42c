package tests

import (
	"strings"
	"sync"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// together sends the same request n times at once.
func together(t *testing.T, g *Gateway, n int, request Request) []Response {
	responses := make([]Response, n)
	var group sync.WaitGroup
	for i := range responses {
		group.Go(func() {
			var err error
			if responses[i], err = g.Try(request); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	return responses
}

func TestAccessTokensAreJWTsForOneService(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		resp := client.Redeem(client.Code("alice"))
		tokens := resp.Tokens(t)
		Equal(t, "Cache-Control", resp.Header.Get("Cache-Control"), "no-store")
		Equal(t, "expires_in", tokens.ExpiresIn, 86400)
		Contains(t, ToJSON(JWTPart(t, tokens.Access, 0)), `"alg":"RS256"`, `"typ":"at+jwt"`)
		Contains(t, ToJSON(JWTPart(t, tokens.Access, 1)), `"iss":"`+g.Issuer+`"`, `"aud":"`+g.URL(Echo)+`"`, `"client_id":"`+client.ID+`"`,
			`"sub":"github-`+ToJSON(g.GitHub.ID("alice"))+`"`, `"scope":"mcp"`, `"exp":`, `"iat":`, `"jti":`)
		g.Use(t, tokens.Access).Expect(t, 200)
		g.Call(t, Other, tokens.Access, "read", nil).ExpectError(t, 401, "invalid_token", "another service")
	})
}

func TestAFailedExchangeLeavesTheCodeUsable(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client, other := g.Register(t, "none"), g.Register(t, "none")
		code := client.Code("alice")
		client.Redeem(code, "code_verifier", other.Verifier).ExpectError(t, 400, "invalid_grant", "code_verifier")
		client.Redeem(code, "code_verifier", "").ExpectError(t, 400, "invalid_request", "code_verifier")
		client.Redeem(code, "redirect_uri", Redirect+"2").ExpectError(t, 400, "invalid_grant", "redirect_uri")
		client.Redeem(code, "client_id", other.ID).ExpectError(t, 400, "invalid_grant", "another client")
		client.Redeem(code, "resource", g.URL(Other)).ExpectError(t, 400, "invalid_target")
		client.Redeem(code+"x").ExpectError(t, 400, "invalid_grant")
		client.Redeem(code, "grant_type", "password").ExpectError(t, 400, "unsupported_grant_type")
		g.Do(t, Request{URL: g.Issuer + "/token", JSON: Object{"code": code}}).ExpectError(t, 400, "invalid_request", "Content-Type")
		client.Redeem(code).Tokens(t)
	})
}

func TestAReplayedCodeRevokesWhatItGave(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		code := client.Code("alice")
		first := client.Redeem(code).Tokens(t)
		later := client.Refresh(first.Refresh).Tokens(t)

		client.Redeem(code, "code_verifier", strings.Repeat("x", 43)).ExpectError(t, 400, "invalid_grant")
		g.Use(t, first.Access).Expect(t, 200)

		client.Redeem(code).ExpectError(t, 400, "invalid_grant", "already used")
		g.Use(t, first.Access).Expect(t, 401)
		g.Use(t, later.Access).Expect(t, 401)
		client.Refresh(later.Refresh).ExpectError(t, 400, "invalid_grant")
	})
}

func TestOnlyOneOfManyRacingExchangesWins(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		statuses := map[int]int{}
		form := Form("grant_type", "authorization_code", "code", client.Code("alice"), "code_verifier", client.Verifier)
		for _, resp := range together(t, g, 10, client.Request("/token", form)) {
			statuses[resp.Status]++
		}
		Equal(t, "statuses", ToJSON(statuses), `{"200":1,"400":9}`)
	})
}

func TestFiftySimultaneousRefreshesAllWork(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		first := client.SignIn("alice", Echo)
		successors := map[string]bool{}
		for _, resp := range together(t, g, 50, client.Request("/token", Form("grant_type", "refresh_token", "refresh_token", first.Refresh))) {
			tokens := resp.Tokens(t)
			g.Use(t, tokens.Access).Expect(t, 200)
			successors[tokens.Refresh] = true
		}
		Equal(t, "distinct refresh tokens", len(successors), 1)
		Equal(t, "the token was kept", successors[first.Refresh], false)
		for successor := range successors {
			client.Refresh(successor).Tokens(t)
		}
		g.Use(t, first.Access).Expect(t, 200)
	})
}

func TestAThiefCannotStartASecondChain(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		stolen := client.SignIn("alice", Echo).Refresh
		owner := client.Refresh(client.Refresh(stolen).Tokens(t).Refresh).Tokens(t)
		thief := client.Refresh(stolen).Tokens(t)
		Equal(t, "the thief's refresh token", thief.Refresh, owner.Refresh)
		thief = client.Refresh(thief.Refresh).Tokens(t)

		g.Restart(Settings{"REFRESH_GRACE_PERIOD": "0"}) // The grace period is now over.
		client.Refresh(owner.Refresh).ExpectError(t, 400, "invalid_grant", "revoked")
		client.Refresh(thief.Refresh).ExpectError(t, 400, "invalid_grant")
		g.Use(t, thief.Access).Expect(t, 401)
		g.Use(t, owner.Access).Expect(t, 401)
	})
}

func TestRefreshIsBoundToItsClientAndService(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		tokens := client.SignIn("alice", Echo)
		g.Register(t, "none").Refresh(tokens.Refresh).ExpectError(t, 400, "invalid_grant")
		client.Refresh(tokens.Refresh, "resource", g.URL(Other)).ExpectError(t, 400, "invalid_target")
		client.Refresh(tokens.Access).ExpectError(t, 400, "invalid_grant")
		g.Use(t, tokens.Refresh).Expect(t, 401)
		Equal(t, "scope", client.Refresh(tokens.Refresh, "scope", "admin").Tokens(t).Scope, "mcp")
	})
}

func TestTokensExpire(t *testing.T) {
	EachWith(t, Settings{"ACCESS_TOKEN_LIFETIME": "1"}, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		tokens := client.SignIn("alice", Echo)
		Until(t, "a refusal", func() bool { return g.Use(t, tokens.Access).Status != 200 })
		resp := g.Use(t, tokens.Access).ExpectError(t, 401, "invalid_token", "expired")
		Contains(t, resp.Header.Get("WWW-Authenticate"), `error="invalid_token"`, `resource_metadata="`)
		client.Refresh(tokens.Refresh).Tokens(t)
	})
}

func TestRevocation(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client, other := g.Register(t, "client_secret_basic"), g.Register(t, "none")
		first := client.SignIn("alice", Echo)
		for _, token := range []string{first.Access, first.Refresh, "nonsense"} {
			other.Post("/revoke", Form("token", token)).Expect(t, 200)
		}
		g.Use(t, first.Access).Expect(t, 200)
		g.Do(t, Request{URL: g.Issuer + "/revoke", Form: Form("token", first.Access)}).ExpectError(t, 401, "invalid_client")

		client.Post("/revoke", Form("token", first.Access, "token_type_hint", "refresh_token")).Expect(t, 200)
		g.Use(t, first.Access).ExpectError(t, 401, "invalid_token", "revoked")

		second := client.Refresh(first.Refresh).Tokens(t)
		g.Use(t, second.Access).Expect(t, 200)
		client.Post("/revoke", Form("token", second.Refresh)).Expect(t, 200)
		g.Use(t, second.Access).Expect(t, 401)
		client.Refresh(second.Refresh).ExpectError(t, 400, "invalid_grant")
		client.Refresh(first.Refresh).ExpectError(t, 400, "invalid_grant")
	})
}

func TestIntrospectionTellsAClientOnlyOfItsOwnTokens(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		client, other := g.Register(t, "client_secret_post"), g.Register(t, "client_secret_basic")
		tokens := client.SignIn("alice", Echo)
		const inactive = `{"active":false}` + "\n"
		for _, token := range []string{tokens.Access, tokens.Refresh} {
			client.Post("/introspect", Form("token", token)).Expect(t, 200, `"active":true`, `"username":"alice"`, g.URL(Echo), client.ID)
			Equal(t, "another client's answer", other.Post("/introspect", Form("token", token)).Body, inactive)
			g.Do(t, Request{URL: g.Issuer + "/introspect", Form: Form("token", token)}).ExpectError(t, 401, "invalid_client")
		}
		g.Register(t, "none").Post("/introspect", Form("token", tokens.Access)).ExpectError(t, 401, "invalid_client")
		client.Post("/revoke", Form("token", tokens.Refresh))
		for _, token := range []string{tokens.Access, tokens.Refresh, "nonsense"} {
			Equal(t, "the answer for a dead token", client.Post("/introspect", Form("token", token)).Body, inactive)
		}
	})
}

func TestSomeoneTakenOffTheListIsRefusedAtOnce(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "client_secret_post")
		alice, bob, code := client.SignIn("alice", Echo), client.SignIn("bob", Echo), client.Code("bob")
		g.Restart(Settings{"ALLOWED_GITHUB_USERS": "alice"})
		g.Use(t, bob.Access).ExpectError(t, 403, "access_denied", "not on the list")
		client.Refresh(bob.Refresh).ExpectError(t, 400, "invalid_grant", "not on the list")
		client.Redeem(code).ExpectError(t, 400, "invalid_grant")
		client.Post("/introspect", Form("token", bob.Access)).Expect(t, 200, `"active":false`)
		g.Use(t, alice.Access).Expect(t, 200)
	})
}
