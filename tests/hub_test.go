package tests

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
	"mcpgate/tests/internal/standin"
)

var bothEras = []string{"2025-06-18", "2026-07-28"}

func TestOneSignInReachesEveryService(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token, page := g.Token(t, "bob", Hub), servePage(t)
		for _, version := range []string{"2025-03-26", "2025-11-25", "2026-07-28"} {
			hub := g.ConnectHub(t, "", token, version, nil)
			Equal(t, "the revision", hub.InitializeResult().ProtocolVersion, version)
			Until(t, "every service's tools", func() bool {
				return regexp.MustCompile(`echo_read .*fetch_fetch .*notes_read .*other_read`).MatchString(hub.ToolNames())
			})
			Contains(t, hub.Call("notes_read", Object{"path": "README.md"}), "# Your notes")
			Contains(t, hub.Call("fetch", Object{"url": page}), "a page on the web")
			seen := hub.Call("other_headers", nil)
			Contains(t, seen, `"X-User-Name":["bob"]`)
			Lacks(t, seen, "mcpg_", "X-Auth-Hub", "Authorization")
			for name, want := range map[string]string{"read": "echo_read, notes_read, other_read", "nothing": "Unknown tool: nothing"} {
				_, err := hub.CallTool(t.Context(), &mcp.CallToolParams{Name: name})
				Contains(t, fmt.Sprint(err), want)
			}
			prompts, err := hub.ListPrompts(t.Context(), nil)
			Must(t, err)
			Contains(t, ToJSON(prompts), `"name":"notes_`)
		}
		g.Call(t, Echo, token, "read", nil).Expect(t, 401)
	})
}

func TestTheHubsURLNarrowsIt(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Hub)
		Equal(t, "one service", g.ConnectHub(t, "?services=Fetch", token, "", nil).ToolNames(), "fetch_fetch")
		bare := g.ConnectHub(t, "?services=mcp-echo&prefix=off", token, "", nil)
		Equal(t, "its own names", bare.ToolNames(), "calls destroy headers interview read write")
		Contains(t, bare.Call("read", nil), "read done")
		for query, want := range map[string]string{"prefix=off": "exactly one", "tools=some": "all or search", "services=a_b": "names with commas", "services=": "names with commas"} {
			g.Do(t, MCPRequest(g.URL(Hub)+"?"+query, token, rpc(1, "ping", nil))).Expect(t, 400, want)
		}
		g.Do(t, MCPRequest(g.URL(Hub)+"?services=notse", token, rpc(1, "tools/list", nil))).Expect(t, 200, "names only notse", "check the spelling")
		g.Do(t, MCPRequest(g.URL(Hub)+"?services=fetch", token, ToolCall(1, "echo_read", nil))).Expect(t, 200, "Unknown tool")
		g.Do(t, MCPRequest(g.URL(Hub), token, []any{ToolCall(1, "echo_read", nil), ToolCall("two", "other_write", nil)})).
			Expect(t, 200, "read done", "write done", `"id":"two"`)
	})
}

func TestSearchFindsWhatItsCallerMaySee(t *testing.T) {
	withPolicy(t, hidingPolicy, nil, func(t *testing.T, g *Gateway) {
		for _, version := range bothEras {
			alice := g.ConnectHub(t, "?tools=search", g.Token(t, "alice", Hub), version, nil)
			Equal(t, "the tools", alice.ToolNames(), "find_tools describe_tool call_tool")
			found, err := alice.CallTool(t.Context(), &mcp.CallToolParams{Name: "find_tools", Arguments: Object{"query": "edit one of my notes"}})
			Must(t, err)
			tools := FromJSON[struct{ Tools []struct{ Name string } }](t, ToJSON(found.StructuredContent)).Tools
			Equal(t, "the results", fmt.Sprint(len(tools), " ", tools[0].Name), "5 notes_edit")
			Contains(t, alice.Call("describe_tool", Object{"name": "notes_read"}), `"name":"notes_read"`, `"inputSchema"`, `"path"`)
			for _, arguments := range []any{Object{"path": "README.md"}, `{"path": "README.md"}`} {
				Contains(t, alice.Call("call_tool", Object{"name": "notes_read", "arguments": arguments}), "# Your notes")
			}
			Contains(t, alice.Fail("call_tool", Object{"name": "nothing"}), "Unknown tool")
			Contains(t, alice.Fail("find_tools", nil), "query must")

			bob := g.ConnectHub(t, "?tools=search", g.Token(t, "bob", Hub), version, nil)
			Lacks(t, bob.Call("find_tools", Object{"query": "notes_edit"}), "notes_edit")
			Contains(t, bob.Fail("describe_tool", Object{"name": "notes_edit"}), "Unknown tool")
			Contains(t, bob.Fail("call_tool", Object{"name": "notes_edit"}), "does not allow this call of edit")
		}
	})
}

