// Package remote serves an MCP server that has a URL. Requests for a Streamable HTTP server pass through a proxy,
// whatever their revision. A server that turns out to speak only HTTP+SSE is served by package sse, and a
// session that a server of only 2026-07-28 refuses by package stateless. Package lobby stands in for a server
// with its own sign-in until the user has connected.
package remote

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"mcpgate/internal/backend"
	"mcpgate/internal/inward"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/logging"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/internal/wholebody"
	"mcpgate/mcp-bridge/internal/lobby"
	"mcpgate/mcp-bridge/internal/origin"
	"mcpgate/mcp-bridge/internal/session"
	"mcpgate/mcp-bridge/internal/sse"
	"mcpgate/mcp-bridge/internal/stateless"
)

// Configure returns the backend for a server. Its limits apply only to sessions that the bridge keeps.
func Configure(r *settings.Reader, server serversfile.Server) backend.Opener {
	return ConfigureWith(r, server, inward.Traefik(r))
}

// ConfigureWith is Configure for a bridge that reaches auth by way of edge.
func ConfigureWith(r *settings.Reader, server serversfile.Server, edge http.RoundTripper) backend.Opener {
	limits := session.Limits{
		MaxSessions: int(r.Int("BRIDGE_MAX_SESSIONS", 32, 1)),
		IdleTimeout: r.Duration("SESSION_TIMEOUT", time.Hour, time.Second),
	}
	return func(log *slog.Logger) (http.Handler, error) { return newHandler(server, limits, edge, log), nil }
}

// handler is the MCP endpoint. It has no health check, since a server may answer only to a user's credential.
type handler struct {
	reading http.Handler // Reads the body whole, and calls serve.

	client    *origin.Client
	proxy     *proxy
	sse       *sse.Handler
	stateless *stateless.Handler
	lobby     *lobby.Lobby
	transport atomic.Int32 // What the server is known to speak.
}

func newHandler(server serversfile.Server, limits session.Limits, edge http.RoundTripper, log *slog.Logger) *handler {
	client := origin.NewClient(server)
	client.Edge = edge
	h := &handler{client: client, proxy: newProxy(log), sse: sse.NewHandler(client, limits, log)}
	h.stateless = stateless.NewHandler(client, limits.IdleTimeout, log)
	h.lobby = lobby.New(server.Name, client, h.pass, limits.IdleTimeout)
	h.reading = wholebody.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := make([]byte, r.ContentLength)
		if len(body) > 0 {
			_, _ = io.ReadFull(r.Body, body) // It is in memory, and has this length.
			r.Body = io.NopCloser(bytes.NewReader(body))
		}
		h.serve(w, r, body)
	}), wholebody.MaxBytes)
	return h
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if held, ok := r.Body.(interface{ Bytes() []byte }); ok { // The standalone edge has read it.
		h.serve(w, r, held.Bytes())
		return
	}
	h.reading.ServeHTTP(w, r)
}

// Close ends the sessions that the bridge keeps for the server.
func (h *handler) Close() error {
	h.sse.Close()
	h.stateless.Close()
	h.client.Close()
	return nil
}

func (h *handler) serve(w http.ResponseWriter, r *http.Request, body []byte) {
	if r.Method == http.MethodTrace {
		logging.Note(r.Context(), "reason", "wrong_method")
		http.Error(w, "TRACE would show this server's credentials.", http.StatusMethodNotAllowed)
		return
	}
	if err := h.lobby.Serve(w, r, body); err != nil {
		h.fail(w, r, body, err)
	}
}

// pass is a lobby.Pass, by whichever transport the server speaks.
func (h *handler) pass(w http.ResponseWriter, r *http.Request, body []byte) error {
	if stateless.Owns(r) {
		h.stateless.ServeHTTP(w, r)
		return nil
	}
	if h.transport.Load() == speaksSSE && !mayBeginSession(r) {
		h.sse.ServeHTTP(w, r)
		return nil
	}
	var done func() // Set if the server turns out to speak HTTP+SSE.
	err := h.proxy.pass(w, r, func(out *http.Request) (*http.Response, error) {
		resp, err := h.client.Do(out.Context(), out.Method, out.Header, body)
		if err != nil {
			return nil, err
		}
		if done, err = h.detect(r, body, resp); err != nil {
			_ = resp.Body.Close()
			return nil, err
		}
		return resp, nil
	})
	switch {
	case errors.Is(err, errSpeaksSSE):
		defer done()
		h.sse.ServeHTTP(w, r)
	case errors.Is(err, errHasNoSessions):
		h.stateless.ServeHTTP(w, r)
	default:
		return err
	}
	return nil
}

// fail answers a request that got no response that can be passed on.
func (h *handler) fail(w http.ResponseWriter, r *http.Request, body []byte, err error) {
	failure, ok := errors.AsType[*origin.Failure](err)
	if !ok {
		logging.Note(r.Context(), "cause", err.Error())
		failure = h.client.Fail("backend_unreachable", "is not answering")
	}
	logging.Note(r.Context(), "reason", failure.Reason)
	// Someone has to act on a refused credential, and clients show a reply where they would only retry a 502.
	if failure.Reason == origin.ReasonCredential && r.Method == http.MethodPost {
		messages, batch, _ := jsonrpc.Parse(body)
		var replies []jsonrpc.Message
		for _, m := range messages {
			if m.IsCall() {
				replies = append(replies, failure.Reply(m))
			}
		}
		if replies != nil {
			w.Header().Set("Content-Type", "application/json")
			_, _ = w.Write(jsonrpc.Encode(replies, batch))
			return
		}
	}
	http.Error(w, failure.Text, http.StatusBadGateway)
}
