package tests

import (
	"net/url"
	"regexp"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestThePortalRefusesForgedForms(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		browser := g.Browser(t, "bob")
		page := browser.Visit(g.Issuer + "/account/keys")
		Equal(t, "Cache-Control", page.Expect(t, 200).Header.Get("Cache-Control"), "no-store")
		form := func(changes ...string) Request {
			return page.Form("/account/keys", append(changes, "name", "forged", "services", Echo)...)
		}
		othersToken := g.Browser(t, "alice").Visit(g.Issuer).Form("/logout").Form.Get("csrf")
		browser.Send(form("csrf", "")).Expect(t, 403, "out of date")
		browser.Send(form("csrf", othersToken)).Expect(t, 403)
		for _, header := range []Header{{"Origin": "https://mcp-evil." + Domain}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}} {
			forged := form()
			forged.Header = header
			browser.Send(forged).Expect(t, 403, "request id")
		}
		for _, path := range []string{"/admin/users/block", "/admin/users/sign-out", "/admin/users/delete", "/admin/clients", "/admin/clients/delete"} {
			promoted := form("id", "github-"+ToJSON(g.GitHub.ID("alice")))
			promoted.URL = g.Issuer + path
			browser.Send(promoted).Expect(t, 403, "admins")
		}
		g.Do(t, Request{URL: g.Issuer + "/api/v1/keys", Jar: browser.Jar}).Expect(t, 401)
		Lacks(t, browser.Visit(page.URL).Body, "forged")

		for _, elsewhere := range []string{"https://evil.example/", "//evil.example", `/\evil.example`, "@evil.example", "/services/../authorize"} {
			Equal(t, elsewhere, browser.Visit(g.Issuer+"/login?return="+url.QueryEscape(elsewhere)).URL, g.Issuer+"/")
		}

		issuer, _ := url.Parse(g.Issuer)
		cookies := browser.Jar.Cookies(issuer)
		page.SubmitTo("/logout").Expect(t, 200, "signed out")
		browser.Jar.SetCookies(issuer, cookies)
		browser.Send(form()).Expect(t, 403, "no longer signed in")
	})
}

func TestARefusedKeysFormKeepsWhatWasChosen(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		page := g.Browser(t, "bob").Visit(g.Issuer + "/account/keys")
		page = page.SubmitTo("/account/keys", "name", "brief", "days", "1", "services", Notes, "rate", "ten")
		page.Expect(t, 400, "a rate is a number", `<option value="1" selected>`, `value="mcp-notes" checked>`)
		Lacks(t, page.Body, `value="mcp-echo" checked>`)
	})
}

func TestAnIdleSessionExpires(t *testing.T) {
	EachWith(t, Settings{"SESSION_TIMEOUT": "2"}, func(t *testing.T, g *Gateway) {
		browser := g.Browser(t, "bob")
		browser.Visit(g.Issuer)
		Until(t, "the session ending under a page that updates itself", func() bool {
			return g.Do(t, Request{URL: g.Issuer + "/account/approvals", Jar: browser.Jar, Header: Header{"X-Background": "1"}}).Status == 303
		})
	})
}

func TestThePortalShowsEachTheirOwnAndAdminsWhy(t *testing.T) {
	withPolicy(t, examplePolicy, nil, func(t *testing.T, g *Gateway) {
		admin, bob := g.Browser(t, "alice"), g.Browser(t, "bob")
		Lacks(t, bob.Visit(g.Issuer).Expect(t, 200, g.URL(Echo), g.URL(Notes)).Body, g.URL(Fetch), "/admin")
		bob.Visit(g.URL(Fetch)).Expect(t, 404, "may not use it")

		made := admin.Visit(g.Issuer+"/admin/clients").SubmitTo("/admin/clients", "name", "<img src=x>\u202e", "redirect_uris", Redirect)
		shown := regexp.MustCompile(`<pre>(\S+)</pre>`).FindAllStringSubmatch(made.Expect(t, 200, "&lt;img src=x&gt;‹U&#43;202E›").Body, 2)
		client := g.Client(t, shown[0][1], shown[1][1], Redirect)
		token := client.SignIn("bob", Echo).Access
		Lacks(t, admin.Visit(made.URL).Body+bob.Visit(g.Issuer+"/account/apps").Body, client.Secret, "<img src=x", "\u202e")

		refusal := g.Browser(t, "mallory").Visit(client.AuthorizeURL()).Approve()
		Until(t, "the refusal's record", func() bool {
			return regexp.MustCompile(`(?s)mallory.*Stopped at <strong>callback.*not on the list`).
				MatchString(admin.Visit(g.Issuer + "/admin/audit?request_id=" + refusal.Header.Get("X-Request-Id")).Body)
		})
		admin.Visit(g.Issuer+"/admin/audit/export?user_name=mallory").Expect(t, 200, `"reason":"user_not_allowed"`)
		Lacks(t, bob.Visit(g.Issuer+"/account/activity").Expect(t, 200, "sign_in").Body, "mallory", "<bdi>alice")

		WriteFile(t, g.Settings["POLICY_FILE"], "rulez: []")
		g.Auth.Await(t, "last good policy")
		admin.Visit(g.Issuer+"/admin").Expect(t, 200, "team:acme/ops", "is broken", "rulez")

		admin.Visit(g.Issuer+"/admin/users").SubmitTo("/admin/users/block").Expect(t, 200, "blocked")
		g.Use(t, token).Expect(t, 403)
		admin.Visit(g.Issuer + "/admin/users").SubmitTo("/admin/users/unblock")
		admin.Visit(g.Issuer+"/admin/clients").SubmitTo("/admin/clients/delete", "id", client.ID).Expect(t, 200, "Done")
		g.Use(t, token).Expect(t, 401)
	})
}
