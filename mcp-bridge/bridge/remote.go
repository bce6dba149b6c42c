package bridge

import (
	"net/http"

	"mcpgate/internal/backend"
	"mcpgate/internal/inward"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/internal/remote"
)

// RemoteInProcess is For a remote MCP server in a standalone gateway, where the bridge reaches auth by way of edge.
func RemoteInProcess(r *settings.Reader, server serversfile.Server, edge http.Handler) backend.Opener {
	return remote.ConfigureWith(r, server, inward.InProcess{Handler: edge})
}
