package standin

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/oauth2"
)

// Hosted stands in for a hosted MCP server at /mcp that is its own authorization server, with the habits of the strict
// ones: it needs PKCE and resource, a refresh must come from the client that got the token, and a refresh token that is
// used twice ends its grant. Its tool whoami names the account, and its tool write needs the scope of that name.
type Hosted struct {
	mu sync.Mutex
	HostedState
	clients map[string]bool
	codes   map[string]hostedCode
	access  map[string]*hostedGrant
	refresh map[string]*hostedGrant
	mcp     http.Handler
}

// HostedState is what a test may change or count.
type HostedState struct {
	// Lifetime is that of new access tokens, in seconds.
	Lifetime int
	// Down makes all but /mcp answer 503. RefusesAll makes /mcp refuse every token.
	Down, RefusesAll bool
	// ListsFreely leaves only tools/call to be challenged.
	ListsFreely bool
	// Resource and Server replace fields of the two metadata documents. A nil value removes one.
	Resource, Server map[string]any
	// RefusesCallback is its answer to every registration, if set.
	RefusesCallback string

	Registrations, Refreshes, Revocations int
	// Header is that of the last request for /mcp.
	Header http.Header
}

type hostedGrant struct {
	account, client, refresh string
	scopes                   []string
	ended                    bool
}

type hostedCode struct {
	grant               *hostedGrant
	challenge, redirect string
}

// The client that an admin has created there.
const (
	HostedApp       = "hosted-app"
	HostedAppSecret = "hosted-secret-" + HostedApp
)

// NewHosted returns one whose MCP endpoint is the handler that serve makes.
func NewHosted(serve func(func(*http.Request) *mcp.Server) http.Handler) *Hosted {
	h := &Hosted{
		HostedState: HostedState{Lifetime: 3600}, clients: map[string]bool{HostedApp: true},
		codes: map[string]hostedCode{}, access: map[string]*hostedGrant{}, refresh: map[string]*hostedGrant{},
	}
	h.mcp = serve(func(r *http.Request) *mcp.Server {
		server := mcp.NewServer(&mcp.Implementation{Name: "hosted", Version: "1"}, nil)
		for _, name := range []string{"whoami", "write"} {
			server.AddTool(&mcp.Tool{Name: name, InputSchema: map[string]any{"type": "object"}}, func(_ context.Context, call *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
				header := r.Header
				if call.Extra != nil && call.Extra.Header != nil {
					header = call.Extra.Header
				}
				return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: name + " as " + header.Get("Account")}}}, nil
			})
		}
		return server
	})
	return h
}

// Set changes its behaviour.
func (h *Hosted) Set(change func(*HostedState)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change(&h.HostedState)
}

// State returns what it has counted.
func (h *Hosted) State() (state HostedState) {
	h.Set(func(s *HostedState) { state = *s })
	return state
}

// KillAccessTokens ends them before their time.
func (h *Hosted) KillAccessTokens() { h.Set(func(*HostedState) { clear(h.access) }) }

// Forget loses every registration, and every token with them.
func (h *Hosted) Forget() {
	h.Set(func(*HostedState) {
		h.clients = map[string]bool{HostedApp: true}
		clear(h.access)
		clear(h.refresh)
	})
}

// Accounts lists those that have a grant which has not ended.
func (h *Hosted) Accounts() (accounts []string) {
	h.Set(func(*HostedState) {
		for _, g := range h.refresh {
			if !g.ended {
				accounts = append(accounts, g.account)
			}
		}
	})
	slices.Sort(accounts)
	return slices.Compact(accounts)
}

