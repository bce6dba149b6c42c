package tests

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
)

const tiersPolicy = `tiers:
  free: {who: everyone, rate: [100/hour, 3/month], lifetime: 7d}
  pro: {who: [alice, bob], rate: 50000/month}
  staff: {who: alice, rate: 9/second}
limits:
  - {who: everyone, service: "*", rate: 1000/month}
  - {who: alice, service: mcp-echo, tools: write, rate: 5/day}
`

func keyIn(tier string) Object {
	return Object{"name": "agent", "services": []string{Echo}, "tier": tier}
}

// usage returns what GET /usage says, in a line.
func (a apiUser) usage(query string) string {
	a.t.Helper()
	var parts []string
	for _, quota := range a.items("/usage" + query) {
		name := quota["name"]
		if name == nil {
			name = quota["services"]
		}
		part := fmt.Sprint(quota["kind"], " ", name)
		for _, rate := range FromJSON[[]Object](a.t, ToJSON(quota["usage"])) {
			part += fmt.Sprint(" ", rate["used"], " of ", rate["rate"])
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

func TestKeysInTiers(t *testing.T) {
	withPolicy(t, tiersPolicy, nil, func(t *testing.T, g *Gateway) {
		bob, admin := signInToAPI(t, g, "bob", "account"), signInToAPI(t, g, "alice", "admin")
		Equal(t, "bob's tiers", ToJSON(bob.items("/tiers")),
			`[{"default":false,"lifetime":"7d","name":"free","rate":["100/hour","3/month"]},{"default":false,"name":"pro","rate":["50000/month"]}]`)
		bob.do("POST", "/keys", keyIn("gold")).Expect(t, 400, "no tier 'gold'", "(free, pro)")
		bob.do("POST", "/keys", keyIn("staff")).Expect(t, 403, "staff (line 4) is not open", "@alice")

		made := bob.do("POST", "/keys", Object{"name": "agent", "services": []string{Echo}, "tier": " Free", "expires_at": time.Now().AddDate(1, 0, 0)})
		expires, err := time.Parse(time.RFC3339, made.Expect(t, 201, `"tier":"free"`).Field(t, "expires_at"))
		Must(t, err)
		Equal(t, "the key's life", time.Until(expires).Round(time.Hour), 7*24*time.Hour)
		key := apiUser{t, g, made.Field(t, "key")}
		key.do("POST", "/keys", keyIn("pro")).Expect(t, 403, "stays in its parent's tier")
		_, child := key.key(Object{"name": "child", "rate": []string{"10/month"}})
		_, second := bob.key(keyIn("free"))

		g.Call(t, Echo, key.token, "read", nil).Expect(t, 200)
		Contains(t, g.Call(t, Hub, child.token, "echo_read", nil).ToolText(t), "read done")
		g.Restart(nil)
		statuses := map[int]int{}
		for _, resp := range together(t, g, 10, MCPRequest(g.URL(Echo), second.token, ToolCall(1, "read", nil))) {
			statuses[resp.Status]++
		}
		Equal(t, "statuses", ToJSON(statuses), `{"200":1,"429":9}`)
		refused := g.Call(t, Echo, child.token, "read", nil).Expect(t, 429, "in the tier free: the limit is 3 in 30 days. Try again in 30 days").Header
		Equal(t, "days in Retry-After", (FromJSON[int](t, refused.Get("Retry-After"))+3600)/86400, 30)
		g.Call(t, Hub, child.token, "echo_read", nil).Expect(t, 200, `"isError":true`, "in the tier free", " UTC.")

		const shared, own = "limit [*] 3 of 1000/month, tier free 3 of 100/hour 3 of 3/month, ", "key child 1 of 10/month"
		Equal(t, "the child's usage", child.usage(""), shared+own)
		Equal(t, "bob's usage", bob.usage(""), shared+"tier pro 0 of 50000/month, "+own)
		bobsID := bob.items("/keys")[0]["user"].(string)
		Equal(t, "what an admin sees of it", admin.usage("?user="+bobsID), bob.usage(""))
		Contains(t, admin.usage(""), bob.usage(""), "limit [mcp-echo] 0 of 5/day", "tier staff")
		admin.do("GET", "/usage?user=nobody", nil).Expect(t, 404)
		for _, caller := range []apiUser{bob, child} {
			caller.do("GET", "/usage?user=github-"+ToJSON(g.GitHub.ID("alice")), nil).Expect(t, 403, "admins")
		}
		Contains(t, ToJSON(bob.items("/keys")[1]), `"tier":"free"`, `"rate":"10/month","remaining":9`, `"rate":"3/month","remaining":0`)

		WriteFile(t, g.Settings["POLICY_FILE"], strings.Replace(tiersPolicy, "free: {who: everyone", "free: {who: alice", 1))
		awaitStatus(t, g, key.token, 403)
		const why = "The API key is suspended: the tier free (line 2) is not open to the user. Make a key in another tier (pro)"
		g.Call(t, Hub, child.token, "echo_read", nil).Expect(t, 403, why)
		key.do("POST", "/keys", keyIn("pro")).Expect(t, 403, why)
		Contains(t, ToJSON(bob.items("/keys")[1]["problem"]), why)
		g.Browser(t, "bob").Visit(g.Issuer+"/account/keys").Expect(t, 200, "not working", why)
	})
}

func TestThePortalMakesKeysInTiersAndShowsUsage(t *testing.T) {
	withPolicy(t, strings.Replace(tiersPolicy, "7d", "7d, default: true", 1), nil, func(t *testing.T, g *Gateway) {
		bob := g.Browser(t, "bob")
		form := bob.Visit(g.Issuer + "/account/keys")
		Lacks(t, form.Expect(t, 200, `value="free" required checked`, "keys last up to 7d", `value="pro"`).Body, "staff", "None")
		submit := func(fields ...string) Page {
			return form.SubmitTo("/account/keys", append(fields, "name", "agent", "services", Echo)...)
		}
		submit("tier", "staff").Expect(t, 403, "is not open")
		submit("tier", "pro", "rate", "9/year").Expect(t, 400, "day or month", `value="pro" required checked`)
		key := regexp.MustCompile(`mcpg_key_[\w-]+`).FindString(submit("tier", "", "rate", "2000/month").Expect(t, 200, "in the tier free, and expires").Body)
		for range 3 {
			g.Call(t, Echo, key, "read", nil).Expect(t, 200)
		}
		shown := []string{"3 of 3 ", "Used up. Available again", "in 30 days", "3 of 2,000 "}
		bob.Visit(form.URL).Expect(t, 200, shown...)
		shown = append(shown, "All services", "3 of 1,000 ", "0 of 50,000 ")
		Lacks(t, bob.Visit(g.Issuer+"/account/usage").Expect(t, 200, shown...).Body, "staff", "write")
		page := g.Issuer + "/admin/users/github-" + ToJSON(g.GitHub.ID("bob")) + "/usage"
		g.Browser(t, "alice").Visit(page).Expect(t, 200, shown...)
		bob.Visit(page).Expect(t, 403)
	})
}

func TestTheCommandKnowsTiers(t *testing.T) {
	withPolicy(t, tiersPolicy, nil, func(t *testing.T, g *Gateway) {
		u := newTerminal(t, g, "bob")
		run := func(status int, args string) string {
			return strings.Join(strings.Fields(u.run(status, strings.Fields(args+" --gateway "+g.Issuer)...)), " ")
		}
		Contains(t, u.approve(u.command("tiers", "--gateway", g.Issuer).Start(t)), "100/hour,3/month", "7d")
		Contains(t, run(1, "keys create ci --service mcp-echo --tier gold"), "no tier 'gold'", "free, pro")
		made := FromJSON[Object](t, run(0, "keys create ci --service mcp-echo --tier free --rate 2/month --json"))
		g.Call(t, Echo, made["key"].(string), "read", nil).Expect(t, 200)
		Contains(t, run(0, "keys list"), "TIER", "free 2/month")
		Contains(t, run(0, "usage"), "limit * 1000/month 1 999 20", "tier free 3/month 1 2 20", "tier pro 50000/month 0 50000", "key ci 2/month 1 1 20")

		asKey := u.command("usage", "--json", "--gateway", g.Issuer)
		asKey.Settings = asKey.Settings.With(Settings{"MCPGATE_API_KEY": made["key"].(string)})
		Equal(t, "the key's quotas", len(FromJSON[struct{ Items []Object }](t, asKey.Run(t).Expect(t, 0).Stdout()).Items), 3)

		file := WriteFile(t, filepath.Join(t.TempDir(), "policy.yml"), "\ufeff"+strings.ReplaceAll(tiersPolicy, "\n", "\r\n"))
		Contains(t, u.run(0, "policy", "check", file), "tiers: 3, none the default")
		explain := []string{"policy", "explain", file, "--user", "bob", "--service", Echo, "--tier"}
		Contains(t, u.run(0, append(explain, "free")...), "allow: ", "the tier free (line 2: 100/hour, 3/month, keys last 7d)")
		Contains(t, u.run(0, append(explain, "staff")...), "deny: the tier staff (line 4) is not open")
	})
}