// dropIn replaces the services that Servers added.
func dropIn(t *testing.T, g *Gateway, urls map[string]string) {
	if g.Deployed {
		WriteFile(t, filepath.Join(g.Routes, "extra.yml"), Routes(urls))
	} else {
		WriteFile(t, g.Settings[ServersFile], ReadFile(t, Servers(t, urls)[ServersFile]))
	}
}

// countingChanges returns a client's options with which it counts the notifications that tools have changed.
func countingChanges(changes *atomic.Int32) *mcp.ClientOptions {
	return &mcp.ClientOptions{ToolListChangedHandler: func(context.Context, *mcp.ToolListChangedRequest) { changes.Add(1) }}
}

func TestAServiceThatIsDroppedInAppearsWithNoNewSignIn(t *testing.T) {
	t.Parallel()
	for _, a := range Arrangements {
		if a.Shared {
			continue
		}
		t.Run(a.Name, func(t *testing.T) {
			t.Parallel()
			first := map[string]string{"first": Serve(t, &standin.MCPServer{Tools: []any{standin.Tool("old", "")}})}
			g := a.Start(t, Servers(t, first).With(Settings{WatchRoutes: "true"}))
			token, changes := g.Token(t, "bob", Hub), make([]atomic.Int32, len(bothEras))
			var sessions []Session
			for i, version := range bothEras {
				sessions = append(sessions, g.ConnectHub(t, "", token, version, countingChanges(&changes[i])))
				Contains(t, sessions[i].ToolNames(), "first_old")
			}
			late := Serve(t, &standin.MCPServer{Tools: []any{standin.Tool("new", "")}})
			dropIn(t, g, map[string]string{"first": first["first"], "late": late})
			for i, session := range sessions {
				Until(t, "a notification", func() bool { return changes[i].Load() > 0 })
				// A list does not wait long for a service that is slow to answer.
				Until(t, "the new tool", func() bool { return strings.Contains(session.ToolNames(), "late_new") })
				Contains(t, session.ToolNames(), "first_old")
				Equal(t, "the call", session.Call("late_new", nil), "new done")
			}
		})
	}
}

func TestNamesFitEveryClientAndStayApart(t *testing.T) {
	long := strings.Repeat("very-long-", 5)
	odd := &standin.MCPServer{Tools: []any{
		standin.Tool("files.read", ""), standin.Tool("files_read", ""), standin.Tool(long+"a", ""), standin.Tool(long+"b", ""),
		standin.Tool("fetch_page", ""), Object{"name": "no_schema", "description": nil}, Object{"name": "bad", "inputSchema": Object{"type": "string"}}, 7,
	}}
	twin := func(tool string) http.Handler { return &standin.MCPServer{Tools: []any{standin.Tool(tool, "")}} }
	EachWith(t, ServeAll(t, map[string]http.Handler{"odd": odd, long + "x": twin("one"), "x": twin("plain"), "mcp-x": twin("prefixed")}), func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Hub)
		hub, reached := g.ConnectHub(t, "", token, "", nil), ""
		for name := range strings.FieldsSeq(hub.ToolNames()) {
			Equal(t, name+" fits", regexp.MustCompile(`^[A-Za-z0-9_-]{1,46}$`).MatchString(name), true)
			if strings.HasPrefix(name, "odd_") || strings.HasPrefix(name, "very-") || strings.HasPrefix(name, "x_") {
				reached += g.Call(t, Hub, token, name, nil).ToolText(t) + ", " // By another kind of client, which has listed nothing.
			}
		}
		Equal(t, "what the names reach", reached, "prefixed done, files.read done, files_read done, "+long+"a done, "+long+"b done, "+
			"fetch_page done, no_schema done, one done, ")
		Equal(t, "a bare name that starts like a label", hub.Call("fetch_page", nil), "fetch_page done")
		logs := g.Logs
		if g.Deployed {
			logs = g.Backends[Hub].Output
		}
		Until(t, "the warning", func() bool { return strings.Contains(logs(), `"served":"mcp-x","left_out":"x"`) })
	})
}

