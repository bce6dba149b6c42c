package tests

import (
	"bufio"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwk"
	"github.com/lestrrat-go/jwx/v3/jws"

	. "mcpgate/tests/internal/harness"
)

type echoed struct {
	Method, Host, URI string
	Header            http.Header
}

// reached returns the request as the backend saw it.
func reached(t *testing.T, g *Gateway, url, token string, header Header) echoed {
	t.Helper()
	sent := Header(Settings{"X-Echo": "request"}.With(Settings(header)))
	return FromJSON[echoed](t, g.Do(t, Request{URL: url, Token: token, Header: sent}).Expect(t, 200).Body)
}

func TestABackendGetsTheIdentityAndNoCredentials(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		forged := Header{"Cookie": "__Host-mcpgate-session=forged", "Origin": "https://claude.ai", "Mcp-Name": "kept"}
		for _, name := range []string{
			"X-User-Id", "x-user-name", "X_User_Id", "X.User.Id", "X-Auth-Token", "X_Auth_Token", "X-User-Email",
			"X-Forwarded-User", "Remote-User", "X-Forwarded-Host", "Forwarded",
		} {
			forged[name] = "forged"
		}
		if !g.Deployed { // HTTP/2 has no such header.
			forged["Connection"] = "X-User-Id"
		}
		got := reached(t, g, g.URL(Echo), token, forged).Header
		Equal(t, "X-User-Id", strings.Join(got["X-User-Id"], "|"), "github-"+ToJSON(g.GitHub.ID("bob")))
		Equal(t, "X-User-Name", strings.Join(got["X-User-Name"], "|"), "bob")
		Equal(t, "Mcp-Name", got.Get("Mcp-Name"), "kept")
		Lacks(t, ToJSON(got), "forged", token, "Authorization", "Cookie", "Origin")

		keys, err := jwk.ParseString(g.Get(t, g.Issuer+"/jwks").Body)
		Must(t, err)
		statement, err := jws.Verify([]byte(got.Get("X-Auth-Token")), jws.WithKeySet(keys))
		Must(t, err)
		Contains(t, string(statement), `"sub":"`+got.Get("X-User-Id")+`"`, `"aud":"`+g.URL(Echo)+`"`, `"exp":`)
		g.Use(t, got.Get("X-Auth-Token")).ExpectError(t, 401, "invalid_token")

		g.Do(t, Request{URL: g.URL(Echo), Header: Header{"X-User-Id": "owner", "X-Auth-Token": got.Get("X-Auth-Token")}}).Expect(t, 401)
		g.Get(t, g.URL(Echo)+"?access_token="+token).Expect(t, 401)
	})
}

func TestForgedTokensAreRefused(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		parts, header, claims := strings.Split(token, "."), JWTPart(t, token, 0), JWTPart(t, token, 1)
		encode := func(o Object) string { return base64.RawURLEncoding.EncodeToString([]byte(ToJSON(o))) }
		sign := func(algorithm jwa.SignatureAlgorithm, key any) string {
			protected := jws.NewHeaders()
			Must(t, protected.Set("typ", header["typ"]))
			Must(t, protected.Set("kid", header["kid"]))
			signed, err := jws.Sign([]byte(ToJSON(JWTPart(t, token, 1))), jws.WithKey(algorithm, key, jws.WithProtectedHeaders(protected)))
			Must(t, err)
			return string(signed)
		}
		ownKey, err := rsa.GenerateKey(rand.Reader, 2048)
		Must(t, err)
		claims["sub"], header["alg"] = "github-"+ToJSON(g.GitHub.ID("alice")), "none"
		for name, forged := range map[string]string{
			"alg none":         encode(header) + "." + parts[1] + ".",
			"other claims":     parts[0] + "." + encode(claims) + "." + parts[2],
			"no signature":     parts[0] + "." + parts[1] + ".",
			"another key":      sign(jwa.RS256(), ownKey),
			"HS256 by secret":  sign(jwa.HS256(), []byte(JWTSecret)),
			"HS256 by its key": sign(jwa.HS256(), []byte(g.Get(t, g.Issuer+"/jwks").Body)),
			"nonsense":         "a.b.c",
			"huge":             strings.Repeat("a", 20000),
		} {
			Equal(t, name, g.Use(t, forged).Status, 401)
		}
		g.Do(t, MCPRequest(g.URL(Echo), "", ToolCall(1, "read", nil), "Authorization", "bearer "+token)).Expect(t, 200)
	})
}

