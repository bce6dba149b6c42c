package upstream

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/internal/hosted"
)

// withHosted runs test on a fake clock, against a provider that never admits to having forgotten a client.
// Its secrets last two hours. press presses Connect, and returns the authorization request's query.
func withHosted(t *testing.T, test func(t *testing.T, s Service, c credentials.Credential, press func(user string) url.Values)) {
	var clients, now atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		switch r.URL.Path {
		case "/mcp":
			w.Header().Set("WWW-Authenticate", `Bearer scope="read"`)
			w.WriteHeader(http.StatusUnauthorized)
		case "/.well-known/oauth-authorization-server":
			fmt.Fprintf(w, `{"issuer": "http://%s", "authorization_endpoint": "http://%[1]s/in", "token_endpoint": "http://%[1]s/token",
				"registration_endpoint": "http://%[1]s/register", "code_challenge_methods_supported": ["S256"], "scopes_supported": ["offline_access"]}`, r.Host)
		case "/register":
			fmt.Fprintf(w, `{"client_id": "c%d", "client_secret": "s", "client_secret_expires_at": %d}`, clients.Add(1), now.Load()+7200)
		default:
			http.Error(w, `{"error": "invalid_grant"}`, http.StatusBadRequest)
		}
	}))
	defer server.Close()
	address, _ := url.Parse(server.URL + "/mcp")
	synctest.Test(t, func(t *testing.T) {
		s, c := newService(t), credentials.Hosted("a", address)
		test(t, s, c, func(user string) url.Values {
			now.Store(time.Now().Unix())
			request, err := s.Begin(t.Context(), Visitor{User: user}, c, "")
			must(t, err)
			u, _ := url.Parse(request)
			return u.Query()
		})
	})
}

func TestAClientIsReplacedOnlyWhenItMayBeDead(t *testing.T) {
	withHosted(t, func(t *testing.T, _ Service, _ credentials.Credential, press func(string) url.Values) {
		for _, step := range []struct {
			after      time.Duration
			user, want string
		}{
			{0, "ann", "c1"}, {time.Second, "ann", "c1"}, // A double click.
			{time.Minute, "bob", "c1"}, {0, "ann", "c2"}, {0, "bob", "c2"}, // She did not come back.
			{time.Hour + time.Minute, "cy", "c2"}, {50 * time.Minute, "di", "c3"}, // Its secret is about to expire.
		} {
			time.Sleep(step.after)
			if got := press(step.user).Get("client_id"); got != step.want {
				t.Fatalf("%+v: got %s", step, got)
			}
		}
	})
}

func TestADemandHoldsForOneUserAndServerUntilTheProviderRefusesIt(t *testing.T) {
	withHosted(t, func(t *testing.T, s Service, c credentials.Credential, press func(string) url.Values) {
		report := hosted.Report{Challenge: hosted.Challenge{Scopes: []string{"write"}, InsufficientScope: true}}
		_, err := s.Advise(t.Context(), "ann", c, report)
		must(t, err)
		_, err = s.Advise(t.Context(), "bob", credentials.Hosted("a", &url.URL{Scheme: "https", Host: "old.example"}), report)
		must(t, err)
		his, hers := press("bob"), press("ann")
		_, _, _ = s.Finish(t.Context(), Visitor{User: "ann"}, c, url.Values{"state": hers["state"], "error": {"invalid_scope"}})
		if got := fmt.Sprint(his["scope"], hers["scope"], press("ann")["scope"], his["prompt"]); got != "[read offline_access] [read offline_access write] [read offline_access] [consent]" {
			t.Error(got)
		}
	})
}
