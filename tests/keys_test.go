package tests

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "mcpgate/tests/internal/harness"
)

func TestAPIKeys(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		bob, alice := signInToAPI(t, g, "bob", "account"), signInToAPI(t, g, "alice", "account")
		for _, terms := range []Object{
			{"name": "a"}, {"services": []string{Echo}}, {"name": "a", "services": []string{"../x"}}, {"name": "a", "services": []string{Echo}, "tool": "read"},
			{"name": "a", "services": []string{Echo}, "tools": []string{}}, {"name": "a", "services": []string{Echo}, "rate": []string{"fast"}},
			{"name": "a", "services": []string{Echo}, "rate": []any{nil}},
		} {
			bob.do("POST", "/keys", terms).Expect(t, 400)
		}
		id, key := bob.key(Object{"name": "agent", "services": []string{Echo}})
		Contains(t, g.Connect(t, Echo, key.token).Call("headers", nil), `"X-User-Name":["bob"]`)
		Lacks(t, ToJSON(reached(t, g, g.URL(Echo), "", Header{"X-API-Key": key.token})), "mcpg_", "Api-Key")
		g.Use(t, key.token+"x").Expect(t, 401)
		g.Call(t, Other, key.token, "read", nil).Expect(t, 403, "not for this service")
		Until(t, "the last use", func() bool { return bob.items("/keys")[0]["last_used_at"] != nil })
		Lacks(t, ToJSON(bob.items("/keys"))+g.StoredBytes(t), "mcpg_key")

		key.do("GET", "/keys", nil).Expect(t, 403)
		key.do("DELETE", "/keys/"+id, nil).Expect(t, 403)
		key.do("POST", "/keys", Object{"name": "wider", "services": []string{Other}}).Expect(t, 403)
		childID, child := key.key(Object{"name": "child", "tools": []string{"read"}, "rate": []string{"4/hour", "4/hour"}})
		_, grandchild := child.key(Object{"name": "grandchild"})
		send(t, g, g.URL(Echo), grandchild.token, ToJSON(ToolCall(1, "write", nil)), nil).Expect(t, 200, "limited to other tools")
		for i, token := range []string{child.token, grandchild.token, child.token, grandchild.token, grandchild.token} {
			Equal(t, "the shared rate", g.Call(t, Echo, token, "read", nil).Status == 429, i == 4)
		}

		Equal(t, "another user's keys", len(alice.items("/keys")), 0)
		alice.do("DELETE", "/keys/"+childID, nil).Expect(t, 404)
		bob.do("DELETE", "/keys/"+childID, nil).Expect(t, 204)
		g.Use(t, grandchild.token).Expect(t, 401)
		Equal(t, "keys left", len(bob.items("/keys")), 1)

		_, brief := key.key(Object{"name": "brief", "expires_at": time.Now().Add(3 * time.Second)})
		_, heir := brief.key(Object{"name": "heir", "expires_at": time.Now().Add(time.Hour)})
		awaitStatus(t, g, heir.token, 401)
		g.Use(t, key.token).Expect(t, 200)
	})
}

// Rules that name keys tempt a child to take a better name.
func TestAChildKeyNeverGetsWhatItsParentIsRefused(t *testing.T) {
	const policy = `rules:
- {who: everyone, via: "key:bob/trusted", service: "*", effect: allow}
- {who: everyone, via: "key:bob/suspect", service: mcp-echo, tools: read, effect: deny}
- {who: everyone, service: mcp-echo, tools: [read, write], effect: allow}
`
	withPolicy(t, policy, nil, func(t *testing.T, g *Gateway) {
		bob, outcomes := signInToAPI(t, g, "bob", "account"), map[bool]int{}
		rapid.Check(t, func(r *rapid.T) {
			terms := func() Object {
				some := func(label string, from ...string) []string {
					return rapid.SliceOfNDistinct(rapid.SampledFrom(from), 1, len(from), rapid.ID).Draw(r, label)
				}
				terms := Object{"name": some("name", "trusted", "suspect", "plain")[0], "services": some("services", Echo, Notes)}
				if rapid.Bool().Draw(r, "limited") {
					terms["tools"] = some("tools", "read", "write", "destroy")
				}
				return terms
			}
			id, parent := bob.key(terms())
			defer bob.do("DELETE", "/keys/"+id, nil)
			made := parent.do("POST", "/keys", terms())
			if made.Status != 201 {
				return
			}
			tool := rapid.SampledFrom([]string{"read", "write", "destroy"}).Draw(r, "tool")
			works := func(token string) bool { return strings.Contains(g.Call(t, Echo, token, tool, nil).Body, tool+" done") }
			childWorks := works(made.Field(t, "key"))
			if outcomes[childWorks]++; childWorks && !works(parent.token) {
				r.Fatalf("only the child can call %s", tool)
			}
		})
		Equal(t, "both outcomes were seen", len(outcomes), 2)
	})
}
