package bridge

import (
	"context"
	"net/url"

	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/internal/openapi"
)

// readAPI reads the settings that say what a servers file says with openapi, operations, externalRefs and slashes.
// It returns nil if the server is not a REST API.
func readAPI(r *settings.Reader) *serversfile.API {
	api := &serversfile.API{
		Description: r.String("BRIDGE_OPENAPI", ""), Operations: serversfile.ParsePatterns(r.String("BRIDGE_OPERATIONS", "")),
		ExternalRefs: r.Bool("BRIDGE_EXTERNAL_REFS", false), Slashes: serversfile.ParsePatterns(r.String("BRIDGE_SLASHES", "")),
	}
	if api.Description == "" {
		return nil
	}
	if err := api.Check(); err != nil {
		r.Problem("BRIDGE_OPENAPI", "%v", err)
	}
	return api
}

// Preview is what the bridge would serve of a REST API.
type Preview struct {
	// Base is the URL at which the API is called.
	Base  *url.URL
	Tools []Tool
	// Schemes describe the places in which the API takes a credential.
	Schemes []Scheme
	// Warnings name what cannot be served.
	Warnings []string
	// Files are those of the description, relative to its folder. The first is its own. A URL has none.
	Files []string
}

// Tool is one operation of a Preview.
type Tool struct {
	Name, Route string
	ReadOnly    bool
}

// Scheme is a place in which an API takes a credential.
type Scheme = openapi.Scheme

// PreviewAPI loads the description of a server that has an API, and makes no call.
func PreviewAPI(ctx context.Context, server serversfile.Server) (*Preview, error) {
	api, err := openapi.Load(ctx, server)
	if err != nil {
		return nil, err
	}
	p := &Preview{Base: api.Base, Schemes: api.Schemes, Warnings: api.Warnings, Files: api.Files}
	for _, o := range api.Operations {
		p.Tools = append(p.Tools, Tool{o.Name, o.Line, o.ReadOnly()})
	}
	return p, nil
}
