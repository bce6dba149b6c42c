//go:build full

package tests

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	. "mcpgate/tests/internal/harness"
	"mcpgate/tests/internal/standin"
)

// fastMCP is FastMCP with its in-memory OAuth provider, behind a proxy that counts. Its public URL leads there only
// for a program that has the Network's settings.
type fastMCP struct {
	*Network
	t                        *testing.T
	url                      string
	registrations, refreshes atomic.Int32
}

func startFastMCP(t *testing.T) *fastMCP {
	f := &fastMCP{t: t, url: "https://tracker." + Domain}
	origin, err := url.Parse(startRemote(t, "Uvicorn running", func(port string) Command {
		return Command{
			Args:     []string{"python3", filepath.Join(Root(), "tests/tools/python/hosted.py"), port, f.url},
			Settings: Settings{"FASTMCP_CHECK_FOR_UPDATES": "off"},
		}
	}))
	Must(t, err)
	front := ServeTLS(t, &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(origin) },
		ErrorHandler: func(http.ResponseWriter, *http.Request, error) {},
		ModifyResponse: func(resp *http.Response) error {
			switch path := resp.Request.URL.Path; {
			case path == "/register":
				f.registrations.Add(1)
			case path == "/token" && resp.StatusCode == http.StatusOK:
				f.refreshes.Add(1)
			}
			return nil
		},
	})
	f.Network = NewNetwork(t, Certificates().CAFile, map[string]string{"443": strings.TrimPrefix(front, "https://")})
	return f
}

// do runs one of hosted.py's actions, and returns its counts.
func (f *fastMCP) do(action string) string {
	return f.Do(f.t, Request{Method: http.MethodPost, URL: f.url + "/test/" + action}).Expect(f.t, 200).Body
}

// trip returns a function that presses Connect, and one that follows that to the provider and back.
func (f *fastMCP) trip(g hostedGateway, login string) (press Request, finish func(Response)) {
	browser := g.Browser(f.t, login)
	press = browser.Visit(g.page).Form("/connections/connect")
	press.Jar = browser.Jar
	return press, func(pressed Response) {
		back := f.Get(f.t, pressed.Expect(f.t, http.StatusSeeOther).Header.Get("Location")).Header.Get("Location")
		browser.Visit(back).Expect(f.t, 200, ">connected<")
	}
}

// acrossReplicas sends 25 copies of each replica's request, all at once.
func acrossReplicas(t *testing.T, replicas []hostedGateway, requests ...Request) [][]Response {
	responses := make([][]Response, len(replicas))
	var group sync.WaitGroup
	for i, replica := range replicas {
		group.Go(func() { responses[i] = together(t, replica.Gateway, 25, requests[i]) })
	}
	group.Wait()
	return responses
}

