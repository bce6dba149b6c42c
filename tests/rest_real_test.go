//go:build full

package tests

import (
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
)

func nodeTool(path string) string { return filepath.Join(Root(), "tests/tools/node", path) }

// startGitea runs Gitea, and returns its URL and the tokens of its users alice and bob.
func startGitea(t *testing.T) (url string, tokens map[string]string) {
	dir, address := t.TempDir(), FreeAddress(t)
	me, err := user.Current()
	Must(t, err)
	config := WriteFile(t, filepath.Join(dir, "app.ini"), fmt.Sprintf(`RUN_USER = %s
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %s
ROOT_URL = http://%s/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = MEMORY
[security]
INSTALL_LOCK = true
[oauth2]
ENABLED = false
[indexer]
ISSUE_INDEXER_TYPE = db
[cron.update_checker]
ENABLED = false
`, me.Username, strings.TrimPrefix(address, "127.0.0.1:"), address))
	gitea := func(args ...string) Command {
		return Command{Args: append([]string{"gitea", "--config", config, "--work-path", dir}, args...), Dir: dir}
	}
	gitea("migrate").Run(t).Expect(t, 0)
	tokens = map[string]string{}
	for _, login := range []string{"alice", "bob"} {
		tokens[login] = gitea("admin", "user", "create", "--username", login, "--email", login+"@example.test", "--random-password",
			"--must-change-password=false", "--access-token", "--access-token-scopes", "all").Run(t).Expect(t, 0).Await(t, `\b([0-9a-f]{40})\b`)
	}
	gitea("web").Start(t)
	network := NewNetwork(t, Certificates().CAFile, nil)
	Eventually(t, func() error {
		_, err := network.Try(Request{URL: "http://" + address + "/api/healthz"})
		return err
	})
	return "http://" + address, tokens
}

func TestGiteaWithEachUsersOwnKeyAndAnApprovedWrite(t *testing.T) {
	const service = "mcp-gitea"
	const policy = `rules:
- {who: everyone, service: mcp-gitea, tools: createCurrentUserRepo, effect: ask}
- {who: everyone, service: mcp-gitea, effect: allow}
credentials: [{service: mcp-gitea, header: Authorization, paste: Your Gitea token}]
`
	gitea, keys := startGitea(t)
	withAPI(t, service, gitea+"/swagger.v1.json", gitea+"/api/v1", "tag:issue, userGetCurrent, createCurrentUserRepo, repoGet", policy, func(t *testing.T, g *Gateway) {
		bob := g.Connect(t, service, signInWithKey(t, g, "bob", service, keys["bob"]))
		alice := g.Connect(t, service, signInWithKey(t, g, "alice", service, "a-wrong-token"))
		Contains(t, alice.Fail("userGetCurrent", nil), "HTTP 401", g.Issuer+"/account/connections/"+service)
		paste(t, g, "alice", service, keys["alice"])
		Contains(t, bob.ToolNames(), "createCurrentUserRepo issueAddLabel ", " repoGet ", " userGetCurrent")
		Contains(t, alice.Call("userGetCurrent", nil), `"login":"alice"`)
		Contains(t, bob.Call("userGetCurrent", nil), `"login":"bob"`)

		name := filepath.Base(t.Name())
		inRepo := func(more Object) Object {
			more["owner"], more["repo"] = "bob", name
			return more
		}
		created := hold(t, bob, "createCurrentUserRepo", Object{"body": Object{"name": name, "private": true}})
		approver := signInToAPI(t, g, "bob", "approvals")
		Until(t, "the call waits", func() bool { return len(approver.items("/approvals")) == 1 })
		Contains(t, bob.Fail("repoGet", inRepo(Object{})), "HTTP 404")
		approver.do("POST", fmt.Sprint("/approvals/", approver.items("/approvals")[0]["id"]), Object{"decision": "allow"}).Expect(t, 200)
		Contains(t, created(), `"full_name":"bob/`+name)
		Contains(t, alice.Fail("repoGet", inRepo(Object{})), "HTTP 404")

		Contains(t, bob.Fail("issueCreateIssue", inRepo(Object{"body": Object{}})), "HTTP 422", "Title")
		for _, title := range []string{"Grüße & more", "Second"} {
			bob.Call("issueCreateIssue", inRepo(Object{"body": Object{"title": title}}))
		}
		Contains(t, bob.Call("issueListIssues", inRepo(Object{"limit": 1, "page": 2})), "Grüße & more", `rel="prev"`, "X-Total-Count: 2")
		file := Object{"attachment": Object{"base64": "AAEC", "filename": "three.zip"}}
		Contains(t, bob.Call("issueCreateIssueAttachment", inRepo(Object{"index": 1, "body": file})), `"name":"three.zip","size":3`)

		for _, generation := range []string{"1", "2"} {
			Contains(t, runTypeScript(t, g, generation, "bob", service, Object{"name": "issueGetIssue", "arguments": inRepo(Object{"index": 2})}), "Second")
		}
		Contains(t, g.Python(t, "alice", service, PythonCall{Name: "userGetCurrent", Arguments: Object{}})[0].Text, `"login":"alice"`)
		Lacks(t, g.Logs(), keys["alice"], keys["bob"])
	})
}

