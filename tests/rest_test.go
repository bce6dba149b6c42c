//go:build !compose || full

package tests

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
)

// withAPI runs test in each arrangement, with a service for a REST API.
func withAPI(t *testing.T, service, description, url, operations, policy string, test func(*testing.T, *Gateway)) {
	entry := Object{"openapi": description, "url": url, "operations": operations}
	bridge := startProgram(t, "mcp-bridge", Settings{"BRIDGE_OPENAPI": description, "BRIDGE_URL": url, "BRIDGE_OPERATIONS": operations})
	withPolicy(t, policy, Settings{
		ServersFile: WriteFile(t, filepath.Join(t.TempDir(), "mcp.json"), ToJSON(Object{"mcpServers": Object{service: entry}})),
		ExtraRoutes: Routes(map[string]string{service: strings.TrimSuffix(bridge.url, "/mcp")}),
	}, test)
}

func paste(t *testing.T, g *Gateway, login, service, secret string) {
	g.Browser(t, login).Visit(g.Issuer+"/account/connections/"+service).SubmitTo("/connections/connect", "secret", secret).Expect(t, 200)
}

// signInWithKey signs someone in to a service that takes a key from each user, and returns their token.
func signInWithKey(t *testing.T, g *Gateway, login, service, key string) string {
	paste(t, g, login, service, key)
	return g.Token(t, login, service)
}

const shop = `openapi: 3.0.3
security: [key: []]
components: {securitySchemes: {key: {type: apiKey, in: query, name: appid}}}
paths:
  /shops/{shop}/orders:
    get: {operationId: listOrders}
    post: {operationId: addOrders, requestBody: {content: {application/json: {schema: {type: array, items: {type: integer}}}}}}
    delete: {operationId: clearOrders}
  /internal: {get: {operationId: unchosen}}
`

func TestARESTAPIIsAServiceLikeAnyOther(t *testing.T) {
	const service = "mcp-shop"
	const policy = `rules:
- {who: everyone, service: mcp-shop, tools: [listOrders, addOrders], args: {shop: "open*"}, effect: allow}
credentials: [{service: mcp-shop, header: X-Api-Key, paste: Your key}]
`
	api := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		owner, ok := strings.CutSuffix(r.URL.Query().Get("appid"), "s-own-key")
		if !ok {
			http.Error(w, "no such key as "+r.URL.Query().Get("appid"), http.StatusUnauthorized)
			return
		}
		body, _ := io.ReadAll(r.Body)
		fmt.Fprint(w, ToJSON(Object{"owner": owner, "self": r.RequestURI, "body": string(body), "headers": slices.Sorted(maps.Keys(r.Header))}))
	}))
	description := WriteFile(t, filepath.Join(t.TempDir(), "shop.yaml"), shop)
	withAPI(t, service, description, api+"/v1", "*Orders", policy, func(t *testing.T, g *Gateway) {
		open := Object{"shop": "open"}
		tokens := map[string]string{"alice": signInWithKey(t, g, "alice", service, "alices-own-key"), "bob": signInWithKey(t, g, "bob", service, "a-wrong-key")}
		Contains(t, g.Connect(t, service, tokens["bob"]).Fail("listOrders", open), "401", "no such key as [redacted]", "again at "+g.Issuer+"/account/connections/"+service)
		paste(t, g, "bob", service, "bobs-own-key")

		var calls sync.WaitGroup
		for _, version := range []string{"2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25", "2026-07-28"} {
			for login, token := range tokens {
				session := Connect(t, g.MCPTransport(service, token), version, nil)
				Equal(t, "the tools", session.ToolNames(), "addOrders listOrders")
				calls.Go(func() {
					result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: "listOrders", Arguments: open})
					Contains(t, ToJSON([]any{result, err}), `"structuredContent":{"body":"","headers":["Accept","Accept-Encoding","User-Agent"],"owner":"`+
						login+`","self":"/v1/shops/open/orders?appid=[redacted]"}`)
				})
			}
		}
		calls.Wait()

		hub := g.ConnectHub(t, "?services="+service, g.Token(t, "bob", Hub), "", nil)
		Equal(t, "the hub's tools", hub.ToolNames(), "shop_addOrders shop_listOrders")
		Contains(t, hub.Call("shop_addOrders", Object{"shop": "open", "body": []uint64{1<<64 - 1}}), `"body":"[18446744073709551615]"`, `"owner":"bob"`)
		Lacks(t, hub.Fail("shop_listOrders", Object{"shop": "closed"})+hub.Fail("shop_clearOrders", open), "owner")
		Lacks(t, g.Logs(), "own-key", "wrong-key")
	})
}

func TestTheGatewaysOwnAPIAsTools(t *testing.T) {
	t.Parallel()
	file := WriteFile(t, filepath.Join(t.TempDir(), "mcp.json"), `{"mcpServers": {}}`)
	g := StartStandalone(t, Settings{ServersFile: file, PolicyText: "credentials: [{service: gateway, header: Authorization, paste: A token}]"})
	WriteFile(t, file, ToJSON(Object{"mcpServers": Object{"gateway": Object{"openapi": g.Issuer + "/api/v1/openapi.yaml"}}}))
	g.Restart(nil) // Its description is not served until it has started.
	session := g.Connect(t, "gateway", signInWithKey(t, g, "bob", "gateway", signInToAPI(t, g, "bob", "account").token))
	Contains(t, session.ToolNames(), "delete_keys_by_id", "get_keys", "post_keys")
	id := FromJSON[Object](t, session.Call("post_keys", Object{"body": Object{"name": "made-by-a-tool", "services": []string{Notes}}}))["id"]
	Contains(t, session.Call("get_keys", Object{"limit": 5}), "made-by-a-tool")
	Equal(t, "the answer", session.Call("delete_keys_by_id", Object{"id": id}), "HTTP 204 No Content")
	Contains(t, session.Fail("delete_keys_by_id", Object{"id": id}), "HTTP 404", `"error"`)
	Lacks(t, g.Logs(), "cannot be used")
}

func TestNoProgramPaysForAJSONSchemaValidatorAtItsStart(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"mcpgate", "mcp-bridge"} {
		trace := Command{Args: []string{Binary(t, program)}, Settings: Settings{"GODEBUG": "inittrace=1"}}.Run(t).Stderr()
		Contains(t, trace, "init github.com/getkin/kin-openapi/openapi3 ")
		// kin-openapi links this from 0.136. It compiles five metaschemas, 1.7 MB, whether or not an API is served.
		Lacks(t, trace, "santhosh-tekuri/jsonschema")
	}
}