func (h *Hosted) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	origin := "http://" + r.Host
	if r.TLS != nil {
		origin = "https://" + r.Host
	}
	if r.URL.Path == "/mcp" {
		if h.admit(w, r, origin) {
			h.mcp.ServeHTTP(w, r)
		}
		return
	}
	if r.URL.Path == "/register" || r.FormValue("grant_type") == "refresh_token" {
		time.Sleep(200 * time.Millisecond) // Slow enough for other callers to pile up.
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	switch path := r.URL.Path; {
	case h.Down:
		http.Error(w, "down", http.StatusServiceUnavailable)
	case path == "/.well-known/oauth-protected-resource/mcp":
		writeDocument(w, h.Resource, map[string]any{
			"resource": origin + "/mcp", "authorization_servers": []string{origin}, "scopes_supported": []string{"read"},
		})
	case path == "/.well-known/oauth-authorization-server":
		writeDocument(w, h.Server, map[string]any{
			"issuer": origin, "authorization_endpoint": origin + "/authorize", "token_endpoint": origin + "/token",
			"registration_endpoint": origin + "/register", "revocation_endpoint": origin + "/revoke",
			"code_challenge_methods_supported": []string{"S256"}, "token_endpoint_auth_methods_supported": []string{"client_secret_post"},
			"authorization_response_iss_parameter_supported": true,
		})
	case path == "/register" && h.RefusesCallback != "":
		writeJSON(w, http.StatusBadRequest, map[string]string{"error": "invalid_redirect_uri", "error_description": h.RefusesCallback})
	case path == "/register":
		id := "hosted-client-" + rand.Text()
		h.clients[id] = true
		h.Registrations++
		writeJSON(w, http.StatusCreated, map[string]string{"client_id": id, "client_secret": "hosted-secret-" + id})
	case path == "/authorize":
		h.authorize(w, r, origin)
	case path != "/token" && path != "/revoke":
		http.NotFound(w, r)
	case !h.clients[r.FormValue("client_id")] || r.FormValue("client_secret") != "hosted-secret-"+r.FormValue("client_id"):
		writeJSON(w, http.StatusUnauthorized, map[string]string{"error": "invalid_client"})
	case path == "/token":
		h.token(w, r, origin)
	case h.refresh[r.FormValue("token")] != nil:
		h.refresh[r.FormValue("token")].ended = true
		h.Revocations++
	}
}

func writeDocument(w http.ResponseWriter, changes, document map[string]any) {
	maps.Copy(document, changes)
	maps.DeleteFunc(document, func(_ string, value any) bool { return value == nil })
	writeJSON(w, http.StatusOK, document)
}

func (h *Hosted) admit(w http.ResponseWriter, r *http.Request, origin string) bool {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(strings.NewReader(string(body)))
	var call struct {
		Method string
		Params struct{ Name string }
	}
	_ = json.Unmarshal(body, &call)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.Header = r.Header.Clone()
	challenge := `Bearer resource_metadata="` + origin + `/.well-known/oauth-protected-resource/mcp"`
	switch g := h.access[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]; {
	case h.ListsFreely && call.Method != "tools/call":
	case g == nil || g.ended || h.RefusesAll:
		w.Header().Set("WWW-Authenticate", challenge)
		w.WriteHeader(http.StatusUnauthorized)
		return false
	case call.Params.Name == "write" && (!slices.Contains(g.scopes, "write") || g.account == "guest"):
		w.Header().Set("WWW-Authenticate", challenge+`, error="insufficient_scope", scope="write"`)
		w.WriteHeader(http.StatusForbidden)
		return false
	default:
		r.Header.Set("Account", g.account+" "+strings.Join(g.scopes, ","))
	}
	return true
}

func (h *Hosted) authorize(w http.ResponseWriter, r *http.Request, origin string) {
	query := r.URL.Query()
	back := url.Values{"state": {query.Get("state")}, "iss": {origin}}
	switch account := r.PostFormValue("account"); {
	case !h.clients[query.Get("client_id")] || query.Get("resource") != origin+"/mcp":
		http.Error(w, "Unknown client or resource", http.StatusBadRequest)
		return
	case account == "":
		fmt.Fprint(w, `<title>Hosted stand-in</title><form method="post"><input name="account"></form>`)
		return
	case account == "unapproved":
		back.Set("error", "access_denied")
		back.Set("error_description", "Your site's admin has not approved <this> domain")
	default:
		code, grant := "hosted-code-"+rand.Text(), &hostedGrant{account: account, client: query.Get("client_id"), scopes: strings.Fields(query.Get("scope"))}
		h.codes[code] = hostedCode{grant, query.Get("code_challenge"), query.Get("redirect_uri")}
		back.Set("code", code)
	}
	http.Redirect(w, r, query.Get("redirect_uri")+"?"+back.Encode(), http.StatusFound)
}

func (h *Hosted) token(w http.ResponseWriter, r *http.Request, origin string) {
	code, token := h.codes[r.FormValue("code")], r.FormValue("refresh_token")
	delete(h.codes, r.FormValue("code"))
	g := h.refresh[token]
	switch {
	case g != nil:
		h.Refreshes++
		g.ended = g.ended || g.refresh != token
	case code.challenge == oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) && code.redirect == r.FormValue("redirect_uri"):
		g = code.grant
	}
	if g == nil || g.ended || g.client != r.FormValue("client_id") || r.FormValue("resource") != origin+"/mcp" {
		writeJSON(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant"})
		return
	}
	maps.DeleteFunc(h.access, func(_ string, other *hostedGrant) bool { return other == g })
	access := "hosted-access-" + rand.Text()
	g.refresh = "hosted-refresh-" + rand.Text()
	h.access[access], h.refresh[g.refresh] = g, g
	writeJSON(w, http.StatusOK, map[string]any{"access_token": access, "token_type": "bearer", "refresh_token": g.refresh, "expires_in": h.Lifetime})
}