const strictAPI = `openapi: 3.0.3
info: {title: Strict, version: "1"}
security: [key: []]
components:
  securitySchemes: {key: {type: apiKey, in: header, name: Private-Token}}
  schemas: {Numbers: &numbers {type: array, items: {type: integer}, minItems: 2}}
x-ok: &ok {"200": {description: What was read.}}
paths:
  /styles/{name}/{ids}:
    get:
      operationId: styles
      responses: *ok
      parameters:
      - {name: name, in: path, required: true, schema: {type: string}}
      - {name: ids, in: path, required: true, schema: *numbers}
      - {name: each, in: query, schema: *numbers}
      - {name: commas, in: query, explode: false, schema: *numbers}
      - {name: spaces, in: query, style: spaceDelimited, explode: false, schema: *numbers}
      - {name: pipes, in: query, style: pipeDelimited, explode: false, schema: *numbers}
      - {name: deep, in: query, style: deepObject, explode: true, schema: {type: object, properties: {a: {type: integer}, b: *numbers}}}
      - {name: spread, in: query, schema: {type: object, properties: {r: {type: integer}, g: {type: boolean}}}}
      - {name: json, in: query, content: {application/json: {schema: {type: object, properties: {a: *numbers}}}}}
      - {name: text, in: query, schema: {type: string}}
      - {name: X-Ids, in: header, required: true, style: simple, schema: *numbers}
  /json:
    put: {operationId: json, responses: *ok, requestBody: {required: true, content: {application/json: {schema: *numbers}}}}
  /form:
    post:
      operationId: form
      responses: *ok
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema: {type: object, properties: {text: {type: string}, ids: *numbers, deep: {type: object, properties: {a: {type: integer}}}}}
            encoding: {deep: {style: deepObject, explode: true}}
  /upload:
    post:
      operationId: upload
      responses: *ok
      requestBody:
        content:
          multipart/form-data:
            schema: {type: object, required: [file], properties: {text: {type: string}, ids: *numbers, file: {type: string, format: binary}}}
            encoding: {file: {contentType: image/png}}
`

func TestAnotherValidatorReadsWhatTheArgumentsSaid(t *testing.T) {
	t.Parallel()
	description := WriteFile(t, filepath.Join(t.TempDir(), "api.yaml"), strictAPI)
	api := startRemote(t, "listening", func(port string) Command {
		return Command{Args: []string{"node", nodeTool("validate.mjs"), port, description}}
	})
	bridge := startProgram(t, "mcp-bridge", Settings{"BRIDGE_OPENAPI": description, "BRIDGE_URL": api})
	call := func(tool string, arguments Object) Response {
		return bridge.Do(t, MCPRequest(bridge.url, "", ToolCall(1, tool, arguments), "X-Api-Key", "12345"))
	}
	const text = "a b+c&d=é?#%;,"
	ids := []int{1, 2}
	read := func(tool string, arguments Object) string {
		return ToJSON(FromJSON[Object](t, call(tool, arguments).ToolText(t)))
	}
	Equal(t, "parameters", read("styles", Object{
		"name": text, "ids": ids, "each": ids, "commas": ids, "spaces": ids, "pipes": ids, "deep": Object{"a": 1, "b": ids},
		"spread": Object{"r": 1, "g": true}, "json": Object{"a": ids}, "text": text, "X-Ids": ids,
	}), ToJSON(Object{"key": 5, "files": []string{}, "path": Object{"name": text, "ids": ids}, "query": Object{
		"each": ids, "commas": ids, "spaces": ids, "pipes": ids, "deep": Object{"a": 1, "b": ids},
		"spread": Object{"r": 1, "g": true}, "json": Object{"a": ids}, "text": text,
	}}))
	for tool, body := range map[string]any{"json": ids, "form": Object{"text": text, "ids": ids, "deep": Object{"a": 1}}} {
		Contains(t, read(tool, Object{"body": body}), `"body":`+ToJSON(body))
	}
	Contains(t, read("upload", Object{"body": Object{"text": text, "ids": ids, "file": Object{"base64": "AP8=", "filename": "a b.png"}}}),
		`"ids":[1,2],"text":`+ToJSON(text), `"files":["file a b.png image/png 00ff"]`)
	call("json", Object{"body": []int{1}}).Expect(t, 200, "HTTP 400", "must NOT have fewer than 2 items")
}

