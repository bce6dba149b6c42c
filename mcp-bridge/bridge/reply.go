package bridge

import (
	"bytes"
	"fmt"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"

	"mcpgate/internal/logging"
)

// keepAlive is short enough for the proxies that close a silent connection.
const keepAlive = 15 * time.Second

// reply is the HTTP response to a POST with calls, or to a GET. It is plain JSON if the server
// sends nothing but prompt responses, and an event stream otherwise.
type reply struct {
	w         http.ResponseWriter
	r         *http.Request
	batch     bool
	waiting   map[jsonrpc.ID]bool
	held      [][]byte
	streaming bool
	failed    bool
}

// relay writes the stream's messages until no call is waiting, and reports whether all succeeded.
func (o *reply) relay(s *session, st *stream) bool {
	listening := o.r.Method == http.MethodGet
	if listening {
		o.stream(": open\n\n")
	}
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	for listening || len(o.waiting) > 0 {
		select {
		case m := <-st.messages:
			o.add(m)
		case <-ticker.C:
			o.stream(": waiting\n\n")
		case <-o.r.Context().Done():
			return false
		case <-s.ended:
			for len(st.messages) > 0 {
				o.add(<-st.messages)
			}
			for id := range o.waiting {
				logging.Note(o.r.Context(), "reason", "server_ended")
				o.add(failure(id, jsonrpc.CodeInternalError, "The MCP server ended before it answered. Its log may say why."))
			}
			listening = false
		}
	}
	o.finish()
	return !o.failed
}

func (o *reply) add(m message) {
	if m.method == "" {
		delete(o.waiting, m.id)
		o.failed = o.failed || m.failed
	}
	if m.line != nil {
		o.held = append(o.held, m.line)
	}
	if o.streaming || m.method != "" || m.line == nil {
		o.stream("")
	}
}

// stream makes the reply an event stream if it is not one yet, and sends comment and what has been held.
func (o *reply) stream(comment string) {
	if !o.streaming {
		o.streaming = true
		o.w.Header().Set("Content-Type", "text/event-stream")
		o.w.Header().Set("Cache-Control", "no-cache, no-transform")
	}
	control := http.NewResponseController(o.w)
	_ = control.SetWriteDeadline(time.Now().Add(2 * keepAlive)) // A client that stops reading must not hold up its session for ever.
	fmt.Fprint(o.w, comment)
	for _, line := range o.held {
		fmt.Fprintf(o.w, "event: message\ndata: %s\n\n", line)
	}
	o.held = nil
	_ = control.Flush()
}

func (o *reply) finish() {
	if o.streaming {
		return
	}
	body := bytes.Join(o.held, []byte(","))
	if o.batch {
		body = fmt.Appendf(nil, "[%s]", body)
	}
	o.w.Header().Set("Content-Type", "application/json")
	_, _ = o.w.Write(body)
}
