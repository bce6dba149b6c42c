package tests

import (
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestRegistrationEchoesWhatItKeeps(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		resp := g.Do(t, Request{URL: g.Issuer + "/register", JSON: Object{
			"client_name": "Tool", "redirect_uris": []string{Redirect}, "software_id": "tool", "logo_uri": "", "contacts": nil,
			"grant_types": []string{"authorization_code", "implicit"}, "x_unknown": Object{"a": 1}, "client_id": "mine",
		}}).Expect(t, 201)
		for field, want := range map[string]string{
			"client_name": "Tool", "redirect_uris": "[" + Redirect + "]", "software_id": "tool", "response_types": "[code]",
			"grant_types": "[authorization_code refresh_token]", "token_endpoint_auth_method": "client_secret_basic",
			"client_secret_expires_at": "0",
		} {
			Equal(t, field, resp.Field(t, field), want)
		}
		Contains(t, resp.Field(t, "client_secret"), "mcpg_cs_")
		Lacks(t, resp.Body, "null", `""`, "x_unknown", `"mine"`)
		Equal(t, "Cache-Control", resp.Header.Get("Cache-Control"), "no-store")
		Equal(t, "a public client's secret", g.Register(t, "none").Secret, "")
	})
}

func TestBadRegistrationsAreRefused(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		url, asJSON := g.Issuer+"/register", Header{"Content-Type": "application/json"}
		for _, uris := range []any{
			nil, []string{}, "https://client.example/", []string{"javascript:alert(1)"}, []string{"data:text/html,x"}, []string{"file:///etc/passwd"},
			[]string{Redirect + "#part"}, []string{"http://client.example/"}, []string{Redirect, "/relative"},
		} {
			g.Do(t, Request{URL: url, JSON: Object{"redirect_uris": uris}}).ExpectError(t, 400, "invalid_redirect_uri")
		}
		for field, value := range (Object{
			"token_endpoint_auth_method": "private_key_jwt", "grant_types": []string{"password"}, "response_types": []string{"token"},
			"client_name": strings.Repeat("n", 201), "software_id": 7,
		}) {
			g.Do(t, Request{URL: url, JSON: Object{"redirect_uris": []string{Redirect}, field: value}}).ExpectError(t, 400, "invalid_client_metadata", field)
		}
		g.Do(t, Request{URL: url, Body: "{", Header: asJSON}).ExpectError(t, 400, "invalid_client_metadata")
		g.Do(t, Request{URL: url, Form: Form("redirect_uris", Redirect)}).ExpectError(t, 400, "invalid_client_metadata", "application/json")
		g.Do(t, Request{URL: url, Body: strings.Repeat(" ", 65<<10), Header: asJSON}).Expect(t, 413, "65536")
		Equal(t, "Allow", g.Get(t, url).Expect(t, 405).Header.Get("Allow"), "POST")
	})
}

func TestEachWayOfAuthenticating(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		for _, method := range []string{"none", "client_secret_post", "client_secret_basic"} {
			client := g.Register(t, method)
			tokens := client.Refresh(client.SignIn("alice", Echo).Refresh).Tokens(t)
			g.Use(t, tokens.Access).Expect(t, 200)

			impostors := []*Client{g.Client(t, "nobody", "", Redirect), g.Client(t, "", "", Redirect)}
			if method != "none" {
				wrongSecret := *client
				wrongSecret.Secret += "x"
				impostors = append(impostors, &wrongSecret, g.Client(t, client.ID, "", Redirect))
			}
			for _, impostor := range impostors {
				// The client is checked first, even when the grant is nonsense too.
				for _, refresh := range []string{tokens.Refresh, "nonsense"} {
					resp := impostor.Refresh(refresh).ExpectError(t, 401, "invalid_client")
					Contains(t, resp.Header.Get("WWW-Authenticate"), "Basic realm=")
				}
			}
		}
	})
}

func TestFloodOfRegistrationsEvictsOnlyTheUnused(t *testing.T) {
	EachWith(t, Settings{"MAX_PENDING_CLIENTS": "5"}, func(t *testing.T, g *Gateway) {
		signedIn, unused, signingIn := g.Register(t, "none"), g.Register(t, "none"), g.Register(t, "none")
		tokens := signedIn.SignIn("alice", Echo)
		flood := func(n int) {
			for range n {
				g.Register(t, "none")
			}
		}
		flood(3)
		consent := g.Browser(t, "bob").Visit(signingIn.AuthorizeURL())
		flood(3)
		code := consent.Approve().Location(t).Get("code")
		flood(30)

		signingIn.Redeem(code).Tokens(t)
		signedIn.Refresh(tokens.Refresh).Tokens(t)
		unused.Refresh("any").ExpectError(t, 401, "invalid_client")
	})
}
