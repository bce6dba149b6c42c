// Package rest serves the operations of a REST API as MCP tools, with no sessions.
//
// A request to the API is built from nothing: from the operation, the call's arguments, the entry's headers and the
// policy's credentials. No other header of the gateway's can reach it.
//
//	rest.go         the endpoint, and loading its description
//	call.go         one call, from its arguments to its result
//	request.go      arguments, each kept in its place; style.go writes their values, and body.go the body
//	credentials.go  which credential goes where
//	result.go       the API's answer as a tool's result; secrets.go keeps credentials out of it
package rest

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/internal/logging"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
	"mcpgate/internal/wholebody"
	"mcpgate/mcp-bridge/internal/openapi"
	"mcpgate/mcp-bridge/internal/origin"
)

const (
	// startWait is how long a start waits for a description at a URL, so as to report what is wrong with it.
	startWait = 3 * time.Second
	// retryAfter is the least time between tries to fetch a description.
	retryAfter = 2 * time.Second
)

// Configure returns the backend for a server that has an API.
func Configure(r *settings.Reader, server serversfile.Server) backend.Opener {
	timeout := r.Duration("BRIDGE_API_TIMEOUT", 3*time.Minute, time.Second)
	return func(log *slog.Logger) (http.Handler, error) {
		h := &handler{server: server, timeout: timeout, log: log}
		if err := h.start(); err != nil {
			return nil, err
		}
		return h, nil
	}
}

// handler is the MCP endpoint.
type handler struct {
	server  serversfile.Server
	timeout time.Duration
	log     *slog.Logger
	ready   atomic.Pointer[tools]

	loading sync.Mutex
	failure error // Of the last try.
	failed  time.Time
}

// tools serves a description that has been loaded.
type tools struct {
	http.Handler
	client *origin.Client
}

// start fails only for a description that will not load as it is. An API that serves its own may start after the gateway,
// or be the gateway.
func (h *handler) start() error {
	if h.server.API.URL() == nil {
		_, err := h.load()
		return err
	}
	loaded := make(chan error, 1)
	go func() {
		_, err := h.load()
		loaded <- err
	}()
	select {
	case err := <-loaded:
		if !errors.Is(err, openapi.ErrUnavailable) {
			return err
		}
	case <-time.After(startWait):
	}
	return nil
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	t, err := h.load()
	if err != nil {
		logging.Note(r.Context(), "reason", "description_unavailable")
		http.Error(w, "The gateway has not been able to load the description of "+h.server.Name+". Its log says why.",
			http.StatusServiceUnavailable)
		return
	}
	t.ServeHTTP(w, r)
}

// Health reports whether the description is loaded. It does not call the API, which may answer only to a user's credential.
func (h *handler) Health(context.Context, []byte) error {
	if _, err := h.load(); err != nil {
		return errors.New("the OpenAPI description is not loaded: the log says why")
	}
	return nil
}

// Close closes the connections to the API.
func (h *handler) Close() error {
	if t := h.ready.Load(); t != nil {
		t.client.Close()
	}
	return nil
}

// load reads the description, unless it has been read or has only just failed.
func (h *handler) load() (*tools, error) {
	if t := h.ready.Load(); t != nil {
		return t, nil
	}
	h.loading.Lock()
	defer h.loading.Unlock()
	if t := h.ready.Load(); t != nil {
		return t, nil
	}
	if time.Since(h.failed) < retryAfter {
		return nil, h.failure
	}
	api, err := openapi.Load(context.Background(), h.server)
	if err != nil {
		h.log.Warn("the API is not served", "cause", err.Error())
		h.failure, h.failed = err, time.Now()
		return nil, err
	}
	for _, warning := range api.Warnings {
		h.log.Warn("part of the API's description cannot be used", "cause", warning)
	}
	t := h.serve(api)
	h.ready.Store(t)
	if api.Bytes > 1<<20 { // Reading takes many times a description's size, which an idle program would keep for minutes.
		debug.FreeOSMemory()
	}
	return t, nil
}

func (h *handler) serve(api *openapi.API) *tools {
	target := h.server
	target.URL = api.Base
	c := &caller{api: api, client: origin.NewClient(target), timeout: h.timeout, log: h.log}
	server := mcp.NewServer(&mcp.Implementation{Name: h.server.Name, Title: api.Title, Version: version.String()}, nil)
	for _, o := range api.Operations {
		tool := &mcp.Tool{Name: o.Name, Title: o.Title, Description: o.Description, InputSchema: o.Input, Annotations: annotations(o)}
		server.AddTool(tool, func(ctx context.Context, req *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return c.call(ctx, o, req.Params.Arguments, req.Extra.Header), nil
		})
	}
	return &tools{backend.Stateless(server, wholebody.MaxBytes), c.client}
}

// annotations follow the method. Any write counts as destructive, since a POST may cancel as well as create.
func annotations(o *openapi.Operation) *mcp.ToolAnnotations {
	return &mcp.ToolAnnotations{
		ReadOnlyHint: o.ReadOnly(), DestructiveHint: new(!o.ReadOnly()),
		IdempotentHint: o.ReadOnly() || o.Method == http.MethodPut || o.Method == http.MethodDelete,
	}
}
