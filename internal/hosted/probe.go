package hosted

import (
	"bytes"
	"net/http"

	"mcpgate/internal/jsonrpc"
)

// probeCall asks the server for its tools, with no token and no session, which starts nothing there. It returns the status.
func (w *walk) probeCall() (int, error) {
	call := jsonrpc.Request(jsonrpc.Value(1), "tools/list", nil)
	status, err := w.probe(http.MethodPost, call.Header(""), call.Raw)
	if status != http.StatusBadRequest {
		return status, err
	}
	// A server of only 2026-07-28 may check the revision first.
	meta := map[string]any{jsonrpc.MetaVersion: jsonrpc.StatelessRevision, jsonrpc.MetaCapabilities: struct{}{}}
	call = call.WithParams(jsonrpc.Value(map[string]any{"_meta": meta}))
	return w.probe(http.MethodPost, call.Header(jsonrpc.StatelessRevision), call.Raw)
}

// takesNoCalls reports whether a call was answered as a server of HTTP+SSE would answer it, or a wrong path.
func takesNoCalls(status int) bool {
	return status == http.StatusNotFound || status == http.StatusMethodNotAllowed
}

// probeStream asks for the stream of HTTP+SSE, and closes it at once.
func (w *walk) probeStream() (int, error) {
	return w.probe(http.MethodGet, http.Header{"Accept": {jsonrpc.EventStreamType}}, nil)
}

// probe makes a request for the server's endpoint, and notes its challenge, if any.
func (w *walk) probe(method string, header http.Header, body []byte) (int, error) {
	address := w.URL
	for range maxRedirects + 1 {
		req, err := http.NewRequestWithContext(w.ctx, method, address.String(), bytes.NewReader(body))
		if err != nil {
			return 0, Unanswered(w.URL.String(), err)
		}
		req.Header = header
		resp, err := w.client.Do(req)
		if err != nil {
			return 0, Unanswered(w.URL.String(), err)
		}
		_ = resp.Body.Close()
		next, _ := resp.Location()
		switch status := resp.StatusCode; {
		case IsChallenge(resp):
			w.Challenge = new(ParseChallenge(resp.Header))
			return status, nil
		case IsOutage(status) && status != http.StatusInternalServerError && status != http.StatusNotImplemented:
			return 0, Unanswered(w.URL.String(), errStatus(status)) // Some servers answer those two to a call outside a session.
		case status/100 != 3 || next == nil:
			return status, nil
		case originOf(next) != originOf(w.URL):
			return 0, &Problem{Text: "The server redirects to " + show(next.String()) + ".", Fix: "Give the MCP endpoint's final address."}
		}
		address = next
	}
	return 0, refuse("The server redirects more than %d times in a row.", maxRedirects)
}
