// Command mcp-fetch is an MCP server with one tool, which fetches a public web page.
package main

import (
	"mcpgate/internal/backend"
	"mcpgate/mcp-fetch/fetch"
)

func main() { backend.Main("mcp-fetch", fetch.Configure) }
