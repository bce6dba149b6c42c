package lobby

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"sync"
	"time"

	"mcpgate/internal/backend"
	"mcpgate/internal/inward"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/logging"
	"mcpgate/internal/service"
	"mcpgate/mcp-bridge/internal/origin"
)

const (
	// idPrefix tells the ids of these sessions from any that the server gives out itself.
	idPrefix = "lobby."
	// maxParams keeps an id small enough for any proxy's headers.
	maxParams   = 1 << 10
	maxMessage  = 32 << 20
	openTimeout = 30 * time.Second
)

// session is one that the lobby began.
type session struct {
	params json.RawMessage // Those of initialize.

	opening sync.Mutex
	// opened is closed once there is a real session. The fields below may then be read.
	opened       chan struct{}
	id, revision string
	capabilities json.RawMessage
	header       http.Header // That of the request for which it was opened.
}

func owns(r *http.Request) bool { return strings.HasPrefix(r.Header.Get("Mcp-Session-Id"), idPrefix) }

// newID returns an id that holds what the client said in initialize, so any copy of the bridge can open the real session.
func newID(r *http.Request, revision string, params json.RawMessage) string {
	kept := jsonrpc.Value(map[string]any{"protocolVersion": revision, "capabilities": struct{}{}, "clientInfo": map[string]string{
		"name":    fmt.Sprintf("%.50s", jsonrpc.Text(params, "clientInfo", "name")),
		"version": fmt.Sprintf("%.20s", jsonrpc.Text(params, "clientInfo", "version")),
	}})
	for name, capability := range jsonrpc.Members(jsonrpc.Get(params, "capabilities")) {
		if len(kept)+len(name)+len(capability) < maxParams {
			kept = jsonrpc.Set(kept, capability, "capabilities", name)
		}
	}
	return service.NameSession(r.Header.Get("X-User-Id"), idPrefix+rand.Text()+"."+base64.RawURLEncoding.EncodeToString(kept))
}

// sessionOf returns nil unless the request's id was made for its user.
func (l *Lobby) sessionOf(r *http.Request) *session {
	id := r.Header.Get("Mcp-Session-Id")
	content, ok := service.ReadSession(r.Header.Get("X-User-Id"), id)
	params, err := base64.RawURLEncoding.DecodeString(content[strings.LastIndexByte(content, '.')+1:])
	if !ok || err != nil || len(id) > 4*maxParams || !json.Valid(params) {
		return nil
	}
	s, _ := l.sessions.SetIfAbsent(id, &session{params: params, opened: make(chan struct{})})
	return s
}

func (s *session) isOpen() bool {
	select {
	case <-s.opened:
		return true
	default:
		return false
	}
}

// serveSession passes a request on in the real session, which it opens if need be.
func (l *Lobby) serveSession(w http.ResponseWriter, r *http.Request, body []byte) error {
	s := l.sessionOf(r)
	switch {
	case s == nil:
		backend.Refuse(w, r, http.StatusNotFound, "unknown_session", "There is no such session. Send initialize to start one.")
		return nil
	case r.Method == http.MethodGet:
		l.listen(w, r, s)
		return nil
	case r.Method == http.MethodDelete && !s.isOpen():
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	if err := l.open(r.Context(), r.Header, s); err != nil {
		return err
	}
	if len(body) <= maxOwnCall {
		m, _ := jsonrpc.Decode(body)
		if capability, empty := emptyList(m.Method); empty != nil && m.IsCall() && jsonrpc.Get(s.capabilities, capability) == nil {
			backend.WriteJSON(w, http.StatusOK, jsonrpc.Reply(m.ID, empty).Raw) // The lobby offered it, and the server does not.
			return nil
		}
	}
	inner, out := r.WithContext(r.Context()), &response{ResponseWriter: w}
	inner.Header = s.inSession(r.Header)
	err := l.pass(out, inner, body)
	failure, _ := errors.AsType[*origin.Failure](err)
	// After a challenge the user may connect another account, whose session this is not.
	if out.status == http.StatusNotFound || r.Method == http.MethodDelete || (failure != nil && failure.Connect) {
		l.sessions.Invalidate(r.Header.Get("Mcp-Session-Id"))
	}
	return err
}

// inSession returns a request's header as the real session needs it.
func (s *session) inSession(admitted http.Header) http.Header {
	header := maps.Clone(admitted)
	for name, value := range map[string]string{"Mcp-Session-Id": s.id, "Mcp-Protocol-Version": s.revision} {
		if delete(header, name); value != "" {
			header.Set(name, value)
		}
	}
	return header
}

// response keeps the real session's id from the client, which would take it for a different session.
type response struct {
	http.ResponseWriter
	status int
}

func (r *response) WriteHeader(status int) {
	r.status = status
	r.Header().Del("Mcp-Session-Id")
	r.ResponseWriter.WriteHeader(status)
}

func (r *response) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// open makes the handshake that the client believes it has made.
func (l *Lobby) open(ctx context.Context, admitted http.Header, s *session) error {
	s.opening.Lock()
	defer s.opening.Unlock()
	if s.isOpen() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	header := origin.Identity(admitted)
	resp, err := l.exchange(ctx, http.MethodPost, header, jsonrpc.Request(jsonrpc.Value(0), "initialize", s.params).Raw)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	var answer jsonrpc.Message
	for event := range jsonrpc.ReadResponse(resp, maxMessage) {
		if answer, err = jsonrpc.Decode(event.Data); err == nil && answer.IsResponse() {
			break
		}
	}
	if answer.ProtocolVersion() == "" {
		return l.client.Fail(origin.ReasonCredential, fmt.Sprintf("did not begin a session (HTTP status %d). Try again", resp.StatusCode))
	}
	s.id, s.revision = resp.Header.Get("Mcp-Session-Id"), answer.ProtocolVersion()
	s.capabilities, s.header = jsonrpc.Get(answer.Raw, "result", "capabilities"), s.inSession(header)
	done, err := l.exchange(ctx, http.MethodPost, s.header, jsonrpc.Request(nil, "notifications/initialized", nil).Raw)
	if err != nil {
		return err
	}
	close(s.opened)
	return done.Body.Close()
}

// exchange makes a request of the lobby's own, by the same way as a client's.
func (l *Lobby) exchange(ctx context.Context, method string, header http.Header, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(logging.Detach(ctx), method, "/mcp", bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = maps.Clone(header)
	req.Header.Set("Accept", "application/json, "+jsonrpc.EventStreamType)
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	failed := make(chan error, 1)
	resp, err := inward.InProcess{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := l.pass(w, r, body); err != nil {
			failed <- err
		}
	})}.RoundTrip(req)
	if err == nil && len(failed) > 0 {
		return nil, errors.Join(<-failed, resp.Body.Close())
	}
	return resp, err
}