func TestAnAdminGivesOnlyTheURLOfAHostedServer(t *testing.T) {
	t.Parallel()
	f, dir := startFastMCP(t), t.TempDir()
	add := mcpgate(t, dir, "add", "tracker", "--url", f.url+"/mcp")
	add.Settings = f.ClientSettings()
	Contains(t, add.Run(t).Expect(t, 0).Stdout(), "has its own sign-in", "config/policy.yml")
	Contains(t, ReadFile(t, dir, ".env"), "POLICY_FILE=config/policy.yml")
	Contains(t, ReadFile(t, dir, tracker, ".env"), "BRIDGE_URL="+f.url+"/mcp")
	Contains(t, ReadFile(t, dir, tracker, "docker-compose.yml"), "middlewares: mcp-auth@docker")

	// What Compose would make of those files, twice over.
	settings := Settings{"POLICY_FILE": filepath.Join(dir, "config/policy.yml")}.With(f.ClientSettings())
	var replicas []hostedGateway
	for range 2 {
		bridge := FreeAddress(t)
		g := StartTraefik(t, settings.With(Settings{ExtraRoutes: ToJSON(Object{"http": Object{
			"routers":  Object{tracker: Object{"rule": "Host(`" + tracker + "." + Domain + "`)", "middlewares": []string{"mcp-auth"}, "service": tracker}},
			"services": Object{tracker: Object{"loadBalancer": Object{"servers": []Object{{"url": "http://" + bridge}}}}},
		}})}))
		startHostedBridge(t, g, bridge, f.ClientSettings().With(Settings{"BRIDGE_URL": f.url + "/mcp"}))
		replicas, settings = append(replicas, hostedGateway{g, t, g.Issuer + "/account/connections/" + tracker}), g.Settings
	}
	one, two := replicas[0], replicas[1]
	aliceToken, bobToken := one.signIn("alice", tracker), one.signIn("bob", tracker)
	alice, bob := one.Connect(t, tracker, aliceToken), two.Connect(t, tracker, bobToken)
	Contains(t, bob.Fail("whoami", nil), two.page)

	alicePress, aliceFinish := f.trip(one, "alice")
	bobPress, bobFinish := f.trip(two, "bob")
	pressed := acrossReplicas(t, replicas, alicePress, bobPress)
	for i := range 25 {
		pressed[0][i].Expect(t, http.StatusSeeOther)
		pressed[1][i].Expect(t, http.StatusSeeOther)
	}
	aliceFinish(pressed[0][0])
	bobFinish(pressed[1][0])
	Equal(t, "registrations", f.registrations.Load(), 1)
	hers, his := alice.Call("whoami", nil), bob.Call("whoami", nil)
	if hers == his || !strings.HasPrefix(his, "test_access_token_") {
		t.Fatalf("alice is %q, and bob %q", hers, his)
	}
	Equal(t, "bob through the hub", one.ConnectHub(t, "?services=tracker", one.signIn("bob", Hub), "", nil).Call("tracker_whoami", nil), his)

	// FastMCP ends the old access token at a refresh, and routes answers by id, so each call has a session of its own.
	var sessions []Session
	for i := range 50 {
		sessions = append(sessions, replicas[i%2].Connect(t, tracker, bobToken))
	}
	f.do("expire")
	f.refreshes.Store(0)
	var calls sync.WaitGroup
	answers := make([]string, len(sessions))
	for i, session := range sessions {
		calls.Go(func() { answers[i] = session.Call("whoami", nil) })
	}
	calls.Wait()
	Equal(t, "refreshes", f.refreshes.Load(), 1)
	Equal(t, "the answers", strings.Join(answers, ""), strings.Repeat(bob.Call("whoami", nil), 50))

	one.Browser(t, "alice").Visit(one.page).SubmitTo("/disconnect")
	Contains(t, f.do("count"), `"grants":1`)
	direct := Connect(t, two.MCPTransport(tracker, bobToken), "2025-11-25", nil) // Its session is the server's own.
	f.do("forget")
	Contains(t, bob.Fail("whoami", nil), two.page)
	press, finish := f.trip(two, "bob")
	finish(two.Do(t, press))
	Equal(t, "the account, in sessions that the server tied to the old client", direct.Call("whoami", nil), bob.Call("whoami", nil))
	Equal(t, "registrations", f.registrations.Load(), 2)
}

func TestATokenThatIsDueIsRefreshedOnceForAHostedServer(t *testing.T) {
	t.Parallel()
	h := standin.NewHosted(withoutSessions)
	url := Serve(t, h) + "/mcp"
	one := startHosted(t, Arrangement{Name: "traefik", Start: StartTraefik}, url, nil)
	two := startHosted(t, Arrangement{Name: "traefik", Start: StartTraefik}, url, Settings{"REDIS_URL": one.Settings["REDIS_URL"]})
	token := one.signIn("bob", tracker)
	h.Set(func(s *standin.HostedState) { s.Lifetime = -1 })
	one.link("bob", "bob")
	h.Set(func(s *standin.HostedState) { s.Lifetime = 3600 })
	call := MCPRequest(one.URL(tracker), token, ToolCall(1, "whoami", nil))
	for _, responses := range acrossReplicas(t, []hostedGateway{one, two}, call, call) {
		for _, resp := range responses {
			Contains(t, resp.ToolText(t), "as bob")
		}
	}
	Equal(t, "refreshes", h.State().Refreshes, 1)
}

