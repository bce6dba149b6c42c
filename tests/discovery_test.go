package tests

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

var metadataInChallenge = regexp.MustCompile(`^Bearer resource_metadata="([^"]+)", scope="mcp"$`)

func TestEveryProbeGetsTheChallenge(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		for _, method := range []string{"HEAD", "GET", "POST", "DELETE"} {
			for _, accept := range []string{"*/*", "text/html", "application/json", "text/event-stream"} {
				resp := g.Do(t, Request{Method: method, URL: g.URL(Fetch), Header: Header{"Accept": accept}}).Expect(t, 401)
				if challenge := resp.Header.Get("WWW-Authenticate"); !metadataInChallenge.MatchString(challenge) {
					t.Errorf("%s with Accept %s: the challenge is %q", method, accept, challenge)
				}
			}
		}
	})
}

func TestResourceMetadataRepeatsTheURLToTheLetter(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		for _, url := range []string{g.URL(Fetch), g.URL(Fetch) + "/"} {
			address := metadataInChallenge.FindStringSubmatch(g.Get(t, url).Header.Get("WWW-Authenticate"))[1]
			Equal(t, "the document's address", address,
				g.Origin(Fetch)+"/.well-known/oauth-protected-resource"+strings.TrimPrefix(url, g.Origin(Fetch)))
			document := g.Get(t, address).Expect(t, 200)
			Equal(t, "resource", document.Field(t, "resource"), url)
			Equal(t, "authorization_servers", document.Field(t, "authorization_servers"), "["+g.Issuer+"]")
		}
		if bare := g.Get(t, g.Origin(Fetch)+"/.well-known/oauth-protected-resource"); g.Deployed {
			Equal(t, "the bare document's resource", bare.Field(t, "resource"), g.URL(Fetch))
		} else {
			bare.ExpectError(t, 404, "not_found")
		}
	})
}

func TestServerMetadata(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		document := g.Get(t, g.Issuer+"/.well-known/oauth-authorization-server").Expect(t, 200)
		for field, want := range map[string]string{
			"issuer": g.Issuer, "authorization_endpoint": g.Issuer + "/authorize", "token_endpoint": g.Issuer + "/token",
			"registration_endpoint": g.Issuer + "/register", "revocation_endpoint": g.Issuer + "/revoke",
			"introspection_endpoint": g.Issuer + "/introspect", "jwks_uri": g.Issuer + "/jwks",
			"code_challenge_methods_supported": "[S256]", "authorization_response_iss_parameter_supported": "true",
			"token_endpoint_auth_methods_supported": "[none client_secret_post client_secret_basic]",
		} {
			Equal(t, field, document.Field(t, field), want)
		}
		Lacks(t, document.Body, "null", `""`)

		keys := g.Get(t, g.Issuer+"/jwks").Expect(t, 200, `"kty":"RSA"`, `"alg":"RS256"`, `"use":"sig"`, `"kid"`)
		Lacks(t, keys.Body, `"d":`, `"p":`)
	})
}

func TestURLsComeFromSettingsNotFromTheRequest(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		lies := Header{"X-Forwarded-Host": "evil.example", "X-Forwarded-Proto": "http", "Forwarded": "host=evil.example"}
		if !g.Deployed {
			lies["Host"] = "evil.example"
		}
		for _, url := range []string{g.Issuer + "/.well-known/oauth-authorization-server", g.URL(Fetch)} {
			resp := g.Do(t, Request{URL: url, Header: lies})
			Contains(t, resp.Body+resp.Header.Get("WWW-Authenticate"), "://")
			Lacks(t, resp.Body+resp.Header.Get("WWW-Authenticate"), "evil.example")
		}
	})
}

