//go:build !compose || full

package tests

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
	"mcpgate/tests/internal/standin"
)

const (
	tracker     = "mcp-tracker"
	connectTool = "mcpgate_connect"
)

// hostedGateway is a gateway whose service tracker is a server with its own sign-in.
type hostedGateway struct {
	*Gateway
	t *testing.T
	// page is where a user connects it.
	page string
}

// startHosted gives a standalone gateway only the server's URL. Behind Traefik it starts a bridge, and the policy names the
// server unless the settings have one.
func startHosted(t *testing.T, a Arrangement, url string, settings Settings) hostedGateway {
	bridge := FreeAddress(t)
	own := Settings{ServersFile: WriteFile(t, filepath.Join(t.TempDir(), "mcp.json"), ToJSON(Object{"mcpServers": Object{tracker: Object{"url": url}}}))}
	if a.Name != "standalone" {
		own = Settings{ExtraRoutes: Routes(map[string]string{tracker: "http://" + bridge}), PolicyText: trackerPolicy(url, "")}
	}
	g := a.Start(t, own.With(settings))
	if g.Deployed {
		startHostedBridge(t, g, bridge, Settings{"BRIDGE_URL": url})
	}
	return hostedGateway{g, t, g.Issuer + "/account/connections/" + tracker}
}

func startHostedBridge(t *testing.T, g *Gateway, address string, settings Settings) {
	own := Settings{"LISTEN_ADDR": address, "EDGE_ADDR": g.Address("443"), "SSL_CERT_FILE": g.Settings["SSL_CERT_FILE"]}
	bridge := Command{Args: []string{Binary(t, "mcp-bridge")}, Settings: own.With(settings)}.Start(t)
	bridge.Await(t, `"listening"`)
	t.Cleanup(func() { Lacks(t, bridge.Output(), "hosted-access", "_access_token_") })
}

func trackerPolicy(url, more string) string {
	return fmt.Sprintf("credentials:\n  - {service: %s, oauth: {server: %q%s}}\n", tracker, url, more)
}

// eachArrangement runs a test that starts its gateway itself.
func eachArrangement(t *testing.T, test func(*testing.T, Arrangement)) {
	t.Parallel()
	for _, a := range Arrangements {
		if !a.Shared {
			t.Run(a.Name, func(t *testing.T) {
				t.Parallel()
				test(t, a)
			})
		}
	}
}

func withSessions(server func(*http.Request) *mcp.Server) http.Handler {
	return mcp.NewStreamableHTTPHandler(server, nil)
}

func withoutSessions(server func(*http.Request) *mcp.Server) http.Handler {
	return mcp.NewStreamableHTTPHandler(server, &mcp.StreamableHTTPOptions{Stateless: true, JSONResponse: true})
}

