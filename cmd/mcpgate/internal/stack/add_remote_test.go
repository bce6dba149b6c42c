package stack

import (
	"fmt"
	"testing"
)

// Each entry has a key, so none is asked how it signs in.
func TestMCPRemoteBecomesItsURL(t *testing.T) {
	for _, command := range []string{
		`"command": "npx", "args": ["-y", "mcp-remote@latest", "https://a.example/sse", "3334", "--header", "Authorization:${AUTH}"]`,
		`"command": "cmd", "args": ["/c", "npx", "mcp-remote", "--header=authorization: ${AUTH}", "--allow-http", "https://a.example/sse"]`,
		`"command": "/usr/local/bin/mcp-remote", "args": ["--resource", "https://b.example", "https://a.example/sse", "--header", "Authorization: ${AUTH}"]`,
		`"command": "env", "args": ["A=1", "npx", "mcp-remote", "https://a.example/sse", "--header", "Authorization: ${AUTH}"]`,
		`"command": "npx", "args": ["-p", "mcp-remote@0.1.0", "mcp-remote", "https://a.example/sse", "--header", "Authorization: ${AUTH}"]`,
	} {
		added := addEntry(t, fmt.Sprintf(`{%s, "env": {"AUTH": "Bearer s3cret"}}`, command), NewService{})
		expect(t, added.err+added.compose+added.said, "target: proxy", "in place of mcp-remote", "!s3cret")
		expect(t, added.env, "BRIDGE_URL=https://a.example/sse\n", `{"Authorization":"Bearer s3cret"}`, "!AUTH=")
	}
	inShell := addEntry(t, `{"command": "bash", "args": ["-c", "npx -y mcp-remote https://a.example/sse --header X-Key:k"]}`, NewService{})
	expect(t, inShell.err+inShell.compose+inShell.env, "target: proxy", "BRIDGE_URL=https://a.example/sse\n")
	expect(t, addEntry(t, `{"command": "npx", "args": ["other", "https://a.example"]}`, NewService{}).compose, "target: node")
}
