package rest

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"mcpgate/internal/childenv"
	"mcpgate/internal/hosted"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/service"
)

const own = service.CredentialHeader

func credentialsIn(r received) string {
	found := r.URL.RawQuery
	for _, name := range []string{"Authorization", "X-Api-Key", "Private-Token", "Cookie"} {
		if value := r.Header.Get(name); value != "" {
			found += " " + name + ": " + value
		}
	}
	return strings.TrimSpace(found)
}

func TestACredentialGoesWhereTheDescriptionSays(t *testing.T) {
	defined := map[string]string{
		"query": "{type: apiKey, in: query, name: key}", "token": "{type: apiKey, in: query, name: token}", "header": "{type: apiKey, in: header, name: Private-Token}",
		"cookie": "{type: apiKey, in: cookie, name: sid}", "bearer": "{type: http, scheme: bearer}", "basic": "{type: http, scheme: Basic}", "oauth": "{type: oauth2}",
		"raw": "{type: apiKey, in: header, name: Authorization}",
	}
	for _, c := range []struct {
		schemes, security string
		admitted          []string
		want              string
	}{
		{"query", "[query: []]", []string{apiKey, "a&b"}, "key=a%26b"},
		{"header", "[header: []]", []string{apiKey, "k"}, "Private-Token: k"},
		{"cookie", "[cookie: []]", []string{apiKey, "k=="}, "Cookie: sid=k=="},
		{"header", "[header: []]", []string{authorization, "Bearer k"}, "Private-Token: k"},
		{"bearer", "[bearer: []]", []string{apiKey, "k"}, "Authorization: Bearer k"},
		{"oauth", "[oauth: [read]]", []string{authorization, "token k"}, "Authorization: token k"},
		{"raw", "[raw: []]", []string{apiKey, "token k"}, "Authorization: token k"},
		{"basic", "[basic: []]", []string{authorization, "Bearer u:p"}, "Authorization: Basic dTpw"},
		{"basic", "[basic: []]", []string{authorization, "Basic dTpw"}, "Authorization: Basic dTpw"},
		{"query", "null", []string{apiKey, "k"}, "key=k"},
		{"query", "[]", []string{apiKey, "k"}, ""},
		{"query", "[{}, query: []]", []string{apiKey, "k"}, "key=k"},
		{"query oauth", "[oauth: []]", []string{apiKey, "k"}, "key=k"},
		{"query header", "[query: [], header: []]", []string{apiKey, "k"}, "Private-Token: k"},
		{"query header", "[query: [], header: []]", []string{"X-Upstream-Query", "k"}, "key=k"},
		{"query token", "[{query: [], token: []}]", []string{"X-Upstream-Key", "app", apiKey, "mine", own, apiKey}, "key=app&token=mine"},
		{"query", "[query: []]", []string{apiKey, "k", authorization, "Basic proxy"}, "key=k Authorization: Basic proxy"},
		{"", "null", []string{apiKey, "a", authorization, "b", "X-Upstream-Private-Token", "c"}, "Authorization: b X-Api-Key: a Private-Token: c"},
		// The user never acts as the operator.
		{"header oauth", "[header: [], oauth: []]", []string{apiKey, "shared", authorization, "Bearer mine", own, authorization}, "Authorization: Bearer mine"},
		{"header", "[header: []]", []string{"X-Upstream-Header", "shared", apiKey, "mine", own, apiKey}, "Private-Token: mine"},
		{"", "null", []string{"X-Upstream-Authorization", "mine", authorization, "shared", own, "X-Upstream-Authorization"}, "Authorization: mine"},
		{"header", "[header: []]", []string{"X-Upstream-Header", "shared", own, apiKey, service.ConnectHeader, "LINK"},
			"error: The server behind api needs a credential of the user's. Ask them to connect it at LINK and then try again."},
	} {
		var schemes []string
		for name := range strings.FieldsSeq(c.schemes) {
			schemes = append(schemes, name+": "+defined[name])
		}
		f := newFixture(t, v3+fmt.Sprintf("components: {securitySchemes: {%s}}\npaths: {/a: {get: {security: %s}}}", strings.Join(schemes, ", "), c.security))
		equal(t, fmt.Sprint(c), f.call("get_a", "{}", c.admitted...).sent(credentialsIn), c.want)
	}
}

