package front

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/logging"
	"mcpgate/internal/version"
	"mcpgate/mcp-hub/internal/link"
	"mcpgate/mcp-hub/internal/listing"
)

var (
	emptyResult = json.RawMessage("{}")
	serverInfo  = jsonrpc.Value(map[string]string{"name": "mcpgate", "version": version.String()})

	// The methods that only one era has.
	sessionMethods = []string{
		"initialize", "ping", "logging/setLevel", "resources/subscribe", "resources/unsubscribe", "tasks/result", "tasks/list",
	}
	statelessMethods = []string{"server/discover", "subscriptions/listen", "tasks/update"}

	errCancelled = errors.New("the client cancelled the call")
	errRevoked   = errors.New("this connection's access has ended, or the hub is stopping. The request may have run")
)

// capabilities are all that a service might have, since the hub has asked none when it names them.
const (
	capabilities = `{"tools":{"listChanged":true},"prompts":{"listChanged":true},"resources":{"listChanged":true,"subscribe":true},` +
		`"completions":{},"logging":{},"extensions":{"io.modelcontextprotocol/ui":{}}}`
	sessionTasks = `{"list":{},"cancel":{},"requests":{"tools":{"call":{}}}}`
)

// mistake is an error in a client's params.
type mistake string

func (m mistake) Error() string { return string(m) }

func (s scope) describe(result json.RawMessage) json.RawMessage {
	switch {
	case s.search:
		const text = "This server reaches many tools. Find those for each step with find_tools, read one with describe_tool, and use call_tool."
		return jsonrpc.Set(result, jsonrpc.Value(text), "instructions")
	case s.bare:
		return result
	}
	const text = "This server joins several services. A tool's name starts with that of its service."
	return jsonrpc.Set(result, jsonrpc.Value(text), "instructions")
}

func initializeResult(m jsonrpc.Message, s scope) json.RawMessage {
	revision := jsonrpc.Text(m.Params, "protocolVersion")
	if !slices.Contains(jsonrpc.Revisions(), revision) || revision > jsonrpc.LastSessionRevision {
		revision = jsonrpc.LastSessionRevision
	}
	offered := json.RawMessage(capabilities)
	if revision == jsonrpc.LastSessionRevision {
		offered = jsonrpc.Set(offered, json.RawMessage(sessionTasks), "tasks")
	}
	return s.describe(jsonrpc.Value(map[string]any{"protocolVersion": revision, "capabilities": offered, "serverInfo": serverInfo}))
}

func discoverResult(s scope) json.RawMessage {
	offered := jsonrpc.Set(json.RawMessage(capabilities), emptyResult, "extensions", "io.modelcontextprotocol/tasks")
	return s.describe(jsonrpc.Value(map[string]any{"supportedVersions": jsonrpc.Revisions(), "capabilities": offered}))
}

const cancelGrace = 2 * time.Second

// callKey names a session's call, for its cancellation.
type callKey struct {
	session string
	id      jsonrpc.Key
}

// serveCall answers one call, unless it is cancelled.
func (q *request) serveCall(ctx context.Context, m jsonrpc.Message) {
	if q.session != "" {
		var done func()
		ctx, done = q.cancellable(ctx, m.ID)
		defer done()
	}
	answer, err := q.answer(ctx, m)
	switch {
	case err != nil && q.life.Err() != nil:
		answer = q.explain(m, errRevoked)
	case err != nil && ctx.Err() != nil:
		return
	case err != nil:
		answer = q.explain(m, err)
	}
	if q.client.Stateless {
		answer = answer.AsStateless(m.Method, serverInfo)
	}
	q.out.send(answer)
}

// cancellable returns the context of a session's call, which ends with errCancelled if the client says so. Some clients
// close the call's connection before they do, so it outlasts that by cancelGrace.
func (q *request) cancellable(connection context.Context, id json.RawMessage) (ctx context.Context, done func()) {
	ctx, cancel := context.WithCancelCause(q.life)
	stop := context.AfterFunc(connection, func() { time.AfterFunc(cancelGrace, func() { cancel(nil) }) })
	key := callKey{q.session, jsonrpc.KeyOf(id)}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.cancels[key] = &cancel
	return ctx, func() {
		stop()
		cancel(nil)
		q.mu.Lock()
		defer q.mu.Unlock()
		if q.cancels[key] == &cancel { // A client that has lost a call may use its id again.
			delete(q.cancels, key)
		}
	}
}

