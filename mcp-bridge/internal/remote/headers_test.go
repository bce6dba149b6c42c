package remote

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"mcpgate/internal/serversfile"
	"mcpgate/internal/service"
)

func callThroughProxy(backend *httptest.Server, headers map[string]string) *httptest.ResponseRecorder {
	target, _ := url.Parse(strings.Replace(backend.URL, "//", "//name:password@", 1) + "/own?key=hidden")
	r := httptest.NewRequest(http.MethodPost, "/mcp?key=callers", strings.NewReader("{}"))
	r.Header.Set("X-Key", "callers")
	w := httptest.NewRecorder()
	newHandler(serversfile.Server{Name: "a", URL: target, Headers: headers}, limits, nil, quiet).ServeHTTP(w, r)
	return w
}

func TestTheConfiguredAddressAndHeadersReplaceTheCallers(t *testing.T) {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, password, _ := r.BasicAuth()
		w.Header()["Seen"] = append([]string{r.Host, r.RequestURI, name, password}, r.Header.Values("X-Key")...)
	}))
	defer backend.Close()
	w := callThroughProxy(backend, map[string]string{"X-Key": "ours", "Host": "a.example"})
	if got := strings.Join(w.Header()["Seen"], " "); got != "a.example /own?key=hidden name password ours" {
		t.Errorf("the backend saw %q", got)
	}
}

func TestABackendCannotSetHeadersForTheWholeOrigin(t *testing.T) {
	forbidden := []string{
		"Set-Cookie", "Clear-Site-Data", "Service-Worker-Allowed", "Strict-Transport-Security", "Alt-Svc", "Content-Security-Policy",
		"X-Content-Type-Options", "Nel", "Report-To", "Access-Control-Allow-Origin", "Location", "Content-Location", "Refresh", "Www-Authenticate",
	}
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for _, name := range append(forbidden, "Mcp-Session-Id") {
			w.Header().Set(name, "x")
		}
	}))
	defer backend.Close()
	got := callThroughProxy(backend, nil).Header()
	for _, name := range forbidden {
		if got.Get(name) != "" {
			t.Errorf("%s passed", name)
		}
	}
	if got.Get("Mcp-Session-Id") != "x" {
		t.Error("Mcp-Session-Id did not pass")
	}
}

func TestAFailureDoesNotShowTheBackendsAddress(t *testing.T) {
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer backend.Close()
	if w := callThroughProxy(backend, nil); w.Code != http.StatusBadGateway || w.Body.String() != "The server behind a is not answering.\n" {
		t.Errorf("%d %s", w.Code, w.Body)
	}
}

func TestTheOperatorsCredentialNeverTakesThePlaceOfAUsers(t *testing.T) {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Seen", r.Header.Get("Authorization")+"|"+r.Header.Get("X-Api-Key"))
	}))
	defer backend.Close()
	target, _ := url.Parse(strings.Replace(backend.URL, "//", "//a:b@", 1))
	both := map[string]string{"authorization": "operator", "X-API-KEY": "operator"}
	for _, c := range []struct {
		configured       map[string]string
		own, users, want string
	}{
		{both, "Authorization", "user", "user|operator"},
		{both, "Authorization", "", "|operator"},
		{both, "X-Api-Key", "user", "operator|user"},
		{both, "X-Api-Key", "", "operator|"},
		{nil, "Authorization", "user", "user|"},
		{nil, "Authorization", "", "|"},
		{nil, "X-Api-Key", "user", "Basic YTpi|user"},
	} {
		r, w := httptest.NewRequest(http.MethodPost, "/mcp", strings.NewReader("{}")), httptest.NewRecorder()
		r.Header.Set(service.CredentialHeader, c.own)
		if c.users != "" {
			r.Header.Set(c.own, c.users)
		}
		newHandler(serversfile.Server{URL: target, Headers: c.configured}, limits, nil, quiet).ServeHTTP(w, r)
		if got := w.Header().Get("Seen"); got != c.want {
			t.Errorf("%v: the backend saw %q", c, got)
		}
	}
}