func TestACredentialForAnotherKindOfServerIsNotSent(t *testing.T) {
	f := newFixture(t, methods)
	for _, admitted := range [][]string{
		{childenv.CommonHeader, "KEY=a"}, {childenv.OwnHeader, "KEY=a", own, childenv.OwnHeader},
		{authorization, "Bearer a", own, authorization, hosted.ServerHeader, "https://other.test/mcp"},
	} {
		contains(t, f.call("get_a", "{}", admitted...).sent(target), "error: ", "is a REST API, and was sent nothing")
	}
}

func TestTheUsersOwnCredentialReplacesTheEntrys(t *testing.T) {
	f := newFixture(t, `{swagger: "2.0", securityDefinitions: {q: {type: apiKey, in: query, name: key}, h: {type: apiKey, in: header, name: Private-Token},
  c: {type: apiKey, in: cookie, name: sid}},
  paths: {/q: {get: {security: [q: []]}}, /h: {get: {security: [h: []]}}}}`, func(s *serversfile.Server) {
		s.URL.RawQuery, s.Headers = "key=operator", map[string]string{"Private-Token": "operator", apiKey: "operator", "Cookie": "a=b; sid=operator"}
	})
	equal(t, "a query", f.call("get_q", "{}", apiKey, "mine", own, apiKey).sent(credentialsIn), "key=mine Cookie: a=b")
	equal(t, "a header", f.call("get_h", "{}", apiKey, "mine", own, apiKey).sent(credentialsIn), "Private-Token: mine Cookie: a=b")
	equal(t, "no policy", f.call("get_h", "{}").sent(credentialsIn), "key=operator X-Api-Key: operator Private-Token: operator Cookie: a=b; sid=operator")
}

func TestASecretNeverComesBack(t *testing.T) {
	const secret = `s3/cr+t "<é>=SECRET`
	f := newFixture(t, guarded, func(s *serversfile.Server) {
		s.URL.User, s.Headers = url.UserPassword("user", "url-SECRET"), map[string]string{"X-Auth": "Token header-SECRET", "Cookie": "a=cookie-SECRET", "Version": "2022-11-28"}
	})
	echo := func(r *http.Request) string {
		return strings.Join([]string{secret, r.RequestURI, html.EscapeString(secret), url.QueryEscape(secret), "url-SECRET header-SECRET cookie-SECRET 2022-11-28", r.Header.Get(authorization)}, " ")
	}
	for name, answer := range map[string]http.HandlerFunc{
		"text": func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, echo(r)) },
		"JSON": func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, "["+strings.NewReplacer("/", `\/`, "é", `\u00e9`, "SECRET", `\u0053ECRET`).Replace(string(jsonrpc.Value(echo(r))))+"]")
		},
		"an error": func(w http.ResponseWriter, r *http.Request) { http.Error(w, echo(r), http.StatusUnauthorized) },
		"a header": func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Link", echo(r)) },
		"a cut":    func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, strings.Repeat(echo(r), 2000)) },
		"a file":   func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "GIF89a\x00", echo(r)) },
		"not HTTP": func(w http.ResponseWriter, r *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			fmt.Fprint(conn, r.RequestURI, "\r\n\r\n")
			conn.Close()
		},
	} {
		f.answers(answer)
		o := f.call("all", "{}", apiKey, secret)
		seen := string(o.raw) + f.log.String()
		if strings.Contains(seen, "ECRET") || strings.Contains(seen, "dXNlcj") || strings.Contains(seen, `"data"`) {
			t.Errorf("%s: %.1000s", name, seen)
		}
		if name != "a file" && name != "not HTTP" {
			contains(t, o.text(), "api_key=[redacted]", "2022-11-28")
		}
	}
}
