package server

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/gorilla/mux"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/internal/hosted"
)

// SetRemotes names a standalone gateway's remote servers that have no credential in their entry. Those that turn out
// to have their own sign-in then need no entry in the policy either.
func (s *Server) SetRemotes(ctx context.Context, servers map[string]*url.URL) {
	s.parts.Upstream.SetRemotes(ctx, servers)
}

// clientDocument serves the client ID metadata document with which the gateway signs in to a hosted server.
func (s *Server) clientDocument(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	return endpoint.WriteJSON(w, http.StatusOK, s.parts.Upstream.Document(mux.Vars(r)["service"]))
}

// Upstream is a remote server that has its own sign-in, or may have.
type Upstream struct {
	hosted.Server
	Service string
	// Declared means that the policy says that it has. HasApp means that the policy gives its client too.
	Declared, HasApp bool
}

// Upstreams lists, in order of name, the policy's hosted servers and those of the remotes that it gives no credential.
func (c Config) Upstreams(remotes map[string]*url.URL) (list []Upstream) {
	if c.policy == nil {
		return nil
	}
	declared, found := c.policy.Current().Credentials, map[string]Upstream{}
	for name, server := range remotes {
		if len(declared[name]) == 0 {
			found[name] = Upstream{Server: hosted.Server{URL: server, Guard: c.upstreamGuard}, Service: name}
		}
	}
	for name, credentials := range declared {
		if own, _ := credentials.PerUser(); own.IsHosted() {
			server := hosted.Server{URL: own.OAuth.ServerURL, Issuer: own.OAuth.Issuer, Guard: c.upstreamGuard}
			found[name] = Upstream{Server: server, Service: name, Declared: true, HasApp: own.OAuth.ClientID != ""}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(found)) {
		list = append(list, found[name])
	}
	return list
}