// refusingSessions answers 400 to a request of any revision but 2026-07-28.
func refusingSessions(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/mcp" && r.Header.Get("Mcp-Protocol-Version") != "2026-07-28" {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// press presses the Connect button.
func (g hostedGateway) press(login string) Page {
	g.t.Helper()
	return g.Browser(g.t, login).Visit(g.page).SubmitTo("/connections/connect")
}

func (g hostedGateway) link(login, account string) {
	g.t.Helper()
	g.press(login).Submit("account", account).Expect(g.t, 200, ">connected<")
}

func (g hostedGateway) doctor() *Process {
	return Command{Args: []string{Binary(g.t, "mcpgate"), "doctor", "--data", g.DataDir}, Settings: g.Settings.With(Settings{ServersFile: "", ExtraRoutes: ""})}.Run(g.t)
}

// signIn returns a token for a service, from a user who skips the offer to connect.
func (g hostedGateway) signIn(login, service string) string {
	g.t.Helper()
	client := g.Register(g.t, "none")
	page := g.Browser(g.t, login).Visit(client.AuthorizeURL("resource", g.URL(service))).Approve()
	if page.Status == 200 {
		page = page.SubmitTo("/skip")
	}
	return client.Redeem(page.Location(g.t).Get("code")).Tokens(g.t).Access
}

func TestAHostedServerIsOfferedAtConsentAndStaysConnected(t *testing.T) {
	eachArrangement(t, func(t *testing.T, a Arrangement) {
		h := standin.NewHosted(withSessions)
		g := startHosted(t, a, Serve(t, h)+"/mcp", nil)
		session := func(login string) Session {
			client := g.Register(t, "none")
			offer := g.Browser(t, login).Visit(client.AuthorizeURL("resource", g.URL(tracker))).Approve()
			back := offer.SubmitTo("/connections/connect").Submit("account", login)
			return g.Connect(t, tracker, client.Redeem(back.Location(t).Get("code")).Tokens(t).Access)
		}
		alice, bob := session("alice"), session("bob")
		Equal(t, "accounts", alice.Call("whoami", nil)+"; "+bob.Call("whoami", nil), "whoami as alice read; whoami as bob read")
		Equal(t, "registrations", h.State().Registrations, 1)
		Lacks(t, fmt.Sprint(h.State().Header), "X-User", "X-Auth", "X-Forwarded", "X-Real")

		for range 2 { // A token that dies early.
			h.KillAccessTokens()
			bob.Call("whoami", nil)
		}

		// A demand for more scope.
		Contains(t, bob.Fail("write", nil), "wants more permissions", g.page)
		bob.Call("whoami", nil)
		g.Browser(t, "bob").Visit(g.page).Expect(t, 200, "wants more permissions: <code>write</code>")
		g.link("bob", "bob")
		Equal(t, "after the step-up", bob.Call("write", nil), "write as bob read,write")
		g.link("bob", "guest")
		Contains(t, bob.Fail("write", nil), "trying again will not help")

		// A provider that is down.
		h.Set(func(s *standin.HostedState) { s.Down = true })
		h.KillAccessTokens()
		Contains(t, alice.Fail("whoami", nil), "is not answering", "still connected")
		g.press("alice").Expect(t, 503, "is not answering", "/connections/connect")
		h.Set(func(s *standin.HostedState) { s.Down = false })
		Until(t, "a working call", func() bool {
			result, err := alice.CallTool(t.Context(), &mcp.CallToolParams{Name: "whoami"})
			return err == nil && !result.IsError
		})

		// A server that refuses every token causes one refresh, not one for each call.
		before := h.State().Refreshes
		h.Set(func(s *standin.HostedState) { s.RefusesAll = true })
		for range 3 {
			Contains(t, alice.Fail("whoami", nil), "refuses even a new token", g.page)
		}
		Equal(t, "refreshes", h.State().Refreshes-before, 1)
		h.Set(func(s *standin.HostedState) { s.RefusesAll = false })
		alice.Call("whoami", nil)

		// A provider that has forgotten the registration.
		h.Forget()
		Contains(t, bob.Fail("whoami", nil), "no longer accepts", g.page)
		before = h.State().Registrations
		g.link("bob", "bob")
		g.link("alice", "alice")
		Equal(t, "new registrations", h.State().Registrations-before, 1)

		g.Restart(nil)
		bob = g.Connect(t, tracker, g.signIn("bob", tracker))
		Contains(t, bob.Call("whoami", nil), "as bob")
		g.Browser(t, "bob").Visit(g.page).SubmitTo("/disconnect").Expect(t, 200, "not connected")
		Equal(t, "grants at the provider", fmt.Sprint(h.Accounts()), "[alice]")
		Contains(t, bob.Fail("whoami", nil), g.page)
		Lacks(t, g.StoredBytes(t)+g.Logs(), "hosted-access", "hosted-refresh", "hosted-code", "hosted-secret")
	})
}

func TestAClientConnectsBeforeItsUserHas(t *testing.T) {
	withSSE := func(server func(*http.Request) *mcp.Server) http.Handler { return mcp.NewSSEHandler(server, nil) }
	servers := map[string]func() http.Handler{
		"sessions":        func() http.Handler { return standin.NewHosted(withSessions) },
		"only-2026-07-28": func() http.Handler { return refusingSessions(standin.NewHosted(withoutSessions)) },
		"sse":             func() http.Handler { return standin.NewHosted(withSSE) },
	}
	t.Parallel()
	for name, server := range servers {
		t.Run(name, func(t *testing.T) {
			eachArrangement(t, func(t *testing.T, a Arrangement) {
				g := startHosted(t, a, Serve(t, server())+"/mcp", nil)
				var direct, merged atomic.Int32
				counting := func(n *atomic.Int32) *mcp.ClientOptions {
					return &mcp.ClientOptions{ToolListChangedHandler: func(context.Context, *mcp.ToolListChangedRequest) { n.Add(1) }}
				}
				token := g.signIn("bob", tracker)
				bob := Connect(t, g.MCPTransport(tracker, token), "", counting(&direct))
				hub := g.ConnectHub(t, "?services=tracker", g.signIn("bob", Hub), "2025-11-25", counting(&merged))
				Contains(t, bob.InitializeResult().Instructions, g.page)
				Equal(t, "the tools", bob.ToolNames()+" "+hub.ToolNames(), connectTool+" tracker_"+connectTool)
				Contains(t, bob.Fail(connectTool, nil), g.page)
				Contains(t, hub.Fail("tracker_"+connectTool, nil), g.page)
				Must(t, bob.Ping(t.Context(), nil))

				g.link("bob", "bob")
				Until(t, "the announcements", func() bool { return direct.Load() > 0 && merged.Load() > 0 })
				Equal(t, "the tools", bob.ToolNames()+" "+hub.ToolNames(), "whoami write tracker_whoami tracker_write")
				Contains(t, bob.Call("whoami", nil), "as bob")
				Contains(t, hub.Call("tracker_whoami", nil), "as bob")
				Contains(t, bob.Call(connectTool, nil), "has connected")
				_, err := bob.ListPrompts(t.Context(), nil)
				Must(t, err)

				stolen := MCPRequest(g.URL(tracker), g.signIn("alice", tracker), ToolCall(1, "whoami", nil), "Mcp-Session-Id", bob.ID())
				g.Do(t, stolen).Expect(t, 404)
				if g.Deployed {
					return
				}
				g.Restart(nil)
				Contains(t, g.Do(t, MCPRequest(g.URL(tracker), token, ToolCall(1, "whoami", nil), "Mcp-Session-Id", bob.ID())).Body, "as bob")
			})
		})
	}
}

func TestAServerMayChallengeOnlyCalls(t *testing.T) {
	eachArrangement(t, func(t *testing.T, a Arrangement) {
		h := standin.NewHosted(withSessions)
		h.ListsFreely = true
		g := startHosted(t, a, Serve(t, h)+"/mcp", nil)
		bob := g.Connect(t, tracker, g.signIn("bob", tracker))
		Equal(t, "the tools", bob.ToolNames(), "whoami write")
		Contains(t, bob.Fail("whoami", nil), g.page)
		g.link("bob", "bob")
		Contains(t, bob.Call("whoami", nil), "as bob")
	})
}

func TestAProvidersRefusalIsShownAndTheUserCanGoOn(t *testing.T) {
	t.Parallel()
	h := standin.NewHosted(withoutSessions)
	url := Serve(t, h) + "/mcp"
	g := startHosted(t, Arrangements[0], url, nil)
	client := g.Register(t, "none")
	page := g.Browser(t, "bob").Visit(client.AuthorizeURL("resource", g.URL(tracker))).Approve()

	h.Set(func(s *standin.HostedState) { s.Server = Object{"registration_endpoint": nil} })
	page = page.SubmitTo("/connections/connect")
	page.Expect(t, 400, "takes no registrations", g.Issuer+"/callback/"+tracker, "MCP_TRACKER_CLIENT_SECRET")
	Contains(t, g.doctor().Expect(t, 1).Stdout(), "ok       upstream sign-in", "failed   upstream client", g.Issuer+"/callback/"+tracker)

	h.Set(func(s *standin.HostedState) { s.Server = nil })
	Contains(t, g.doctor().Stdout(), "ok       upstream client")
	page = page.SubmitTo("/connections/connect").Submit("account", "unapproved")
	page.Expect(t, 400, "has not approved &lt;this&gt; domain")

	h.Forget()
	h.Set(func(s *standin.HostedState) { s.RefusesCallback = "This host is not on the list" })
	page = page.SubmitTo("/connections/connect")
	page.Expect(t, 400, "invalid_redirect_uri", "This host is not on the list", g.Issuer+"/callback/"+tracker)
	token := client.Redeem(page.SubmitTo("/skip").Location(t).Get("code")).Tokens(t).Access

	g.Restart(Settings{PolicyText: trackerPolicy(url, `, client_id: hosted-app, client_secret: "${APP}"`) + "rules: [{who: bob, service: mcp-tracker, tools: [whoami], effect: allow}]", "APP": standin.HostedAppSecret})
	Equal(t, "the tools that rules leave", g.Connect(t, tracker, token).ToolNames(), connectTool)
	g.link("bob", "bob")
	Contains(t, g.Call(t, tracker, token, "whoami", nil).ToolText(t), "as bob")
}

func TestAHostedServerIsNotTrusted(t *testing.T) {
	t.Parallel()
	h, other := standin.NewHosted(withoutSessions), standin.NewHosted(withoutSessions)
	var visits, forms atomic.Int32
	origin, elsewhere := Serve(t, h), Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if visits.Add(1); r.Method == http.MethodPost {
			forms.Add(1)
		}
		other.ServeHTTP(w, r)
	}))
	withApp := trackerPolicy(origin+"/mcp", ", client_id: "+standin.HostedApp+", client_secret: "+standin.HostedAppSecret)
	g := startHosted(t, Arrangements[0], origin+"/mcp", Settings{PolicyText: withApp})
	token := g.signIn("bob", tracker)
	g.link("bob", "bob")

	for _, iss := range []string{elsewhere, ""} {
		browser := g.Browser(t, "alice")
		browser.StopAt = g.Issuer + "/callback/"
		back := browser.Visit(g.page).SubmitTo("/connections/connect").Submit("account", "alice").Location(t)
		browser.Visit(g.Issuer+"/callback/"+tracker+"?"+Amend(back, "iss", iss).Encode()).Expect(t, 400, "as its issuer", "not connected")
	}

	// The server now points to another, private, authorization server.
	h.Set(func(s *standin.HostedState) { s.Resource = Object{"authorization_servers": []string{elsewhere}} })
	g.press("alice").Expect(t, 400, "not a public address", "UPSTREAM_ALLOW_CIDRS")
	Equal(t, "requests past the guard", visits.Load(), 0)
	g.Restart(Settings{"UPSTREAM_ALLOW_CIDRS": HostIP})
	g.press("alice").Expect(t, 400, "now names", "as issuer")

	// Its own metadata now names another token endpoint. Bob's tokens stay with the one that issued them.
	h.Set(func(s *standin.HostedState) {
		s.Resource, s.Server = nil, Object{"token_endpoint": elsewhere + "/token", "revocation_endpoint": elsewhere + "/revoke"}
	})
	h.KillAccessTokens()
	Contains(t, g.Call(t, tracker, token, "whoami", nil).ToolText(t), "as bob")

	// The service's URL now leads to another server, and the policy is as it was.
	g.Restart(Servers(t, map[string]string{tracker: elsewhere}))
	g.Call(t, tracker, token, "whoami", nil).Expect(t, 200, "is not the server that the policy")
	Contains(t, g.doctor().Expect(t, 1).Stdout(), "Its url is "+elsewhere+"/mcp")
	g.Browser(t, "bob").Visit(g.page).SubmitTo("/disconnect")
	Equal(t, "revocations", h.State().Revocations, 1)
	Equal(t, "what was posted elsewhere", forms.Load(), 0)

	report := Request{URL: g.Issuer + "/.well-known/mcpgate/challenge", JSON: Object{}, Token: token}
	g.Do(t, report).Expect(t, 401)
}

