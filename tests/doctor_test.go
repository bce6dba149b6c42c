//go:build !compose || full

package tests

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// failedChecks runs doctor, and returns the names of the checks that failed, and all that it said.
func failedChecks(t *testing.T, settings Settings, args ...string) (string, string) {
	t.Helper()
	process := Command{Args: append([]string{Binary(t, "mcpgate"), "doctor", "--json"}, args...), Settings: settings}.Run(t)
	report := FromJSON[struct {
		OK     bool
		Checks []struct{ Check, Status, Fix string }
	}](t, process.Stdout())
	var failed []string
	for _, check := range report.Checks {
		if check.Status == "failed" {
			failed = append(failed, check.Check)
			Equal(t, check.Check+" has a fix", check.Fix != "", true)
		}
	}
	Equal(t, "ok", report.OK, len(failed) == 0)
	process.Expect(t, min(len(failed), 1))
	return strings.Join(slices.Compact(failed), ", "), process.Stdout()
}

// A proxy in front of a real gateway breaks one link at a time.
func TestDoctorNamesEachBrokenLink(t *testing.T) {
	t.Parallel()
	var front atomic.Value
	public := ServeTLS(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { front.Load().(http.HandlerFunc)(w, r) }))
	g := StartStandalone(t, Settings{"PUBLIC_URL": public})
	g.GitHub.SetCallback(public + "/callback")
	inner, err := url.Parse(g.Issuer)
	Must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(inner)
	answer := func(request string, status int, body string) {
		front.Store(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !strings.HasPrefix(r.Method+" "+r.URL.Path, request) {
				proxy.ServeHTTP(w, r)
				return
			}
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}))
	}
	expect := func(want string, changes Settings, args ...string) string {
		t.Helper()
		got, said := failedChecks(t, g.Settings.With(changes), args...)
		if got != want {
			t.Errorf("%q failed, want %q:\n%s", got, want, said)
		}
		return said
	}
	const resource, server = "GET /.well-known/oauth-protected-resource", "GET /.well-known/oauth-authorization-server"
	service := public + "/mcp-fetch/mcp"
	for _, c := range []struct {
		request    string
		status     int
		body, want string
	}{
		{"POST /mcp-fetch", 200, "", "open route"},
		{"GET /mcp-fetch/sse", 200, "", "open route"},
		{"POST /mcp-fetch", 401, "", "challenge"},
		{"POST /mcp-fetch", 403, "", "challenge"},
		{"POST /mcp-fetch", 307, "", "challenge"},
		{"POST /mcp-fetch", 500, "", "challenge"},
		{resource, 404, "", "resource metadata"},
		{resource, 200, `{"resource": "https://elsewhere.example/mcp"}`, "resource metadata"},
		{server, 200, "<html>", "server metadata"},
		{server, 200, `{"issuer": "` + public + `/"}`, "server metadata"},
		{"OPTIONS /mcp-fetch", 401, "", "cors"},
		{"OPTIONS /token", 204, "", "cors"},
		{"GET /health", 503, "", "store"},
	} {
		answer(c.request, c.status, c.body)
		expect(c.want, nil, service)
	}

	answer("nothing", 0, "")
	Contains(t, expect("", nil, service), `"github"`, `"certificate"`, `"store"`)
	Contains(t, expect("settings", Settings{"ACCESS_TOKEN_LIFETIME": "soon"}), "ACCESS_TOKEN_LIFETIME")
	Contains(t, expect("github", Settings{"GITHUB_CLIENT_SECRET": "wrong"}, service), "GITHUB_CLIENT_SECRET")
	expect("certificate", Settings{"SSL_CERT_FILE": ""}, service)
	expect("challenge", nil, public+"/mistyped/mcp")
	expect("connection", nil, "http://"+FreeAddress(t)+"/mcp")
	g.GitHub.SetCallback("https://elsewhere.example/callback")
	Contains(t, expect("github", nil, service), public+"/callback")
}
