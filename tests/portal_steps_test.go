//go:build !compose || full

package tests

import (
	"html"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestThePortalAndTheDocsGiveTheSameStepsForEachClient(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		page := g.Browser(t, "bob").Visit(g.Issuer + "/services/" + Notes)
		page.Expect(t, 200)
		oneLine := func(text string) string { return strings.Join(strings.Fields(text), " ") }
		portal, docs := oneLine(html.UnescapeString(page.Body)), oneLine(ReadFile(t, Root(), "docs/claude-ai/index.md"))
		for _, step := range []string{
			"claude mcp add --transport http NAME URL",
			"codex mcp add NAME --url URL", `[mcp_servers.NAME] url = "URL"`, "codex mcp login NAME",
			"gemini mcp add --transport http NAME URL", "/mcp auth NAME",
			`{ "mcp": { "NAME": { "type": "remote", "url": "URL" } } }`, "opencode mcp auth NAME",
		} {
			Contains(t, portal, strings.NewReplacer("NAME", Notes, "URL", g.URL(Notes)).Replace(step))
			Contains(t, docs, step)
		}
	})
}

func TestOnLoopbackThePortalSaysThatHostedClientsCannotConnect(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		const warning, remedy = "Claude.ai and ChatGPT cannot reach", "/account/public-address"
		browser := g.Browser(t, "bob")
		for _, path := range []string{"/", "/services/" + Notes} {
			page := browser.Visit(g.Issuer + path)
			if g.Deployed {
				Lacks(t, page.Expect(t, 200).Body, warning, remedy)
			} else {
				page.Expect(t, 200, warning, `href="`+remedy+`"`)
			}
		}
		browser.Visit(g.Issuer+remedy).Expect(t, 200, "up --domain", "tunnel", "PUBLIC_URL=https://")
	})
}

func TestTheGreetingQuotesAnIPv6Address(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, nil)
	address := strings.Replace(g.Issuer, "localhost", "[::1]", 1)
	g.Restart(Settings{"PUBLIC_URL": address})
	quoted := `"` + address + `/mcp-hub/mcp"`
	g.Auth.Await(t, `(mcpgate call)`)
	Contains(t, g.Auth.Output(), "claude mcp add --transport http mcp-hub "+quoted, "mcpgate call "+quoted)
}
