// Package bridge serves other people's MCP servers over Streamable HTTP: a stdio server by running it, and a remote
// one by proxy. It also makes one of a REST API. This package reads the settings and joins the parts, which are in
// mcp-bridge/internal:
//
//	streamable ─▶ session ─▶ child             HTTP requests, the routing of a session's messages, a running command
//	streamable ─▶ session ─▶ share ─▶ child    the same, where many sessions use one child
//	remote ─▶ origin                           the proxy, and its client
//	remote ─▶ sse, stateless ─▶ origin         sessions for a server whose transport or revision the client lacks
//	rest ─▶ openapi ─▶ schema; origin          a REST API's calls, its description, and its tools' schemas
//
// Messages pass as they are, but for the fields that routing needs. Whatever client and server agree on therefore works,
// including methods that no SDK knows.
package bridge

import (
	"encoding/json"
	"os"
	"slices"
	"strings"

	"mcpgate/internal/backend"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/internal/child"
	"mcpgate/mcp-bridge/internal/remote"
	"mcpgate/mcp-bridge/internal/rest"
)

// gatewayPrefixes match the gateway's own settings, most of them secrets, which no child may inherit.
var gatewayPrefixes = []string{
	"JWT_SECRET", "GITHUB_CLIENT_", "OIDC_CLIENT_", "REDIS_PASSWORD", "REDIS_SENTINEL_PASSWORD", "REDIS_URL", "OAUTH_JWT_TOKEN",
	"OAUTH_REFRESH_TOKEN", "OAUTH_CLIENT_", "APPROVAL_WEBHOOK_URL", "CLIENT_DOCUMENT_PROXY", "BRIDGE_", "LISTEN_ADDR", "LOG_DIR",
}

// Configure reads the settings of the mcp-bridge program, whose arguments are the server's command.
// Its environment was written for that server, which gets all of it but the gateway's own settings.
func Configure(r *settings.Reader, args []string) backend.Opener {
	if len(args) > 0 && args[0] == "--" {
		args = args[1:]
	}
	server := serversfile.Server{Name: "mcp-bridge", Command: args, Env: serverVariables(os.Environ())}
	if len(args) > 0 {
		server.Secrets = filledArguments(os.Environ())
		readProcess(r, &server)
		return For(r, server)
	}
	server.API = readAPI(r)
	if address := r.String("BRIDGE_URL", ""); address != "" || server.API == nil {
		var err error
		if server.URL, err = serversfile.ParseURL(address); err != nil {
			r.Problem("BRIDGE_URL", "must be a server's URL, unless a command is given: mcp-bridge -- COMMAND [ARGUMENT...]")
		}
	}
	if err := json.Unmarshal([]byte(r.String("BRIDGE_HEADERS", "{}")), &server.Headers); err != nil {
		r.Problem("BRIDGE_HEADERS", `must be a JSON object of strings, such as {"Authorization": "Bearer ..."}`)
	}
	return For(r, server)
}

// serverVariables returns the variables that were set for the server: neither the gateway's nor the ordinary ones.
func serverVariables(environment []string) map[string]string {
	variables := map[string]string{}
	for _, pair := range environment {
		name, value, _ := strings.Cut(pair, "=")
		isGateways := slices.ContainsFunc(gatewayPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
		if !isGateways && !child.IsOrdinary(name) {
			variables[name] = value
		}
	}
	return variables
}

// filledArguments returns the arguments that `mcpgate add` keeps in variables because they may hold keys, and of
// each NAME=VALUE also the value.
func filledArguments(environment []string) (secrets []string) {
	for _, pair := range environment {
		if name, argument, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "BRIDGE_ARGUMENT_") {
			_, value, _ := strings.Cut(argument, "=")
			secrets = append(secrets, argument, value)
		}
	}
	return secrets
}

// For returns the backend for one entry of a servers file. A command gets the entry's own
// variables and the few ordinary ones, and nothing else from this process's environment.
func For(r *settings.Reader, server serversfile.Server) backend.Opener {
	if server.API != nil {
		return rest.Configure(r, server)
	}
	if server.URL != nil {
		return remote.Configure(r, server)
	}
	return forCommand(r, server)
}