func (q *request) cancel(id json.RawMessage) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if cancel := q.cancels[callKey{q.session, jsonrpc.KeyOf(id)}]; cancel != nil {
		(*cancel)(errCancelled)
	}
}

// explain answers a call that failed. A tool's gets a tool error, which clients show to the model.
func (q *request) explain(m jsonrpc.Message, err error) jsonrpc.Message {
	if wrong, ok := errors.AsType[mistake](err); ok {
		return jsonrpc.ErrorReply(m.ID, jsonrpc.CodeInvalidParams, string(wrong))
	}
	text := strings.ToUpper(err.Error()[:1]) + err.Error()[1:] + "."
	if failure, ok := errors.AsType[*link.Failure](err); ok {
		text = failure.Error()
		q.mu.Lock() // The calls of a batch share the log line.
		logging.Note(q.http.Context(), "hub_reason", failure.Reason)
		logging.Note(q.http.Context(), "cause", failure.Cause)
		q.mu.Unlock()
	}
	if m.Method == "tools/call" {
		return jsonrpc.ToolErrorReply(m.ID, text)
	}
	return jsonrpc.ErrorReply(m.ID, jsonrpc.CodeInternalError, text)
}

func (q *request) answer(ctx context.Context, m jsonrpc.Message) (jsonrpc.Message, error) {
	notFound := func() (jsonrpc.Message, error) {
		return jsonrpc.ErrorReply(m.ID, jsonrpc.CodeMethodNotFound, "Method not found: "+logging.Clip(m.Method)), nil
	}
	if lacking := map[bool][]string{true: sessionMethods, false: statelessMethods}[q.client.Stateless]; slices.Contains(lacking, m.Method) {
		return notFound()
	}
	if i := slices.IndexFunc(listing.Kinds, func(kind listing.Kind) bool { return kind.Method == m.Method }); i >= 0 {
		return q.list(ctx, m, listing.Kinds[i])
	}
	switch m.Method {
	case "tools/call":
		return q.callTool(ctx, m)
	case "ping":
		return jsonrpc.Reply(m.ID, emptyResult), nil
	case "server/discover":
		return jsonrpc.Reply(m.ID, discoverResult(q.scope)), nil
	case "logging/setLevel":
		return jsonrpc.Reply(m.ID, emptyResult), q.setLogLevel(jsonrpc.Text(m.Params, "level"))
	case "prompts/get":
		return q.relayNamed(ctx, m, listing.Prompts, "name")
	case "resources/read":
		return q.relayNamed(ctx, m, listing.Resources, "uri")
	case "completion/complete":
		if jsonrpc.Text(m.Params, "ref", "type") == "ref/prompt" {
			return q.relayNamed(ctx, m, listing.Prompts, "ref", "name")
		}
		return q.relayNamed(ctx, m, listing.Resources, "ref", "uri")
	case "resources/subscribe", "resources/unsubscribe":
		return jsonrpc.Reply(m.ID, emptyResult), q.subscribeInSession(ctx, jsonrpc.Text(m.Params, "uri"), m.Method == "resources/subscribe")
	case "subscriptions/listen":
		return q.listenStatelessly(ctx, m)
	case "tasks/get", "tasks/result", "tasks/update", "tasks/cancel":
		return q.followTask(ctx, m)
	case "tasks/list":
		return q.listTasks(ctx, m)
	}
	if !q.bare || m.Method == "initialize" || strings.HasPrefix(m.Method, "notifications/") {
		return notFound()
	}
	to, err := q.find(ctx, listing.Tools, "") // With one service, it is clear where any other method is meant for.
	if err != nil {
		return jsonrpc.Message{}, err
	}
	return q.relay(ctx, m, to.service, link.Call{Method: m.Method, Params: m.Params})
}
