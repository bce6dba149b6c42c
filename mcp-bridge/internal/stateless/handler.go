// Package stateless serves sessions of the earlier revisions from a remote server that speaks only MCP 2026-07-28.
//
// Package share does the translating. It gets a connection for each user, which it uses as it would a child process.
package stateless

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/serversfile"
	"mcpgate/mcp-bridge/internal/origin"
	"mcpgate/mcp-bridge/internal/session"
	"mcpgate/mcp-bridge/internal/share"
	"mcpgate/mcp-bridge/internal/streamable"
)

const (
	// namePrefix tells the ids of these sessions from any that the server gives out itself.
	namePrefix = "translated."
	// maxUsers bounds the connections. At the limit the idlest gives way, and its sessions stay.
	maxUsers = 1000
)

// Handler is the Streamable HTTP endpoint for the sessions.
type Handler struct {
	endpoint *streamable.Handler
	client   *origin.Client
	log      *slog.Logger
	// headers has the identity and credentials of each user's latest request, since tokens expire during a session.
	headers sync.Map
}

// NewHandler returns the endpoint for the client's server.
func NewHandler(client *origin.Client, idleTimeout time.Duration, log *slog.Logger) *Handler {
	h := &Handler{client: client, log: log}
	h.endpoint = streamable.New(share.NewPool(share.Config{
		Start: h.start, Process: serversfile.PerUser, Roots: true, OnlyStateless: true, NamePrefix: namePrefix,
		Limits: session.Limits{MaxSessions: maxUsers, IdleTimeout: idleTimeout},
	}))
	return h
}

// Owns reports whether a request belongs to a session that a Handler began.
func Owns(r *http.Request) bool { return strings.HasPrefix(r.Header.Get("Mcp-Session-Id"), namePrefix) }

// Try reports whether the server speaks 2026-07-28 to a request's user. The error is that of the attempt to ask it.
func (h *Handler) Try(r *http.Request) (bool, error) {
	c := newConnection(h.client, func() http.Header { return origin.Identity(r.Header) }, h.log)
	defer c.Stop()
	result, err := c.ask(r.Context(), "server/discover", nil)
	var versions []string
	_ = json.Unmarshal(jsonrpc.Get(result, "supportedVersions"), &versions)
	return slices.Contains(versions, jsonrpc.StatelessRevision), err
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.headers.Store(r.Header.Get("X-User-Id"), origin.Identity(r.Header))
	h.endpoint.ServeHTTP(w, r)
}

// Close ends every session.
func (h *Handler) Close() { _ = h.endpoint.Close() }

func (h *Handler) start(caller session.Caller) (session.Server, error) {
	return newConnection(h.client, func() http.Header {
		stored, _ := h.headers.Load(caller.User)
		header, _ := stored.(http.Header)
		return header
	}, h.log), nil
}
