package hosted

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"

	"mcpgate/internal/netguard"
)

const (
	resourcePath = "/.well-known/oauth-protected-resource/v1/mcp"
	serverPath   = "/.well-known/oauth-authorization-server"
	goodResource = `{"resource": "SELF/v1/mcp", "authorization_servers": ["SELF"], "scopes_supported": ["a", "b c", "a"]}`
	goodServer   = `{"issuer": "SELF", "authorization_endpoint": "SELF/in", "token_endpoint": "SELF/token", "code_challenge_methods_supported": ["S256"]}`
)

// site maps a path to a JSON document, or to a status and the value of its one header. SELF is its own origin.
type site map[string]string

func (s site) serve(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := strings.ReplaceAll(cmp.Or(s[r.Method+" "+r.URL.Path], s[r.URL.Path]), "SELF", "http://"+r.Host)
		switch status, value, _ := strings.Cut(answer, " "); status {
		case "":
			http.NotFound(w, r)
		case "401":
			w.Header().Set("WWW-Authenticate", value)
			w.WriteHeader(http.StatusUnauthorized)
		case "307":
			http.Redirect(w, r, value, http.StatusTemporaryRedirect)
		case "503":
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			_, _ = io.WriteString(w, answer)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// describe walks a good site with changes, and sums up the result.
func describe(t *testing.T, changes site, server Server) string {
	s := site{"/v1/mcp": "401 Bearer", resourcePath: goodResource, serverPath: goodServer}
	for path, answer := range changes {
		s[path] = answer
	}
	origin := s.serve(t)
	server.URL, _ = url.Parse(origin + "/v1/mcp?key=hidden")
	server.Issuer = strings.ReplaceAll(server.Issuer, "SELF", origin)
	found, err := Discover(t.Context(), server)
	text := "nothing"
	if problem, ok := errors.AsType[*Problem](err); ok {
		text = fmt.Sprintf("temporary=%t %v", problem.Temporary, problem)
	} else if found != nil {
		text = fmt.Sprintf("%s at %s %v challenged=%t guessed=%t", found.Resource, found.TokenEndpoint, found.Scopes, found.Challenged, found.Guessed)
	}
	return strings.ReplaceAll(text, origin, "SELF")
}

func TestTheChainOfRealServers(t *testing.T) {
	resource := func(old, replacement string) string { return strings.Replace(goodResource, old, replacement, 1) }
	server := func(old, replacement string) string { return strings.Replace(goodServer, old, replacement, 1) }
	const good = "SELF/v1/mcp at SELF/token [a] challenged=true guessed=false"
	for name, c := range map[string]struct {
		changes site
		want    string
	}{
		"plain":                  {nil, good},
		"a final slash":          {site{"/v1/mcp": "307 /v1/mcp/", "/v1/mcp/": "401 Bearer"}, good},
		"named in the challenge": {site{"/v1/mcp": `401 Bearer realm="", resource_metadata="SELF/m", scope="x y"`, "/m": goodResource, resourcePath: ""}, "[x y]"},
		"only the origin":        {site{resourcePath: "<html>", "/.well-known/oauth-protected-resource": resource("/v1/mcp", "")}, "SELF at SELF/token"},
		"Python's issuer":        {site{resourcePath: resource(`["SELF"]`, `["SELF/"]`)}, good},
		"OpenID with a path":     {site{resourcePath: resource(`["SELF"]`, `["SELF/t"]`), "/t/.well-known/openid-configuration": server("SELF", "SELF/t")}, good},
		"2025-03-26":             {site{resourcePath: ""}, "SELF/v1/mcp at SELF/token [] challenged=true guessed=false"},
		"no metadata":            {site{resourcePath: "", serverPath: ""}, "guessed=true"},
		"lists freely":           {site{"/v1/mcp": "{}"}, "challenged=false"},
		"a wrong path":           {site{"/v1/mcp": "", resourcePath: ""}, "Check its path"},
		"HTTP+SSE":               {site{"/v1/mcp": "", "GET /v1/mcp": "401 Bearer"}, good},
		"open":                   {site{"/v1/mcp": "{}", resourcePath: ""}, "nothing"},

		"another's resource":  {site{resourcePath: resource("SELF", "https://other.example")}, `is for "https://other.example/v1/mcp"`},
		"a sibling's":         {site{resourcePath: resource("/v1/mcp", "/v1/m")}, "metadata is for"},
		"another issuer":      {site{serverPath: server("SELF", "https://other.example")}, `calls itself "https://other.example"`},
		"no PKCE":             {site{serverPath: server("S256", "plain")}, "PKCE"},
		"a script":            {site{serverPath: server("SELF/in", "javascript:alert(1)")}, "is not https"},
		"in the clear":        {site{serverPath: server("SELF/token", "http://other.example/token")}, "is not https"},
		"no server":           {site{resourcePath: resource(`["SELF"]`, "[]")}, "names no authorization server"},
		"too large":           {site{resourcePath: goodResource + strings.Repeat(" ", maxAnswer)}, "more than 256 KB"},
		"endless redirects":   {site{"/v1/mcp": "307 /v1/mcp"}, "more than 3 times"},
		"down":                {site{resourcePath: "503"}, "temporary=true"},
		"a terminal's escape": {site{serverPath: server(`"SELF"`, `"\u001b[2J"`)}, `"\x1b[2J"`},
	} {
		if got := describe(t, c.changes, Server{}); !strings.Contains(got, c.want) || strings.Contains(got, "hidden") {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
	wrongName := site{resourcePath: resource(`["SELF"]`, `["SELF/tenant"]`), serverPath + "/tenant": goodServer}
	if got := describe(t, wrongName, Server{Issuer: "SELF"}); got != good {
		t.Errorf("with the admin's issuer: %s", got)
	}
}

func TestWhereAServerPointsPassesTheGuard(t *testing.T) {
	other := site{"/m": goodResource, serverPath: goodServer}.serve(t)
	elsewhere := site{resourcePath: strings.Replace(goodResource, `["SELF"]`, `["`+other+`"]`, 1)}
	for _, changes := range []site{elsewhere, {"/v1/mcp": `401 Bearer resource_metadata="` + other + `/m"`}, {resourcePath: "307 " + other + "/m"}} {
		if got := describe(t, changes, Server{}); !strings.Contains(got, "add 127.0.0.1 to UPSTREAM_ALLOW_CIDRS") {
			t.Errorf("%v: %s", changes, got)
		}
	}
	allowed := Server{Guard: netguard.Guard{Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}}}
	if got := describe(t, elsewhere, allowed); !strings.Contains(got, "at "+other+"/token") {
		t.Error(got)
	}
}

func TestAFormFollowsNoRedirect(t *testing.T) {
	origin := site{"/token": "307 /other", "/other": "{}"}.serve(t)
	server, _ := url.Parse(origin)
	resp, err := Client(server, netguard.Guard{}).PostForm(origin+"/token", url.Values{"client_secret": {"s"}})
	if err != nil || resp.Body.Close() != nil || resp.StatusCode != http.StatusTemporaryRedirect {
		t.Fatal(resp, err)
	}
}

func TestOnlyAPublicIssuerOffersItsDocument(t *testing.T) {
	for issuer, want := range map[string]bool{
		"https://auth.example.com": true, "http://auth.example.com": false, "https://localhost:8443": false, "https://gate.LAN": false,
		"https://10.0.0.1": false, "https://gate": false,
	} {
		if MayBePublic(issuer) != want {
			t.Errorf("%s: want %t", issuer, want)
		}
	}
}

func FuzzParseChallenge(f *testing.F) {
	f.Add(`Basic realm="a", Bearer error="insufficient_scope", scope="a b a", resource_metadata="https://a/b"`)
	f.Add(`Bearer scope="", error=invalid_token`)
	f.Fuzz(func(t *testing.T, line string) {
		c := ParseChallenge(http.Header{"Www-Authenticate": {line}})
		isUnsafe := func(scope string) bool { return scope == "" || strings.ContainsAny(scope, " \"\\\r\n") }
		if len(c.Metadata) > maxURL || len(c.Scopes) > maxScopes || slices.ContainsFunc(c.Scopes, isUnsafe) {
			t.Errorf("%q gives %+v", line, c)
		}
	})
}