func TestAServerThatWantsAKeyIsNotTakenForHosted(t *testing.T) {
	t.Parallel()
	url := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-User-Report-Url") != "" {
			t.Error("the server got the bridge's ticket")
		}
		w.WriteHeader(http.StatusUnauthorized)
	}))
	g := startHosted(t, Arrangements[0], url+"/mcp", nil)
	g.Call(t, tracker, g.Token(t, "bob", tracker), "whoami", nil).Expect(t, 200, "wants a credential from the gateway")
	g.Browser(t, "bob").Visit(g.page).Expect(t, 200, "No service needs a credential")
}

func TestAddFindsOutHowARemoteServerSignsIn(t *testing.T) {
	t.Parallel()
	h, dir, url := standin.NewHosted(withoutSessions), t.TempDir(), "https://tracker."+Domain+"/mcp"
	network := NewNetwork(t, Certificates().CAFile, map[string]string{"443": strings.TrimPrefix(ServeTLS(t, h), "https://")})
	run := func(args ...string) string {
		command := mcpgate(t, dir, args...)
		command.Settings = network.ClientSettings()
		return command.Run(t).Expect(t, 0).Stdout()
	}
	h.Set(func(s *standin.HostedState) { s.Down = true })
	Contains(t, run("add", "tracker", "--url", url), "Wrote mcp-tracker", "is not answering", "run this command again")
	h.Set(func(s *standin.HostedState) { s.Down = false })
	Contains(t, run("add", "tracker", "--url", url), "already added", "Added mcp-tracker to the credentials")
	Contains(t, run("add", "tracker", "--url", url), "stays as it is")

	run("init", "--domain", "example.com", "--email", "a@example.com", "--github-client-id", "a", "--github-client-secret", "b", "--admins", "a")
	Contains(t, ReadFile(t, dir, ".env"), "POLICY_FILE=config/policy.yml", "JWT_SECRET=")
	h.Set(func(s *standin.HostedState) { s.Server = Object{"registration_endpoint": nil} })
	file := WriteFile(t, filepath.Join(dir, "mcp.json"), ToJSON(Object{"mcpServers": Object{"chat": Object{"command": "npx", "args": []string{"mcp-remote", url}}}}))
	Contains(t, run("add", "--from", file), "https://auth.example.com/callback/mcp-chat", "MCP_CHAT_CLIENT_ID and MCP_CHAT_CLIENT_SECRET")
	Equal(t, "the policy", ReadFile(t, dir, "config/policy.yml"), trackerPolicy(url, "")+
		`  - {service: mcp-chat, oauth: {server: "`+url+`", client_id: "${MCP_CHAT_CLIENT_ID:-}", client_secret: "${MCP_CHAT_CLIENT_SECRET:-}"}}`+"\n")
	run("policy", "check")
	Equal(t, "registrations", h.State().Registrations, 0)
}
