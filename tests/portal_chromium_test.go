//go:build full

package tests

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	. "mcpgate/tests/internal/harness"
)

var screenshots = flag.String("screenshots", "", "a folder in which to save a picture of each page")

func TestChromiumUsesThePortal(t *testing.T) {
	withPolicy(t, askPolicy, nil, func(t *testing.T, g *Gateway) {
		browser, token := g.Chromium(t), g.Token(t, "bob", Echo)
		browser.Visit(g.Issuer + "/account/apps")
		browser.SignInAtGitHub("bob")
		Contains(t, browser.Text("main"), "Test client", Echo)
		g.Use(t, token).Expect(t, 200)
		browser.Click("main button")
		Contains(t, browser.Text("main"), "Nothing is connected")
		g.Use(t, token).Expect(t, 401)

		browser.Click(`nav [href="/account/keys"]`)
		browser.Type("#name", "agent")
		browser.Do(chromedp.Click(chromedp.CSS("[value=mcp-echo]")), chromedp.Click(chromedp.CSS("[value=mcp-notes]")))
		browser.Click("#make")
		key := browser.Text("#made pre")
		agent := g.Connect(t, Echo, key)
		agent.Call("read", nil)
		browser.Visit(g.Issuer + "/account/keys")
		Lacks(t, browser.Text("main"), key)

		browser.Click(`nav [href="/account/approvals"]`)
		Contains(t, browser.Text("main"), "Nothing is waiting")
		result := hold(t, agent, "write", Object{"text": "<script>alert(1)</script>\u202e"})
		Contains(t, browser.Text("[data-live] form"), "agent", `"text": "<script>alert(1)</script>‹U+202E›"`)
		browser.Click("[value=allow]")
		Contains(t, result(), "write done")

		for _, page := range []string{"/admin", "/admin/users", "/admin/clients", "/admin/audit", "/admin/audit/export"} {
			browser.Visit(g.Issuer + page)
			Contains(t, browser.Text("main"), "only for the gateway's admins")
		}
	})
}

func TestConsentOffersTheHubsServicesOnlyWithTheHub(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		browser, client := g.Chromium(t), g.Register(t, "none")
		offered := func() string {
			return browser.Evaluate(`String(document.querySelector("[data-reach]").checkVisibility())`)
		}
		browser.Visit(client.AuthorizeURL("resource", g.URL(Hub)))
		Equal(t, "the choice, for a client that asks for the hub", offered(), "true")
		browser.Visit(client.AuthorizeURL("resource", ""))
		for service, want := range map[string]string{Notes: "false", Hub: "true"} {
			browser.Do(chromedp.Click(chromedp.CSS("[name=service][value=" + service + "]")))
			Equal(t, "the choice, with "+service, offered(), want)
		}
	})
}

// Every page must fit a phone and a desktop, in both colour schemes.
func TestEveryPageFitsItsWindow(t *testing.T) {
	t.Parallel()
	g := StartTraefik(t, Settings{"APPROVAL_WAIT": "0", PolicyText: askPolicy + `credentials:
  - {service: mcp-other, header: X-Api-Key, paste: Your weather API key}
  - service: mcp-fetch
    header: Authorization
    oauth:
      name: mcp.tracker.internal.example.com
      authorize_url: https://tracker.gate.test/authorize
      token_url: https://tracker.gate.test/token
      client_id: mcpgate
tiers:
  free: {who: everyone, rate: [60/minute, 1000/month], lifetime: 90d, default: true}
  pro: {who: alice, rate: [600/minute, 250000/month]}
  trial: {who: alice, rate: 10/day}
limits:
  - {who: everyone, service: "*", rate: [100/hour, 20000/month]}
  - {who: everyone, service: mcp-echo, tools: [read, grep], rate: 1/day}
`})
	claude := profiles(t)[0]
	client := g.RegisterAs(t, claude.Redirect, claude.Registration)
	session := g.Connect(t, Echo, client.SignIn("alice", Echo).Access)
	session.Call("read", nil)
	session.Fail("write", Object{"path": "projects/launch.md", "content": "Ship on Friday, once the backups have been restored somewhere else and checked."})
	g.Browser(t, "mallory").Visit(client.AuthorizeURL()).Approve()
	g.Token(t, "bob", Notes)
	api := signInToAPI(t, g, "alice", "account")
	_, key := api.key(Object{"name": "nightly-report", "services": []string{Notes, Fetch}})
	_, child := key.key(Object{"name": "summariser", "rate": []string{"10/hour", "50/month"}})
	child.key(Object{"name": "reader", "tools": []string{"read", "grep"}})
	for range 7 {
		g.Call(t, Notes, child.token, "glob", Object{"pattern": "*"})
	}
	api.key(keyIn("trial"))
	WriteFile(t, g.Settings["POLICY_FILE"], strings.Replace(ReadFile(t, g.Settings["POLICY_FILE"]), "trial: {who: alice", "trial: {who: bob", 1))
	g.Auth.Await(t, "policy reloaded")

	pages := map[string]string{
		"services": "/", "service": "/services/mcp-notes", "apps": "/account/apps", "keys": "/account/keys", "approvals": "/account/approvals",
		"activity": "/account/activity", "admin": "/admin", "users": "/admin/users", "clients": "/admin/clients", "audit": "/admin/audit",
		"public-address": "/account/public-address", "connections": "/account/connections", "device": "/device", "error": "/nothing", "consent": strings.TrimPrefix(client.AuthorizeURL("resource", g.URL(Notes)), g.Issuer),
		"usage": "/account/usage", "user-usage": "/admin/users/github-" + ToJSON(g.GitHub.ID("bob")) + "/usage",
		"delete-user": "/admin/users/github-" + ToJSON(g.GitHub.ID("bob")) + "/delete",
		"consent-api": strings.TrimPrefix(g.Client(t, "mcpgate-cli", "", "http://127.0.0.1/callback").AuthorizeURL("resource", g.Issuer+"/api", "scope", "account admin"), g.Issuer),
	}
	for window, width := range map[string]int64{"desktop": 1100, "phone": 375} {
		browser := g.Chromium(t, chromedp.Flag("force-dark-mode", window == "phone"))
		browser.Do(chromedp.EmulateViewport(width, 620))
		browser.Visit(g.Issuer)
		browser.SignInAtGitHub("alice")
		for name, path := range pages {
			browser.Visit(g.Issuer + path)
			Equal(t, name+" on a "+window, browser.Evaluate(`[document.documentElement.scrollWidth <= innerWidth, document.querySelectorAll("h1").length,
				[...document.querySelectorAll("input:not([type=hidden]), select")].every((field) => field.labels.length || field.ariaLabel)].join()`), "true,1,true")
			if *screenshots != "" {
				Must(t, os.WriteFile(filepath.Join(*screenshots, window+"-"+name+".png"), browser.Screenshot(), 0o644))
			}
		}
	}
}
