// Package lobby serves a client whose user has yet to connect their account at a hosted server.
//
// Such a server refuses even initialize, and a client would then show only that it failed. So the lobby answers in the
// server's place, with one tool that gives the link. Once the user has connected, it opens the real session behind the
// id that it gave out and announces the new tools, because many clients never begin a second session by themselves.
// For the same reason it replaces a session that the server has ended, as some do when the user connects again.
package lobby

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"mcpgate/internal/backend"
	"mcpgate/internal/cache"
	"mcpgate/internal/hosted"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/logging"
	"mcpgate/internal/service"
	"mcpgate/internal/version"
	"mcpgate/mcp-bridge/internal/origin"
)

const (
	// maxSessions bounds the real sessions that are remembered. One that gives way is opened again at its next request.
	maxSessions = 10_000
	// maxOwnCall is the size up to which a body may be a call that the lobby answers for a connected user.
	maxOwnCall = 8 << 10
)

// Pass answers a request with the server's response. If it returns an error, it has written nothing.
type Pass func(w http.ResponseWriter, r *http.Request, body []byte) error

// Lobby stands in for one server.
type Lobby struct {
	name      string
	client    *origin.Client
	pass      Pass
	sessions  cache.Cache[sessionKey, *session]
	replacing sync.Mutex
}

// New returns the lobby of the service with this name.
func New(name string, client *origin.Client, pass Pass, idleTimeout time.Duration) *Lobby {
	return &Lobby{name: name, client: client, pass: pass, sessions: otter.Must(&otter.Options[sessionKey, *session]{
		MaximumSize: maxSessions, ExpiryCalculator: otter.ExpiryAccessing[sessionKey, *session](idleTimeout),
	})}
}

// Serve is a Pass that also knows the lobby's sessions and its tool, and that answers a hosted server's challenge.
func (l *Lobby) Serve(w http.ResponseWriter, r *http.Request, body []byte) (err error) {
	switch {
	case origin.IsHosted(r.Header) && r.Header["Authorization"] != nil && l.confirm(w, r, body):
	case owns(r):
		err = l.serveSession(w, r, body, l.sessionOf(r))
	case origin.IsHosted(r.Header):
		err = l.serveHosted(w, r, body)
	default:
		err = l.pass(w, r, body)
	}
	if failure, ok := errors.AsType[*origin.Failure](err); ok && failure.Hosted {
		logging.Note(r.Context(), "reason", failure.Reason)
		l.standIn(w, r, body, failure)
		return nil
	}
	return err
}

// confirm answers a call of the lobby's tool by a user who is connected. Some clients keep a list of tools for a day.
func (l *Lobby) confirm(w http.ResponseWriter, r *http.Request, body []byte) bool {
	if len(body) > maxOwnCall || !bytes.Contains(body, []byte(hosted.ConnectTool)) {
		return false
	}
	m, err := jsonrpc.Decode(body)
	if name, _ := m.Name(); err != nil || !m.IsCall() || m.Method != "tools/call" || name != hosted.ConnectTool {
		return false
	}
	text := "The user has connected their account, so list the tools again. If no others appear, ask them to refresh or " +
		"reconnect this server in their application, or else to connect again at " + r.Header.Get(service.ConnectHeader)
	result := jsonrpc.Value(map[string]any{"resultType": "complete", "content": []map[string]string{{"type": "text", "text": text}}})
	_ = jsonrpc.NewEventWriter(w, writeTimeout).Send(listChanged("tools"), jsonrpc.Reply(m.ID, result))
	return true
}

// standIn answers a request that the server has challenged.
func (l *Lobby) standIn(w http.ResponseWriter, r *http.Request, body []byte, failure *origin.Failure) {
	if r.Method == http.MethodGet {
		l.listen(w, r, nil)
		return
	}
	messages, batch, _ := jsonrpc.Parse(body)
	isStateless := backend.Post{Messages: messages}.IsStateless(r)
	var replies []jsonrpc.Message
	status := http.StatusOK
	for _, m := range messages {
		switch result := resultFor(m.Method, failure); {
		case !m.IsCall():
		case m.Method == "server/discover": // The server may not speak that revision. This makes the client try initialize.
			status, replies = http.StatusBadRequest, append(replies, jsonrpc.ErrorReply(m.ID, jsonrpc.CodeMethodNotFound, failure.Text))
		case m.Method == "initialize" && !isStateless:
			replies = append(replies, l.begin(w, r, m, failure))
		case result == nil:
			replies = append(replies, failure.Reply(m))
		case isStateless:
			replies = append(replies, jsonrpc.Reply(m.ID, result).AsStateless(m.Method, l.serverInfo()))
		default:
			replies = append(replies, jsonrpc.Reply(m.ID, result))
		}
	}
	if replies == nil {
		w.WriteHeader(http.StatusAccepted)
		return
	}
	backend.WriteJSON(w, status, jsonrpc.Encode(replies, batch))
}

// begin answers initialize. It offers every list, since it cannot know which the server has.
func (l *Lobby) begin(w http.ResponseWriter, r *http.Request, m jsonrpc.Message, failure *origin.Failure) jsonrpc.Message {
	revision := sessionRevision(jsonrpc.Text(m.Params, "protocolVersion"))
	w.Header().Set("Mcp-Session-Id", newID(r, handshake(revision, m.Params)))
	changing := map[string]bool{"listChanged": true}
	return jsonrpc.Reply(m.ID, jsonrpc.Value(map[string]any{
		"protocolVersion": revision, "serverInfo": l.serverInfo(),
		"capabilities": map[string]any{"tools": changing, "prompts": changing, "resources": changing},
		"instructions": "If this server lists no tool but " + hosted.ConnectTool + ": " + failure.Text,
	}))
}

func (l *Lobby) serverInfo() json.RawMessage {
	return jsonrpc.Value(map[string]string{"name": l.name, "version": version.String()})
}

// resultFor returns nil for a method that only the server can answer. During an outage that includes the lists, so
// that clients keep the ones they have.
func resultFor(method string, failure *origin.Failure) json.RawMessage {
	switch {
	case method == "ping" || method == "logging/setLevel":
		return json.RawMessage("{}")
	case !failure.Connect:
		return nil
	case method == "tools/list":
		return jsonrpc.Value(map[string]any{"tools": []map[string]any{{
			"name": hosted.ConnectTool, "title": "Connect your account", "annotations": map[string]bool{"readOnlyHint": true},
			"description": failure.Text + " Its real tools then take the place of this one, which only checks whether that is done.",
			"inputSchema": map[string]any{"type": "object", "properties": map[string]any{}},
		}}})
	}
	_, empty := emptyList(method)
	return empty
}

// emptyList returns the capability to which a method that lists prompts or resources belongs, and its result with none.
func emptyList(method string) (capability string, result json.RawMessage) {
	switch method {
	case "prompts/list":
		return "prompts", json.RawMessage(`{"prompts":[]}`)
	case "resources/list":
		return "resources", json.RawMessage(`{"resources":[]}`)
	case "resources/templates/list":
		return "resources", json.RawMessage(`{"resourceTemplates":[]}`)
	}
	return "", nil
}

func listChanged(list string) jsonrpc.Message {
	return jsonrpc.Request(nil, "notifications/"+list+"/list_changed", nil)
}