// valueFor returns a value that fits a tool's schema as far as its types go.
func valueFor(schema Object) any {
	if branches, _ := schema["anyOf"].([]any); schema["type"] == nil && branches != nil {
		return valueFor(branches[0].(Object))
	}
	properties, _ := schema["properties"].(Object)
	switch kind := fmt.Sprint(schema["type"]); {
	case properties["base64"] != nil:
		return Object{"text": "a file"}
	case strings.Contains(kind, "object"):
		members := Object{}
		for name, property := range properties {
			members[name] = valueFor(property.(Object))
		}
		return members
	case strings.Contains(kind, "array"):
		return []any{valueFor(schema["items"].(Object))}
	case strings.Contains(kind, "integer") || strings.Contains(kind, "number"):
		return 1
	}
	return "word"
}

// callNewTools calls each tool that is not among the known ones, and adds it. Most examples are there as JSON and as YAML.
func callNewTools(t *testing.T, session Session, known []string) []string {
	for tool, err := range session.Tools(t.Context(), nil) {
		if Must(t, err); slices.Contains(known, ToJSON(tool)) {
			continue
		}
		known = append(known, ToJSON(tool))
		result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool.Name, Arguments: valueFor(tool.InputSchema.(Object))})
		if Must(t, err); result.IsError {
			t.Errorf("%s, %s: %s", session.InitializeResult().ServerInfo.Name, tool.Name, Text(result))
		}
	}
	return known
}

func TestEveryExampleDescriptionLoadsOrIsRefusedWithItsCause(t *testing.T) {
	t.Parallel()
	var requests atomic.Int32
	api := Serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	examples, entries := nodeTool("node_modules/@readme/oas-examples")+"/", Object{}
	Must(t, filepath.WalkDir(examples, func(path string, _ fs.DirEntry, err error) error {
		if name := strings.TrimPrefix(path, examples); regexp.MustCompile(`^\d.*\.(json|yaml)$`).MatchString(name) {
			entries[strings.ToLower(regexp.MustCompile(`\W`).ReplaceAllString(strings.Replace(name, "openapi-", "", 1), "-"))] = Object{"openapi": path, "url": api, "operations": "*"}
		}
		return err
	}))
	g := StartStandalone(t, Settings{ServersFile: WriteFile(t, filepath.Join(t.TempDir(), "mcp.json"), ToJSON(Object{"mcpServers": entries}))})
	var refused []string
	for _, refusal := range regexp.MustCompile(`server "(\S+)" is not running: (.*)`).FindAllStringSubmatch(g.Auth.Output(), -1) {
		Contains(t, refusal[2], "has no operations under paths")
		refused = append(refused, refusal[1])
		delete(entries, refusal[1])
	}
	Equal(t, "refused", strings.Join(refused, " "), "3-0-json-workshop-title-json 3-1-json-webhooks-json 3-1-yaml-webhooks-yaml")
	for _, warning := range regexp.MustCompile(`.*cannot be used.*`).FindAllString(g.Logs(), -1) {
		Contains(t, warning, `the security scheme \"mutualTLS\"`)
	}

	var distinct []string
	alice := signInToAPI(t, g, "alice", "account")
	for services := range slices.Chunk(slices.Sorted(maps.Keys(entries)), 100) { // The most that a key may name.
		_, key := alice.key(Object{"name": services[0], "services": services})
		for _, service := range services {
			distinct = callNewTools(t, g.Connect(t, service, key.token), distinct)
		}
	}
	calls := len(distinct)
	t.Logf("%d descriptions are served, with %d distinct tools", len(entries), calls)
	Equal(t, "requests", int(requests.Load()), calls)
	Equal(t, "there are over 100 descriptions", len(entries) > 100, true)
	tools := WriteFile(t, filepath.Join(t.TempDir(), "tools.json"), "["+strings.Join(distinct, ",")+"]")
	Equal(t, "what a strict client says", Command{Args: []string{"node", nodeTool("schemas.mjs"), tools}}.Run(t).Output(), fmt.Sprintf("checked %d\n", calls))
}
