package stack

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/bridge"
)

func TestARESTAPIGetsACopyOfItsDescription(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	write := func(name, text string) {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("src/api.yaml", "openapi: 3.0.0\nservers: [url: 'https://api.test/v1']\npaths: {/a: {$ref: parts/a.yaml}, /b: {trace: {}}}")
	write("src/parts/a.yaml", "{get: {}, post: {}}")
	write("src/secret", "")
	add := func(name, base string) string {
		address, _ := serversfile.ParseURL(base)
		api := &serversfile.API{Description: "src/api.yaml", Operations: []string{"*", "!$x"}, ExternalRefs: true, Slashes: []string{"p"}}
		var out strings.Builder
		err := Add(t.Context(), NewService{Server: serversfile.Server{Name: name, URL: address, API: api}}, settings.From(nil), &out)
		return fmt.Sprint(out.String(), err)
	}
	expect(t, add("a", "https://api.test/v2?key=s3cret"), "call https://api.test/v2:", "post_a  POST /a", "Warning: trace_b", `tools: ["get_a"], effect: allow`, "!s3cret", "!credentials:")
	compose, _ := os.ReadFile("mcp-a/docker-compose.yml")
	expect(t, string(compose), "target: proxy", "mcp-auth-body@docker", `source: "../mcp-a/openapi", target: "/openapi", read_only: true`, "!s3cret",
		`BRIDGE_OPENAPI: "/openapi/api.yaml", BRIDGE_OPERATIONS: "*,!$$x", BRIDGE_SLASHES: "p", BRIDGE_EXTERNAL_REFS: "true"`)
	top, _ := filepath.Glob("mcp-a/openapi/*")
	expect(t, filepath.ToSlash(fmt.Sprint(top, holds("mcp-a/openapi/parts/a.yaml", "{get: {}, post: {}}"))), "[mcp-a/openapi/api.yaml mcp-a/openapi/parts] true")

	expect(t, add("a", "https://api.test/v2?key=s3cret"), "already added")
	write("src/parts/a.yaml", "{get: {}}")
	expect(t, add("a", "https://api.test/v2?key=s3cret"), "remove the folder mcp-a")
	expect(t, add("b", ""), "call https://api.test/v1:")
	expect(t, add("c", "http://localhost:3000"), "on localhost", "!Wrote")
}

func TestTheSampleCredentialSuitsTheSchemes(t *testing.T) {
	session, key := bridge.Scheme{In: "cookie", Name: "sessionid"}, bridge.Scheme{In: "query", Name: "key"}
	bearer := bridge.Scheme{In: "header", Name: "Authorization", Prefix: "Bearer"}
	unsaid := bridge.Scheme{In: "header", Name: "authorization"}
	expect(t, sampleCredential([]bridge.Scheme{unsaid}), `header: Authorization, prefix: "Bearer ", paste`)
	expect(t, sampleCredential([]bridge.Scheme{session, bearer}), "header: Authorization, paste: Your token")
	expect(t, sampleCredential([]bridge.Scheme{session}), "header: X-Api-Key")
	expect(t, sampleCredential([]bridge.Scheme{bearer, key}), "header: X-Api-Key")
}
