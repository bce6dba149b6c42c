//go:build !compose || full

package tests

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestAddPrintsAnAPIsToolsAndAPolicyThatHoldsItsWrites(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	WriteFile(t, filepath.Join(dir, "shop.yaml"), shop)
	run := func(status int, args ...string) *Process {
		return Command{Args: append([]string{Binary(t, "mcpgate")}, args...), Dir: dir}.Run(t).Expect(t, status)
	}
	Contains(t, run(1, "add", "shop", "--openapi", "shop.yaml").Stderr(), "set url")
	Contains(t, run(1, "add", "shop", "--url", "https://shop.test", "--operations", "*").Stderr(), "go with --openapi")
	said := run(0, "add", "shop", "--openapi", "shop.yaml", "--url", "https://shop.test/v1", "--operations", "list*, add*", "--operations", "clear*").Stdout()
	Contains(t, said, "Wrote mcp-shop", "Its tools (3)", "clearOrders  DELETE /shops/{shop}/orders", "header: X-Api-Key, paste")
	_, policy, _ := strings.Cut(said, "\nrules:")
	WriteFile(t, filepath.Join(dir, "policy.yml"), "rules:"+policy)
	for tool, effect := range map[string]string{"listOrders": "allow", "addOrders": "ask", "aLaterWrite": "ask"} {
		explain := Command{Args: []string{Binary(t, "mcpgate"), "policy", "explain", "policy.yml", "--user", "bob", "--service", "mcp-shop", "--tool", tool}, Dir: dir}
		got, _, _ := strings.Cut(explain.Run(t).Stdout(), ":")
		Equal(t, tool, got, effect)
	}
}

func TestASavedDescriptionIsLoadedAgain(t *testing.T) {
	t.Parallel()
	dir, api := t.TempDir(), Serve(t, http.NotFoundHandler())
	description := WriteFile(t, filepath.Join(dir, "shop.yaml"), "openapi: [")
	file := WriteFile(t, filepath.Join(dir, "mcp.json"), ToJSON(Object{"mcpServers": Object{"shop": Object{"openapi": "shop.yaml", "url": api}}}))
	g := StartStandalone(t, Settings{ServersFile: file})
	g.Auth.Await(t, `"shop" is not running: its OpenAPI description is not valid YAML`)
	token := g.Token(t, "bob", "shop")
	for _, tool := range []string{"listOrders", "findOrders"} {
		WriteFile(t, description, strings.Replace(shop, "listOrders", tool, 1))
		Until(t, tool+" is listed", func() bool {
			return strings.Contains(g.Do(t, MCPRequest(g.URL("shop"), token, rpc(1, "tools/list", nil))).Body, tool)
		})
	}
}