func TestVerifyCannotBeReachedFromOutside(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		for _, path := range []string{"/verify", "//verify", "/assets/../verify", "/.well-known/../verify", "/metrics"} {
			for _, origin := range []string{g.Issuer, g.Origin(Echo)} {
				resp := g.Do(t, Request{URL: origin + path, Token: token, Header: Header{"X-Forwarded-Host": Echo + "." + Domain}})
				Equal(t, origin+path, resp.Status, 404)
				Equal(t, "X-Auth-Token", resp.Header.Get("X-Auth-Token"), "")
			}
		}
		Lacks(t, g.Get(t, g.Issuer+"/api/rawdata").Body, "routers")
		// Claiming to be another host does not make a token good for this one.
		g.Do(t, Request{URL: g.URL(Other), Token: token, Header: Header{"X-Forwarded-Host": Echo + "." + Domain, "X-Forwarded-Uri": "/mcp-echo/mcp"}}).Expect(t, 401)
	})
}

func TestForeignOriginsAreRefused(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		check := func(want map[string]int) {
			for origin, status := range want {
				Equal(t, origin, g.Do(t, MCPRequest(g.URL(Echo), token, ToolCall(1, "read", nil), "Origin", origin)).Status, status)
			}
		}
		check(map[string]int{
			"https://claude.ai": 200, "https://chatgpt.com": 200, "http://localhost:6274": 200, "http://[::1]:1": 200, g.Issuer: 200,
			"https://evil.example": 403, "null": 403, "https://claude.ai.evil.example": 403, "http://claude.ai": 403, "http://localhost.evil.example": 403,
		})
		g.Do(t, Request{URL: g.URL(Echo), Header: Header{"Origin": "https://evil.example"}}).Expect(t, 403, "ALLOWED_ORIGINS")
		g.Restart(Settings{"ALLOWED_ORIGINS": "https://App.example/"})
		check(map[string]int{"https://app.example": 200, "https://claude.ai": 403, "http://localhost:6274": 403})
	})
}

func TestABrowserEndsUpOnTheServicesPage(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		g.Do(t, Request{URL: g.URL(Fetch), Header: Header{"Sec-Fetch-Mode": "navigate"}}).Expect(t, 302)
		browser := g.Browser(t, "bob")
		page := browser.Visit(g.URL(Fetch))
		page.Expect(t, 200, "Connect mcp-fetch", "claude mcp add --transport http mcp-fetch "+g.URL(Fetch))
		Equal(t, "the page's address", page.URL, g.Issuer+"/services/"+Fetch)

		call := MCPRequest(g.URL(Fetch), "", ToolCall(1, "fetch", nil))
		call.Jar = browser.Jar
		g.Do(t, call).Expect(t, 401)
	})
}

func TestRequestsAndStatusesPassUnchanged(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		Equal(t, "the path for /mcp/", reached(t, g, g.URL(Echo)+"/", token, nil).URI, "/mcp")
		for method, status := range map[string]int{"GET": 405, "DELETE": 404, "POST": 400, "PUT": 202} {
			resp := g.Do(t, Request{Method: method, URL: g.URL(Echo), Token: token, Header: Header{"X-Echo": "status " + ToJSON(status)}})
			Equal(t, "Mcp-Session-Id", resp.Expect(t, status).Header.Get("Mcp-Session-Id"), "from-the-backend")
		}
	})
}

// openStream returns an event stream whose second event follows after silence.
func openStream(t *testing.T, g *Gateway, method, token, silence string) *bufio.Reader {
	t.Helper()
	request := Request{Method: method, URL: g.URL(Echo), Token: token, Header: Header{
		"X-Echo": "stream " + silence, "Accept": "text/event-stream", "Accept-Encoding": "gzip, br",
	}}
	if method == http.MethodPost {
		request.JSON = ToolCall(1, "read", nil)
	}
	resp, err := g.Open(request)
	Must(t, err)
	t.Cleanup(func() { _ = resp.Body.Close() })
	stream := bufio.NewReader(resp.Body)
	Equal(t, "the first event", nextEvent(t, stream), "data: first")
	return stream
}

func nextEvent(t *testing.T, stream *bufio.Reader) string {
	t.Helper()
	for {
		line, err := stream.ReadString('\n')
		if Must(t, err); line != "\n" {
			return strings.TrimSpace(line)
		}
	}
}

func TestEventsArriveWhileTheStreamIsOpen(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		openStream(t, g, http.MethodGet, token, "1h")
		openStream(t, g, http.MethodPost, token, "1h")
	})
}
