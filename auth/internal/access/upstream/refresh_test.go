package upstream

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/reason"
)

// provider is a token endpoint whose tokens last an hour, and whose refresh tokens work once.
type provider struct {
	credential credentials.Credential

	mu        sync.Mutex
	challenge string
	requests  int
	issued    int
	down      bool
	basicOnly bool
	// during runs once, in the middle of the next request.
	during func()
}

func (p *provider) set(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

func (p *provider) expectRequests(t *testing.T, want int) {
	t.Helper()
	p.set(func() {
		if p.requests != want {
			t.Errorf("the provider got %d requests, want %d", p.requests, want)
		}
	})
}

func (p *provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var during func()
	p.set(func() { during, p.during = p.during, nil })
	if during != nil {
		during()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.requests++
	w.Header().Set("Content-Type", "application/json")
	_, _, basic := r.BasicAuth()
	verified := oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) == p.challenge
	switch {
	case p.down:
		w.WriteHeader(http.StatusBadGateway)
	case p.basicOnly && !basic:
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprint(w, `{"error": "invalid_client"}`)
	case !verified && r.FormValue("refresh_token") != fmt.Sprint("r", p.issued):
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, `{"error": "invalid_grant"}`)
	default:
		p.issued++
		fmt.Fprintf(w, `{"access_token": "a%d", "refresh_token": "r%[1]d", "expires_in": 3600}`, p.issued)
	}
}

var ann = Visitor{User: "ann", Session: "session"}

// withProvider runs test on a fake clock. The server is outside the bubble and keeps no connection open, which would stop that clock.
func withProvider(t *testing.T, test func(t *testing.T, s Service, p *provider)) {
	p := &provider{credential: pasted("a")}
	server := httptest.NewUnstartedServer(p)
	server.Config.SetKeepAlivesEnabled(false)
	server.Start()
	defer server.Close()
	p.credential.Paste = ""
	p.credential.OAuth = &credentials.Provider{AuthorizeURL: server.URL, TokenURL: server.URL, ClientID: "id", ClientSecret: "secret"}
	synctest.Test(t, func(t *testing.T) { test(t, newService(t), p) })
}

// begin starts ann's connection, and returns the provider's callback.
func begin(t *testing.T, s Service, p *provider) url.Values {
	address, err := s.Begin(t.Context(), ann, p.credential, "")
	must(t, err)
	u, err := url.Parse(address)
	must(t, err)
	p.set(func() { p.challenge = u.Query().Get("code_challenge") })
	return url.Values{"state": {u.Query().Get("state")}, "code": {"code"}}
}

func finish(t *testing.T, s Service, v Visitor, c credentials.Credential, callback url.Values, want reason.Reason) {
	t.Helper()
	_, _, err := s.Finish(t.Context(), v, c, callback)
	expectReason(t, err, want)
}

// withConnection is withProvider, at the moment when ann's first token, a1, is due for a refresh.
func withConnection(t *testing.T, test func(t *testing.T, s Service, p *provider)) {
	withProvider(t, func(t *testing.T, s Service, p *provider) {
		finish(t, s, ann, p.credential, begin(t, s, p), "")
		time.Sleep(55*time.Minute - time.Second)
		expectHeader(t, s, p.credential, Connected, "Bearer a1")
		time.Sleep(time.Second)
		test(t, s, p)
	})
}

// duringRefresh asks for ann's headers, and runs meanwhile while the provider holds the refresh. It returns her header.
func duringRefresh(ctx context.Context, s Service, p *provider, meanwhile func()) string {
	var arrived, release sync.Mutex // Unlike channels, mutexes may be shared with the server outside the bubble.
	arrived.Lock()
	release.Lock()
	p.set(func() {
		p.during = func() {
			arrived.Unlock()
			release.Lock()
		}
	})
	result := make(chan string, 1)
	go func() {
		headers, _, _ := s.Headers(ctx, "ann", []credentials.Credential{p.credential})
		result <- headers.Get("Authorization")
	}()
	arrived.Lock()
	func() {
		defer release.Unlock()
		meanwhile()
	}()
	return <-result
}

