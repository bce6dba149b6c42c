package bridge

import (
	"net/http"

	"mcpgate/internal/backend"
	"mcpgate/internal/inward"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/internal/remote"
)

// InProcess is For in a standalone gateway, where the bridge of a remote server reaches auth by way of edge.
func InProcess(r *settings.Reader, server serversfile.Server, edge http.Handler) backend.Opener {
	if server.URL != nil && server.API == nil {
		return remote.ConfigureWith(r, server, inward.InProcess{Handler: edge})
	}
	return For(r, server)
}
