package verify

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/approvals"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
	"mcpgate/auth/internal/store/storetest"
	"mcpgate/internal/settings"
)

const (
	gatewayURL = "http://localhost:8080"
	verifier   = "vvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvv"
	askPolicy  = "rules:\n- {who: everyone, service: a, tools: write, effect: ask}\n- {who: everyone, service: '*', effect: allow}\n"
)

// world is a store with the users alice and bob, the services a and b, and two replicas of the gate.
// Make it inside a synctest bubble.
type world struct {
	*Gate
	t          *testing.T
	replicas   [2]*Gate
	policyFile string
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newWorld(t *testing.T, policyText string) *world {
	ctx, db := t.Context(), storetest.New(t)
	w := &world{t: t, policyFile: filepath.Join(t.TempDir(), "policy.yml")}
	must(t, os.WriteFile(w.policyFile, []byte(policyText), 0o600))
	source, err := policy.Load(w.policyFile, settings.From(nil).Expand)
	must(t, err)
	ring, err := keyring.Open(ctx, db, keyring.Config{Secret: "secret"})
	must(t, err)
	directory := users.NewDirectory(db, ring, users.Config{
		Providers: []string{users.GitHub}, Allowed: []users.Subject{users.Everyone}, RuleSubjects: source.Current().Subjects,
	})
	for _, name := range []string{"alice", "bob"} {
		_, err := directory.Admit(ctx, users.Identity{ID: name, Provider: users.GitHub, Name: name})
		must(t, err)
	}
	must(t, db.Put(ctx, clients.Key("client"), struct{}{}, store.Forever))
	at := site.Standalone(gatewayURL, []string{"a", "b"})
	for i := range w.replicas {
		w.replicas[i] = New(Config{
			Site: at, DB: db, Keyring: ring, Users: directory, APIKeys: apikeys.New(db), Policy: source,
			Grants:    grants.New(db, ring, at, directory, grants.Config{AccessLifetime: time.Hour, RefreshLifetime: 24 * time.Hour}),
			Approvals: approvals.Service{DB: db, Keyring: ring, Issuer: gatewayURL, Announce: func(approvals.Request) {}},
			Upstream:  upstream.Service{DB: db, Keyring: ring, Issuer: gatewayURL},
			Origins:   Origins{"https://claude.ai"}, SessionTimeout: time.Hour, ApprovalWait: approvals.MaxWait,
			Turn: func(context.Context, string) error { return nil },
		})
	}
	w.Gate = w.replicas[0]
	t.Cleanup(func() { time.Sleep(time.Second) }) // Lets the writer of rate counts end.
	return w
}

func (w *world) setPolicy(text string) {
	must(w.t, os.WriteFile(w.policyFile, []byte(text), 0o600))
	for range 2 {
		must(w.t, w.Policy.Reload(slog.New(slog.DiscardHandler), nil))
	}
}

// signIn returns tokens for the service a.
func (w *world) signIn(user string) grants.Tokens {
	consent := grants.Consent{User: user, Client: "client", Service: "a"}
	person, err := w.Users.Active(w.t.Context(), user)
	must(w.t, err)
	code, err := w.Grants.IssueCode(w.t.Context(), person, consent, "", oauth2.S256ChallengeFromVerifier(verifier))
	must(w.t, err)
	exchange, err := w.Grants.RedeemCode(w.t.Context(), grants.Caller{Client: "client"}, code, verifier, "")
	must(w.t, err)
	return exchange.Tokens
}

func (w *world) refresh(tokens grants.Tokens) grants.Tokens {
	exchange, err := w.Grants.Refresh(w.t.Context(), grants.Caller{Client: "client"}, tokens.Refresh)
	must(w.t, err)
	return exchange.Tokens
}

// key makes an API key for the service a.
func (w *world) key(user string, tools ...string) (apikeys.Key, string) {
	key, secret, err := w.APIKeys.Create(w.t.Context(), user, nil, apikeys.Terms{Name: "k", Services: []string{"a"}, Tools: tools})
	must(w.t, err)
	return key, secret
}

func toolCall(id int, tool, arguments string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":{"name":%q,"arguments":%s}}`, id, tool, arguments)
}

// post returns a call of the service a. Further headers are pairs of name and value.
func post(token, body string, headers ...string) *Call {
	h := http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	for pair := range slices.Chunk(headers, 2) {
		h.Add(pair[0], pair[1])
	}
	return &Call{Method: http.MethodPost, Path: "/a/mcp", Header: h, Body: strings.NewReader(body), Length: int64(len(body))}
}

const allowed reason.Reason = ""

func reasonOf(v *Verdict) reason.Reason {
	if v.Refusal == nil {
		return allowed
	}
	return v.Refusal.Reason
}

// expect has the gate decide, and fails the test unless it gives that reason.
func (w *world) expect(call *Call, want reason.Reason) *Verdict {
	w.t.Helper()
	return w.check(w.Decide(w.t.Context(), call), want)
}

func (w *world) check(v *Verdict, want reason.Reason) *Verdict {
	w.t.Helper()
	if reasonOf(v) != want {
		w.t.Fatalf("got %q (%v), want %q", reasonOf(v), v.Refusal, want)
	}
	backend := http.Header{}
	v.SetBackendHeaders(backend)
	if want != allowed && len(backend) > 0 {
		w.t.Fatalf("a refusal has headers for the backend: %v", backend)
	}
	return v
}

// hold starts a call on the second replica, and returns once that waits.
func (w *world) hold(ctx context.Context, call *Call) <-chan *Verdict {
	verdict := make(chan *Verdict, 1)
	go func() { verdict <- w.replicas[1].Decide(ctx, call) }()
	synctest.Wait()
	return verdict
}

func (w *world) pending() []approvals.Request {
	requests, err := w.Approvals.Pending(w.t.Context(), "")
	must(w.t, err)
	return requests
}

// answer decides the one request that is pending.
func (w *world) answer(allow bool) {
	w.t.Helper()
	requests := w.pending()
	if len(requests) != 1 {
		w.t.Fatalf("%d requests are pending, want 1", len(requests))
	}
	_, err := w.Approvals.Decide(w.t.Context(), requests[0].ID, func(string) bool { return true }, allow, 0)
	must(w.t, err)
}

func inWorld(t *testing.T, policyText string, test func(*world)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(newWorld(t, policyText)) })
}