func TestTheHubCanBeReplacedOrTurnedOff(t *testing.T) {
	own := &standin.MCPServer{Answer: func(c standin.MCPCall) bool { return c.Method == "tools/call" && c.Say(ToJSON(c.Request.Header)) }}
	settings := Servers(t, map[string]string{Hub: Serve(t, own)}).With(Settings{WithoutHub: "true"})
	EachWith(t, settings, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		Lacks(t, g.Browser(t, "bob").Visit(client.AuthorizeURL("resource", g.URL(Hub))).Body, "several services")
		seen := g.Connect(t, Hub, client.SignIn("bob", Hub).Access).Call("headers", nil)
		Contains(t, seen, "X-User-Name")
		Lacks(t, seen, "X-Auth-Hub")
		Lacks(t, g.Browser(t, "bob").Visit(g.Issuer).Body, "One URL")
		if !g.Deployed {
			old := client.SignIn("bob", Hub).Access
			g.Restart(Settings{ServersFile: ""})
			g.Call(t, Hub, old, "echo_read", nil).Expect(t, 401, "another server at this address")
			g.Restart(Settings{"HUB_ENABLED": "off"})
			g.Call(t, Hub, old, "echo_read", nil).Expect(t, 404)
			Lacks(t, g.Auth.Stdout(), Hub)
		}
	})
}

func TestTheCommandTakesTheHubsOptions(t *testing.T) {
	t.Parallel()
	g := Arrangements[0].Gateway()
	u := newTerminal(t, g, "bob")
	listed := u.approve(u.command("call", g.URL(Hub)+"?services=echo,typo").Start(t))
	Contains(t, listed, "echo_read", "Not listed", "typo")
	Lacks(t, listed, "notes_")
}

func TestATaskOfTheStatelessEraIsFollowedThroughTheHub(t *testing.T) {
	backend := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		m := FromJSON[struct {
			ID     any
			Params struct{ TaskID string }
		}](t, string(body))
		result := map[string]Object{
			"server/discover": {"supportedVersions": []string{"2026-07-28"}, "capabilities": Object{}},
			"tools/call":      {"resultType": "task", "taskId": "own-id", "status": "working"},
			"tasks/get": {"resultType": "complete", "taskId": m.Params.TaskID, "status": "completed", "result": Object{"content": []Object{
				{"type": "resource_link", "name": m.Params.TaskID + " " + r.Header.Get("Mcp-Name"), "uri": "data://out"},
			}}},
		}[r.Header.Get("Mcp-Method")]
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, ToJSON(Object{"jsonrpc": "2.0", "id": m.ID, "result": result}))
	})
	EachWith(t, ServeAll(t, map[string]http.Handler{"jobs": backend}), func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Hub)
		ask := func(method, field, name string) Response {
			params := Object{field: name, "_meta": Object{"io.modelcontextprotocol/protocolVersion": "2026-07-28",
				"io.modelcontextprotocol/clientCapabilities": Object{"extensions": Object{"io.modelcontextprotocol/tasks": Object{}}}}}
			return g.Do(t, MCPRequest(g.URL(Hub), token, rpc(1, method, params), "Mcp-Protocol-Version", "2026-07-28", "Mcp-Method", method, "Mcp-Name", name))
		}
		started := ask("tools/call", "name", "jobs_run").Expect(t, 200, `"resultType":"task"`)
		id := FromJSON[struct{ Result struct{ TaskID string } }](t, started.Body).Result.TaskID
		Lacks(t, started.Body, "own-id")
		ask("tasks/get", "taskId", id).Expect(t, 200, `"taskId":"`+id+`"`, `"own-id own-id"`, "mcpgate://jobs/data://out")
		ask("tasks/get", "taskId", "own-id").Expect(t, 400, "no task with this id")
	})
}