func TestIssNeedNotBeAdvertised(t *testing.T) {
	EachWith(t, Settings{"ADVERTISE_ISS_PARAMETER": "false"}, func(t *testing.T, g *Gateway) {
		Lacks(t, g.Get(t, g.Issuer+"/.well-known/oauth-authorization-server").Expect(t, 200).Body, "iss_parameter")
		back := g.Browser(t, "alice").Visit(g.Register(t, "none").AuthorizeURL()).Approve().Location(t)
		Equal(t, "iss", back.Get("iss"), g.Issuer)
	})
}

func TestUnknownWellKnownPathsAreJSON404s(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		for _, origin := range []string{g.Issuer, g.Origin(Fetch)} {
			for _, path := range []string{"openid-configuration", "oauth-authorization-server/mcp", "nothing"} {
				resp := g.Get(t, origin+"/.well-known/"+path).ExpectError(t, 404, "not_found")
				Equal(t, "CORS", resp.Header.Get("Access-Control-Allow-Origin"), "*")
			}
		}
	})
}

func TestPreflightsNeedNoToken(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		for _, url := range []string{
			g.URL(Fetch), g.Issuer + "/register", g.Issuer + "/token", g.Issuer + "/.well-known/oauth-authorization-server",
			g.Origin(Fetch) + "/.well-known/oauth-protected-resource/mcp",
		} {
			resp := g.Do(t, Request{Method: http.MethodOptions, URL: url, Header: Header{
				"Origin": "http://localhost:6274", "Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization,mcp-session-id",
			}})
			Equal(t, url+": status class", resp.Status/100, 2)
			Equal(t, "allowed origin", resp.Header.Get("Access-Control-Allow-Origin"), "*")
			Contains(t, resp.Header.Get("Access-Control-Allow-Headers"), "Authorization", "Mcp-Session-Id", "Mcp-Protocol-Version", "*")
		}
		challenge := g.Do(t, Request{URL: g.URL(Fetch), Header: Header{"Origin": "http://localhost:6274"}}).Expect(t, 401)
		Equal(t, "allowed origin on the 401", challenge.Header.Get("Access-Control-Allow-Origin"), "*")
		Contains(t, challenge.Header.Get("Access-Control-Expose-Headers"), "WWW-Authenticate", "Mcp-Session-Id")
	})
}

// A client of MCP 2025-03-26 knows nothing of resources, and looks for everything on the service's origin.
func TestClientOf20250326(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		origin := g.Origin(Echo)
		document := g.Get(t, origin+"/.well-known/oauth-authorization-server").Expect(t, 200)
		Equal(t, "issuer", document.Field(t, "issuer"), g.Issuer)
		Equal(t, "authorization_endpoint", document.Field(t, "authorization_endpoint"), origin+"/authorize")
		id := g.Do(t, Request{URL: origin + "/register", JSON: Object{"redirect_uris": []string{Redirect}, "token_endpoint_auth_method": "none"}}).
			Expect(t, 201).Field(t, "client_id")
		client := g.Client(t, id, "", Redirect)
		consent := g.Browser(t, "alice").Visit(strings.Replace(client.AuthorizeURL("resource", ""), g.Issuer, origin, 1))
		if !strings.HasPrefix(consent.URL, g.Issuer) {
			t.Errorf("the consent page is at %s", consent.URL)
		}
		var choice []string
		if !g.Deployed {
			choice = []string{"service", Echo}
		}
		token := g.Do(t, Request{URL: origin + "/token", Form: Form(
			"grant_type", "authorization_code", "client_id", id, "code_verifier", client.Verifier,
			"code", consent.Approve(choice...).Location(t).Get("code"),
		)}).Tokens(t).Access

		batch := g.Do(t, MCPRequest(g.URL(Echo), token, []Object{ToolCall(1, "headers", nil), ToolCall(2, "headers", nil)})).Expect(t, 200)
		Equal(t, "replies to the batch", len(FromJSON[[]Object](t, batch.Body)), 2)
		g.Do(t, Request{URL: origin + "/revoke", Form: Form("client_id", id, "token", token)}).Expect(t, 200)
		g.Use(t, token).Expect(t, 401)
	})
}
