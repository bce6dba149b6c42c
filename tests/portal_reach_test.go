package tests

import (
	"testing"

	. "mcpgate/tests/internal/harness"
)

// Without scripts, ticking a box does not move the radio button, nor the reverse.
func TestWhatAPersonChangesOnTheFormDecidesTheHubsReach(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		g.Register(t, "none").SignIn("bob", Hub)
		apps := g.Browser(t, "bob").Visit(g.Issuer + "/account/apps")
		apps = apps.SubmitTo("/apps/services", "services", Notes)
		apps.Expect(t, 200, "Reaches only mcp-notes")
		apps.SubmitTo("/apps/services", "reach", "all").Expect(t, 200, "Reaches all your services")
	})
}

func TestAnAppsServicesAreListedWithCommas(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		g.Register(t, "none").SignIn("bob", Hub)
		browser := g.Browser(t, "bob")
		form := browser.Visit(g.Issuer + "/account/apps").Form("/apps/services")
		form.Form["services"] = []string{Notes, Fetch}
		browser.Send(form).Expect(t, 200, "Reaches only mcp-fetch, mcp-notes")
	})
}
