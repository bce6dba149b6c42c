// Command mcp-notes is an MCP server for a personal knowledge base of plain files.
package main

import (
	"mcpgate/internal/backend"
	"mcpgate/internal/settings"
	"mcpgate/mcp-notes/notes"
)

func main() {
	backend.Main("mcp-notes", func(r *settings.Reader) backend.Opener { return notes.Configure(r, "notes") })
}