// The example's authorization server has a port of its own, and gives no refresh token.
func TestTheTypeScriptSDKsExampleCanBeConnected(t *testing.T) {
	t.Parallel()
	_, authPort, _ := net.SplitHostPort(FreeAddress(t))
	origin := startRemote(t, "MCP Streamable HTTP Server listening", func(port string) Command {
		tools := filepath.Join(Root(), "tests/tools/node")
		return Command{
			Args: []string{
				"node", "--import=" + filepath.Join(tools, "loopback.mjs"),
				filepath.Join(tools, "node_modules/@modelcontextprotocol/sdk/dist/esm/examples/server/simpleStreamableHttp.js"), "--oauth", "--oauth-strict",
			},
			Settings: Settings{"MCP_PORT": port, "MCP_AUTH_PORT": authPort},
		}
	})
	g := startHosted(t, Arrangements[0], strings.Replace(origin, "127.0.0.1", "localhost", 1)+"/mcp", Settings{"UPSTREAM_ALLOW_CIDRS": "127.0.0.1,::1"})
	bob := g.Connect(t, tracker, g.signIn("bob", tracker))
	Equal(t, "the tools", bob.ToolNames(), connectTool)
	browser := g.Browser(t, "bob")
	browser.Visit(browser.Visit(g.page).SubmitTo("/connections/connect").Header.Get("Location")).Expect(t, 200, ">connected<")
	Contains(t, bob.Call("greet", Object{"name": "Bob"}), "Hello, Bob")
}

// The outer gateway has a public name, so it is a client by its metadata document if the inner one can fetch that.
func TestASecondGatewayCanBeConnected(t *testing.T) {
	t.Parallel()
	inner := StartStandalone(t, nil)
	outer := startHosted(t, Arrangement{Name: "traefik", Start: StartTraefik}, inner.URL(Notes), nil)
	document := outer.Issuer + "/.well-known/mcpgate/clients/" + tracker
	outer.Get(t, document).Expect(t, 200, fmt.Sprintf(`"client_id":%q`, document), outer.Issuer+"/callback/"+tracker)
	connect := func(login string) (Session, string) {
		browser := outer.Browser(t, login)
		pressed := browser.Visit(outer.page).SubmitTo("/connections/connect")
		there := inner.Browser(t, login)
		there.StopAt = outer.Issuer
		browser.Visit(there.Visit(pressed.Header.Get("Location")).Approve().Header.Get("Location")).Expect(t, 200, ">connected<")
		return outer.Connect(t, tracker, outer.Token(t, login, tracker)), pressed.Location(t).Get("client_id")
	}

	// A proxy that refuses everything keeps the inner gateway from the document, so the outer one registers.
	inner.Restart(Settings{"CLIENT_DOCUMENT_PROXY": Serve(t, http.NotFoundHandler()), "CLIENT_DOCUMENT_PROXY_HOSTS": "auth." + Domain})
	alice, client := connect("alice")
	Lacks(t, client, "https://")
	alice.Call("write", Object{"path": "a.md", "content": "alice's"})
	Contains(t, inner.Connect(t, Notes, inner.Token(t, "alice", Notes)).Call("read", Object{"path": "a.md"}), "alice's")
	bob, _ := connect("bob")
	bob.Fail("read", Object{"path": "a.md"})

	// A gateway with no registration yet, whose document can be fetched.
	outer = startHosted(t, Arrangement{Name: "traefik", Start: StartTraefik}, inner.URL(Notes), nil)
	inner.Restart(Settings{"CLIENT_DOCUMENT_PROXY": outer.Proxy})
	alice, client = connect("alice")
	Equal(t, "the client", client, document)
	Contains(t, alice.Call("read", Object{"path": "a.md"}), "alice's")
}
