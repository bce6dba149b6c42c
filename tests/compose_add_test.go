//go:build compose

package tests

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
	"mcpgate/tests/internal/standin"
)

// reporter is a stdio server whose every tool tells how it was started, and counts the calls in a file.
const reporter = `
require("readline").createInterface({input: process.stdin}).on("line", line => {
  const {id, method} = JSON.parse(line);
  if (id === undefined) return;
  const fs = require("fs"), calls = method === "tools/call" && (fs.appendFileSync(process.env.CALLS, "."), fs.statSync(process.env.CALLS).size);
  const text = JSON.stringify({args: process.argv.slice(2), cwd: process.cwd(), user: require("os").userInfo().uid, env: process.env, calls});
  const result = method === "initialize" ? {protocolVersion: "2025-11-25", capabilities: {tools: {}}, serverInfo: {name: "r", version: "1"}}
    : method === "tools/list" ? {tools: []} : method === "tools/call" ? {content: [{type: "text", text}]} : undefined;
  console.log(JSON.stringify({jsonrpc: "2.0", id, result, error: result ? undefined : {code: -32601, message: "No such method"}}));
});`

type report struct {
	Args        []string
	Cwd         string
	User, Calls int
	Env         map[string]string
}

func TestAProjectsServersRunAsAdded(t *testing.T) {
	const awkward = `it's "$5" \ #1`
	g, d := deployment()
	project, provider := t.TempDir(), standin.NewHosted(func(server func(*http.Request) *mcp.Server) http.Handler {
		return mcp.NewStreamableHTTPHandler(server, nil)
	})
	policy := ReadFile(t, d.Dir, "config/policy.yml")
	WriteFile(t, filepath.Join(project, "server.js"), reporter)
	description := WriteFile(t, filepath.Join(project, "api.yml"), "{openapi: 3.0.0, info: {title: a, version: a}, paths: {/a: {get: {operationId: getA}}}}")
	api := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "got ", r.URL.Path) }))
	file := WriteFile(t, filepath.Join(project, ".vscode", "mcp.json"), ToJSON(Object{"servers": Object{
		"script": Object{"command": "node", "args": []string{"server.js", "X-Key: ${KEY}", "${MCP_USER_DIR}/calls"},
			"env": Object{"KEY": awkward, "CALLS": "${MCP_USER_DIR}/calls"}},
		"hosted": Object{"command": "npx", "args": []string{"mcp-remote", Serve(t, provider) + "/mcp"}},
		"boxed": Object{"command": "docker", "env": Object{"GREETING": "hello"}, "args": []string{
			"run", "-i", "--rm", "-e", "GREETING", "-w", "/node_modules", "test/node",
			"node", "@modelcontextprotocol/server-everything/dist/index.js",
		}},
	}}))
	d.Do(t, "chmod", "-R", "a+rX", project)
	added := []string{"mcp-script", "mcp-boxed", "mcp-hosted", "mcp-rest"}
	t.Cleanup(func() {
		WriteFile(t, filepath.Join(d.Dir, "config/policy.yml"), policy)
		d.Run(t, append([]string{"scripts/compose", "rm", "--stop", "--force", "--volumes"}, added...)...)
		for _, name := range added {
			Must(t, os.RemoveAll(filepath.Join(d.Dir, name)))
		}
	})

	first := d.Run(t, "just", "add", "--from", file).Expect(t, 1)
	Contains(t, first.Output(), "Wrote mcp-boxed", "script was not added", "--volume "+project+":ro")
	Contains(t, d.Run(t, "just", "add", "--from="+file, "--volume", project+":ro").Stdout(), "Wrote mcp-script")
	Contains(t, d.Do(t, "just", "add", "rest", "--openapi", description, "--url", api+"/v1"), "getA")
	Contains(t, d.Do(t, "just", "up"), "ok       upstream client")
	Contains(t, g.Connect(t, "mcp-rest", g.Token(t, "bob", "mcp-rest")).Call("getA", nil), "got /v1/a")

	// The refresh shows that the bridge reaches auth.
	g.Browser(t, "bob").Visit(g.Issuer+"/account/connections/mcp-hosted").SubmitTo("/connections/connect").Submit("account", "bob")
	provider.KillAccessTokens()
	Contains(t, g.Connect(t, "mcp-hosted", g.Token(t, "bob", "mcp-hosted")).Call("whoami", nil), "as bob")

	Contains(t, g.Connect(t, "mcp-boxed", g.Token(t, "bob", "mcp-boxed")).Call("get-env", nil), `"GREETING": "hello"`)
	call := func(user string) report {
		return FromJSON[report](t, g.Connect(t, "mcp-script", g.Token(t, user, "mcp-script")).Call("report", nil))
	}
	got := call("bob")
	Equal(t, "the argument", got.Args[0], "X-Key: "+awkward)
	Equal(t, "the working folder", got.Cwd, project)
	Equal(t, "the user", got.User, 65532)
	Lacks(t, ToJSON(got.Env), "BRIDGE_")
	Contains(t, got.Args[1], "/data/")
	Equal(t, "the user's file", got.Env["CALLS"], got.Args[1])

	d.Do(t, "just", "down")
	d.Do(t, "just", "up")
	Equal(t, "bob's calls after just down", call("bob").Calls, 2)
	Equal(t, "alice's calls", call("alice").Calls, 1)
}
