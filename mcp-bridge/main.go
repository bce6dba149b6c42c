// Command mcp-bridge serves a stdio MCP server over Streamable HTTP:
//
//	mcp-bridge [--] COMMAND [ARGUMENT...]
//
// With BRIDGE_URL set and no command, it passes requests to that remote server instead. With BRIDGE_OPENAPI, it serves
// the operations of that description's REST API as tools.
package main

import (
	"os"

	"mcpgate/internal/backend"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/bridge"
)

func main() {
	backend.Main("mcp-bridge", func(r *settings.Reader) backend.Opener { return bridge.Configure(r, os.Args[1:]) })
}