func TestACallbackWorksOnceForTheSessionThatBeganIt(t *testing.T) {
	withProvider(t, func(t *testing.T, s Service, p *provider) {
		callback, otherService := begin(t, s, p), p.credential
		otherService.Service = "b"
		finish(t, s, Visitor{"bob", ann.Session}, p.credential, callback, reason.UnknownConnectionState)
		finish(t, s, Visitor{"ann", "another"}, p.credential, callback, reason.UnknownConnectionState)
		finish(t, s, ann, otherService, callback, reason.UnknownConnectionState)
		finish(t, s, ann, p.credential, callback, "")
		finish(t, s, ann, p.credential, callback, reason.UnknownConnectionState)
		late := begin(t, s, p)
		time.Sleep(10 * time.Minute)
		finish(t, s, ann, p.credential, late, reason.UnknownConnectionState)
	})
}

func TestACallbackWithAnErrorStoresNothing(t *testing.T) {
	withProvider(t, func(t *testing.T, s Service, p *provider) {
		for failure, want := range map[string]reason.Reason{"access_denied": "", "invalid_scope": reason.ProviderError} {
			callback := begin(t, s, p)
			callback.Set("error", failure)
			finish(t, s, ann, p.credential, callback, want)
			expectHeader(t, s, p.credential, Missing, "")
		}
	})
}

func TestATokenIsNotSentToAnotherProvider(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		p.credential.OAuth.TokenURL += "/other"
		expectHeader(t, s, p.credential, Missing, "")
		p.expectRequests(t, 1)
	})
}

func TestOnlyTheHolderOfTheLeaseRefreshes(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		got := duringRefresh(t.Context(), s, p, func() { expectHeader(t, s, p.credential, Connected, "Bearer a1") })
		if got != "Bearer a2" {
			t.Errorf("the refresh gave %q", got)
		}
		p.expectRequests(t, 2)
	})
}

func TestARefreshIsSavedThoughItsCallerHasLeft(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		ctx, cancel := context.WithCancel(t.Context())
		duringRefresh(ctx, s, p, cancel)
		expectHeader(t, s, p.credential, Connected, "Bearer a2")
	})
}

func TestARefreshDoesNotUndoADisconnection(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		duringRefresh(t.Context(), s, p, func() { must(t, s.Disconnect(t.Context(), "ann", "a")) })
		expectHeader(t, s, p.credential, Missing, "")
	})
}

func TestAnOutageKeepsTheConnectionButSendsNoExpiredToken(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		p.set(func() { p.down = true })
		expectHeader(t, s, p.credential, Connected, "Bearer a1")
		time.Sleep(5 * time.Minute)
		expectHeader(t, s, p.credential, Unreachable, "")
		expectHeader(t, s, p.credential, Unreachable, "")
		p.expectRequests(t, 3) // No failed request was repeated, and the last call came within the pause.
		p.set(func() { p.down = false })
		time.Sleep(retryAfter)
		expectHeader(t, s, p.credential, Connected, "Bearer a2")
	})
}

func TestARejectedRefreshTokenEndsTheConnection(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		p.set(func() { p.issued++ })
		expectHeader(t, s, p.credential, Revoked, "")
		expectHeader(t, s, p.credential, Revoked, "")
		p.expectRequests(t, 2)
	})
}

func TestAProviderMayInsistOnBasicAuthentication(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		p.set(func() { p.basicOnly = true })
		expectHeader(t, s, p.credential, Connected, "Bearer a2")
	})
}

func TestAStreamThatWaitsHearsOfTheEndOfAnOutage(t *testing.T) {
	withConnection(t, func(t *testing.T, s Service, p *provider) {
		wait := func(d time.Duration) (changed bool) {
			for deadline := time.Now().Add(d); !changed && time.Now().Before(deadline); time.Sleep(time.Second) {
				var err error
				changed, err = s.HasOtherToken(t.Context(), ann.User, p.credential, "")
				must(t, err)
			}
			return changed
		}
		p.set(func() { p.down, p.requests = true, 0 })
		time.Sleep(time.Hour)
		if wait(time.Minute) {
			t.Fatal("a token that has expired ended the wait")
		}
		p.expectRequests(t, 2)
		p.set(func() { p.down = false })
		if !wait(time.Minute) {
			t.Fatal("the provider is back, and the wait goes on")
		}
	})
}
