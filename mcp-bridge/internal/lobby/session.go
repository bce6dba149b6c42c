package lobby

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpgate/internal/backend"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/service"
)

const (
	// idPrefix tells the ids of these sessions from any that the server gives out itself.
	idPrefix = "lobby."
	// maxParams keeps an id small enough for any proxy's headers.
	maxParams   = 1 << 10
	maxID       = 4 * maxParams
	maxMessage  = 32 << 20
	openTimeout = 30 * time.Second
)

// sessionKey is a session as its client knows it.
type sessionKey struct{ user, id string }

func keyOf(r *http.Request) sessionKey {
	return sessionKey{r.Header.Get("X-User-Id"), r.Header.Get("Mcp-Session-Id")}
}

// session is one for which the lobby opens the real session.
type session struct {
	params json.RawMessage // Those of initialize.
	// isSpare means that the client's id is the server's own, and still good.
	isSpare bool

	opening sync.Mutex
	// opened is closed once there is a real session. The fields below may then be read.
	opened       chan struct{}
	id, revision string
	capabilities json.RawMessage
	header       http.Header // That of the request for which it was opened.
}

func newSession(params json.RawMessage) *session {
	return &session{params: params, opened: make(chan struct{})}
}

func owns(r *http.Request) bool { return strings.HasPrefix(r.Header.Get("Mcp-Session-Id"), idPrefix) }

// handshake returns what is needed of a client's initialize to make it again.
func handshake(revision string, params json.RawMessage) json.RawMessage {
	kept := jsonrpc.Value(map[string]any{"protocolVersion": revision, "capabilities": struct{}{}, "clientInfo": map[string]string{
		"name":    fmt.Sprintf("%.50s", jsonrpc.Text(params, "clientInfo", "name")),
		"version": fmt.Sprintf("%.20s", jsonrpc.Text(params, "clientInfo", "version")),
	}})
	for name, capability := range jsonrpc.Members(jsonrpc.Get(params, "capabilities")) {
		if len(kept)+len(name)+len(capability) < maxParams {
			kept = jsonrpc.Set(kept, capability, "capabilities", name)
		}
	}
	return kept
}

// sessionRevision returns the revision to agree on with a client that asks for this one.
func sessionRevision(asked string) string {
	if !slices.Contains(jsonrpc.Revisions(), asked) || asked > jsonrpc.LastSessionRevision {
		return jsonrpc.LastSessionRevision
	}
	return asked
}

// newID returns an id that holds the handshake, so any copy of the bridge can open the real session.
func newID(r *http.Request, handshake json.RawMessage) string {
	return service.NameSession(keyOf(r).user, idPrefix+rand.Text()+"."+base64.RawURLEncoding.EncodeToString(handshake))
}

// sessionOf returns nil unless the request's id was made for its user.
func (l *Lobby) sessionOf(r *http.Request) *session {
	key := keyOf(r)
	content, ok := service.ReadSession(key.user, key.id)
	params, err := base64.RawURLEncoding.DecodeString(content[strings.LastIndexByte(content, '.')+1:])
	if !ok || err != nil || len(key.id) > maxID || !json.Valid(params) {
		return nil
	}
	s, _ := l.sessions.SetIfAbsent(key, newSession(params))
	return s
}

// replace puts an unopened session in the place of old, unless another request has, and returns the one that is there.
func (l *Lobby) replace(key sessionKey, old *session) *session {
	l.replacing.Lock()
	defer l.replacing.Unlock()
	if current, ok := l.sessions.GetIfPresent(key); ok && current != old {
		return current
	}
	next := newSession(old.params)
	l.sessions.Set(key, next)
	return next
}

func (s *session) isOpen() bool {
	select {
	case <-s.opened:
		return true
	default:
		return false
	}
}

// serveHosted passes on a request that is in no session or in one of the server's own. It notes each handshake, so that
// it can open another session when the server has ended that one.
func (l *Lobby) serveHosted(w http.ResponseWriter, r *http.Request, body []byte) error {
	key := keyOf(r)
	if key.id == "" {
		err := l.pass(w, r, body)
		if key.id = w.Header().Get("Mcp-Session-Id"); key.id != "" && len(key.id) <= maxID {
			params := jsonrpc.Get(body, "params")
			l.sessions.Set(key, &session{params: handshake(sessionRevision(jsonrpc.Text(params, "protocolVersion")), params), isSpare: true})
		}
		return err
	}
	s, isKnown := l.sessions.GetIfPresent(key)
	switch {
	case isKnown && !s.isSpare:
		return l.serveSession(w, r, body, s)
	case r.Method == http.MethodDelete:
		l.sessions.Invalidate(key)
	case isKnown && r.Method == http.MethodPost:
		if ended, err := l.passUnlessEnded(w, r, body); !ended {
			return err
		}
		return l.serveSession(w, r, body, l.replace(key, s))
	}
	return l.pass(w, r, body)
}

// serveSession passes a request on in the real session, which it opens if need be. s may be nil.
func (l *Lobby) serveSession(w http.ResponseWriter, r *http.Request, body []byte, s *session) error {
	switch {
	case s == nil:
	case r.Method == http.MethodGet && (r.Header["Last-Event-Id"] == nil || !s.isOpen()):
		l.listen(w, r, s)
		return nil
	case r.Method == http.MethodDelete:
		l.sessions.Invalidate(keyOf(r))
		if !s.isOpen() {
			w.WriteHeader(http.StatusNoContent)
			return nil
		}
		return l.pass(w, s.request(r), body)
	default:
		for range 2 { // A request that got 404 has not run.
			if err := l.open(r.Context(), r.Header, s); err != nil || s.answersList(w, body) {
				return err
			}
			if ended, err := l.passUnlessEnded(w, s.request(r), body); !ended {
				return err
			}
			s = l.replace(keyOf(r), s)
		}
	}
	backend.Refuse(w, r, http.StatusNotFound, "unknown_session", "There is no such session. Send initialize to start one.")
	return nil
}

// answersList answers a request for a list that the lobby has offered, and that the server does not have.
func (s *session) answersList(w http.ResponseWriter, body []byte) bool {
	if len(body) > maxOwnCall {
		return false
	}
	m, _ := jsonrpc.Decode(body)
	capability, empty := emptyList(m.Method)
	if empty == nil || !m.IsCall() || jsonrpc.Get(s.capabilities, capability) != nil {
		return false
	}
	backend.WriteJSON(w, http.StatusOK, jsonrpc.Reply(m.ID, empty).Raw)
	return true
}

func (s *session) request(r *http.Request) *http.Request {
	inner := r.WithContext(r.Context())
	inner.Header = s.inSession(r.Header)
	return inner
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
