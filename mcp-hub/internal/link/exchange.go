package link

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"mcpgate/internal/jsonrpc"
)

// maxQueued is how many messages wait for a slow client. The call's own stream then waits, and the session's drops them.
const maxQueued = 64

// Call is a client's call, as the service is to get it.
type Call struct {
	Method string
	Params json.RawMessage
	// Header holds its Mcp-Param headers.
	Header http.Header
	// LogLevel is the lowest that the client wants, or "".
	LogLevel string
	// In is the session that the call belongs to, if it follows up a task. Otherwise it is nil.
	In *Session
}

// Event is a message about a call: a notification, a request for the client, or last of all the response.
type Event struct {
	jsonrpc.Message
	Session Session
	// Err takes the place of the response.
	Err error
}

// Exchange is a call in flight. It has no deadline, and ends with its response, Close or Cancel.
type Exchange struct {
	link *Link
	id   json.RawMessage
	// token is the client's progress token. The service gets id in its place, since several clients share the session.
	token  json.RawMessage
	events chan *Event
	life   context.Context
	// Close lets go of the call. A stateless service takes that as a cancellation.
	Close context.CancelFunc

	sent *Session // The link's mutex guards it. It is nil until the call is on its way.
}

// Begin sends a call.
func (l *Link) Begin(call Call) *Exchange {
	x := &Exchange{link: l, id: newID(), token: jsonrpc.Get(call.Params, "_meta", "progressToken"), events: make(chan *Event, maxQueued)}
	x.life, x.Close = context.WithCancel(l.life)
	if x.token != nil {
		call.Params = jsonrpc.Set(call.Params, x.id, "_meta", "progressToken")
	}
	l.mu.Lock()
	l.calls = append(l.calls, x)
	l.mu.Unlock()
	go func() {
		last := x.run(call)
		l.mu.Lock()
		l.calls = slices.DeleteFunc(l.calls, func(other *Exchange) bool { return other == x })
		l.mu.Unlock()
		x.put(&last)
	}()
	return x
}

func (x *Exchange) run(call Call) (last Event) {
	if call.In != nil {
		return x.send(call, *call.In)
	}
	for range 2 {
		c, err := x.link.connect(x.life, true)
		if err != nil {
			return Event{Err: err}
		}
		if call.LogLevel != "" {
			x.link.turnOnLog(c)
		}
		// Many servers send a call's requests and progress on the session's stream, and not on the call's own.
		if c.ID != "" || x.link.Listening() {
			x.link.keepStream(x.life, c)
		}
		if last = x.send(call, c.Session); !hasExpired(last.Err) {
			break
		}
		x.link.drop(c)
	}
	return last
}

func (x *Exchange) send(call Call, s Session) Event {
	l := x.link
	l.mu.Lock()
	x.sent = &s
	l.mu.Unlock()
	request := jsonrpc.Request(x.id, call.Method, l.adapt(call.Params, s, call.LogLevel))
	answer, _, err := l.post(x.life, s, request, call.Header, func(m jsonrpc.Message) { l.route(s, m, x) })
	return Event{answer, s, err}
}

func (x *Exchange) put(e *Event) {
	select {
	case x.events <- e:
	case <-x.life.Done():
	}
}

// Next returns the next event, or one with an error if ctx ends first.
func (x *Exchange) Next(ctx context.Context) Event {
	select {
	case e := <-x.events:
		if x.life.Err() == nil {
			return *e
		}
	case <-ctx.Done():
		return Event{Err: ctx.Err()}
	case <-x.life.Done():
	}
	return Event{Err: x.link.fail("service_withdrawn", "is no longer open to this connection").with(mayHaveRun)}
}

// Cancel tells the service that the answer is not wanted, and closes the exchange.
func (x *Exchange) Cancel() {
	defer x.Close()
	x.link.mu.Lock()
	s, running := x.sent, slices.Contains(x.link.calls, x)
	x.link.mu.Unlock()
	if running && s != nil && !s.IsStateless() {
		_ = x.link.Send(x.link.life, *s, jsonrpc.Cancellation(x.id))
	}
}

// Ask makes a call of the hub's own, such as for a list, and returns its result.
func (l *Link) Ask(ctx context.Context, method string, params json.RawMessage) (result json.RawMessage, s Session, err error) {
	for range 2 {
		var c *conn
		if c, err = l.connect(ctx, false); err != nil {
			break
		}
		if s = c.Session; l.Listening() {
			l.keepStream(ctx, c)
		}
		if result, _, err = l.errand(ctx, s, method, params); !hasExpired(err) {
			break
		}
		l.drop(c)
	}
	return result, s, err
}
