package tests

import (
	"io"
	"net/http"
	"regexp"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
)

const askPolicy = `rules:
- {who: everyone, service: mcp-echo, tools: [write, destroy], effect: ask}
- {who: everyone, service: "*", effect: allow}
`

var approvalURL = regexp.MustCompile(`http\S+/account/approvals/(\w+)`)

// hold starts a call, and returns a function that waits for its text.
func hold(t *testing.T, session Session, tool string, arguments Object) func() string {
	text := make(chan string, 1)
	go func() {
		result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: arguments})
		if err != nil {
			text <- err.Error()
			return
		}
		text <- Text(result)
	}()
	return func() string { return <-text }
}

func TestAHeldCallGoesOnWhenSomeoneDecides(t *testing.T) {
	withPolicy(t, askPolicy, nil, func(t *testing.T, g *Gateway) {
		announced := make(chan string, 10)
		g.Restart(Settings{"APPROVAL_WEBHOOK_URL": Serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			announced <- string(body)
		}))})
		token := g.Token(t, "bob", Echo)
		session := g.Connect(t, Echo, token)
		bob, admin, other := signInToAPI(t, g, "bob", "account approvals"), signInToAPI(t, g, "alice", "approvals admin"), signInToAPI(t, g, "alice", "approvals")
		_, key := bob.key(Object{"name": "k", "services": []string{Echo}})
		for _, c := range []struct {
			by             apiUser
			decision, want string
		}{{bob, "allow", "write done"}, {admin, "deny", "A person denied"}} {
			result := hold(t, session, "write", Object{"text": "private " + c.decision})
			announcement := <-announced
			Contains(t, announcement, `"tool":"write"`, `"user":"bob"`)
			Lacks(t, announcement, "private")
			path, decision := "/approvals/"+approvalURL.FindStringSubmatch(announcement)[1], Object{"decision": c.decision}
			Contains(t, ToJSON(c.by.items("/approvals")), `"arguments":{"text":"private `, `"via":"Test client"`)

			apiUser{t, g, token}.do("POST", path, decision).Expect(t, 401)
			key.do("POST", path, decision).Expect(t, 403)
			other.do("POST", path, decision).Expect(t, 404)
			c.by.do("POST", path, decision).Expect(t, 200)
			Contains(t, result(), c.want)
			Equal(t, "waiting", len(admin.items("/approvals")), 0)
		}
	})
}

func TestAnApprovalCoversOneExactCall(t *testing.T) {
	withPolicy(t, askPolicy, Settings{"APPROVAL_WAIT": "0"}, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		token, bob := client.SignIn("bob", Echo).Access, signInToAPI(t, g, "bob", "approvals")
		session, otherConnection := g.Connect(t, Echo, token), g.Connect(t, Echo, client.SignIn("bob", Echo).Access)
		arguments := Object{"a": 9007199254740993, "b": 2}
		approve := func(decision Object) {
			bob.do("POST", "/approvals/"+approvalURL.FindStringSubmatch(session.Fail("write", arguments))[1], decision).Expect(t, 200)
		}
		approve(Object{"decision": "allow"})
		session.Fail("write", Object{"a": 9007199254740992, "b": 2})
		session.Fail("destroy", arguments)
		otherConnection.Fail("write", arguments)
		retry := MCPRequest(g.URL(Echo), token, nil, "Content-Type", "application/json")
		retry.Body = `{"jsonrpc": "2.0", "id": 5, "method": "tools/call", "params": {"arguments": {"b": 2, "a": 9007199254740993}, "name": "write"}}`
		together(t, g, 10, retry)
		Equal(t, "calls that arrived", session.Call("calls", nil), `{"write":1}`)

		approve(Object{"decision": "allow", "remember_seconds": 600})
		session.Call("write", arguments)
		session.Call("write", Object{"any": "thing"})
		session.Fail("destroy", arguments)
		otherConnection.Fail("write", arguments)

		first := bob.do("GET", "/approvals?limit=2", nil)
		Equal(t, "the second page", len(bob.items("/approvals?cursor="+first.Field(t, "next_cursor"))), len(bob.items("/approvals"))-2)
	})
}
