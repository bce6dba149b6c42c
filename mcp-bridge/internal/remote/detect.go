package remote

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-bridge/internal/origin"
)

// What a server is known to speak.
const (
	speaksUnknown int32 = iota
	speaksStreamable
	speaksSSE
)

var (
	errSpeaksSSE     = errors.New("the server speaks HTTP+SSE")
	errHasNoSessions = errors.New("the server speaks only " + jsonrpc.StatelessRevision)
)

// mayBeginSession reports whether a request is a POST outside any session. Those always try Streamable HTTP first,
// so a server that moves to it is noticed.
func mayBeginSession(r *http.Request) bool {
	return r.Method == http.MethodPost && r.Header.Get("Mcp-Session-Id") == ""
}

// detect learns the server's transport from its response to a request, as "Backwards Compatibility" in the MCP
// specification's page on transports describes. It returns errSpeaksSSE, with the result of sse.Handler.Try, if that
// handler must serve the request. It returns errHasNoSessions if stateless.Handler must. With no error, the response is
// to be passed on.
func (h *handler) detect(r *http.Request, body []byte, resp *http.Response) (done func(), err error) {
	status := resp.StatusCode
	if h.transport.Load() != speaksStreamable && status == http.StatusOK && isEventStream(resp) {
		// Some servers open their stream for any method, and ignore the message.
		if method := methodOf(body); (method == "initialize" || method == "server/discover") && beginsWithEndpoint(resp) {
			_ = resp.Body.Close()
			resp.Body, status = http.NoBody, http.StatusMethodNotAllowed
		} else {
			resp.Body = &endpointFilter{ReadCloser: resp.Body, found: func() { h.transport.Store(speaksSSE) }}
		}
	}
	switch {
	case r.Method != http.MethodPost:
		return nil, nil
	case status == http.StatusOK && isPage(resp) && isFirstRequest(r, body):
		return nil, h.errNoEndpoint("a web page")
	case status < http.StatusMultipleChoices:
		h.transport.Store(speaksStreamable)
		return nil, nil
	case h.suggestsNoSessions(r, body, status):
		if err := h.tryStateless(r); err != nil {
			return nil, err
		}
	}
	switch {
	case !h.suggestsSSE(r, body, status):
		return nil, nil
	case h.transport.Load() == speaksSSE && methodOf(body) != "initialize":
		return func() {}, errSpeaksSSE
	}
	done, err = h.sse.Try(r)
	if err == nil {
		h.transport.Store(speaksSSE)
		return done, errSpeaksSSE
	}
	// A server that redirects only GET, such as to its documentation, has said more in its answer to the POST.
	failure, ok := errors.AsType[*origin.Failure](err)
	if ok && failure.Reason != origin.ReasonRedirect && h.transport.Load() != speaksStreamable {
		return nil, failure
	}
	if (status == http.StatusNotFound || status == http.StatusMethodNotAllowed) && isFirstRequest(r, body) {
		return nil, h.errNoEndpoint(strconv.Itoa(status))
	}
	return nil, nil
}

// tryStateless returns errHasNoSessions, or nil if the server is not of that kind. Such a server may check a request's
// revision before its token, so this may also be the first that is heard of its challenge.
func (h *handler) tryStateless(r *http.Request) error {
	speaks, err := h.stateless.Try(r)
	if failure, ok := errors.AsType[*origin.Failure](err); ok && failure.Reason == origin.ReasonCredential {
		return failure
	}
	if speaks {
		return errHasNoSessions
	}
	return nil
}

func (h *handler) errNoEndpoint(answer string) error {
	return h.client.Fail("backend_has_no_endpoint",
		"answers initialize with "+answer+": its admin should check the path in its url, which is usually /mcp or /sse")
}

func isPage(resp *http.Response) bool {
	return strings.HasPrefix(strings.ToLower(resp.Header.Get("Content-Type")), "text/html")
}

// isFirstRequest reports whether a request is the initialize with which a client of a revision with sessions begins.
func isFirstRequest(r *http.Request, body []byte) bool {
	return mayBeginSession(r) && methodOf(body) == "initialize" && jsonrpc.Get(body, "params", "_meta", jsonrpc.MetaVersion) == nil
}

// suggestsNoSessions reports whether initialize was refused as a server of only 2026-07-28 would refuse it. This is not
// remembered, so that no one's malformed request can decide for others.
func (h *handler) suggestsNoSessions(r *http.Request, body []byte, status int) bool {
	refused := status == http.StatusBadRequest || status == http.StatusNotFound
	return refused && h.transport.Load() != speaksSSE && isFirstRequest(r, body)
}

// suggestsSSE reports whether a POST was refused as a server of HTTP+SSE would refuse it. Such a server runs no call
// that is posted to its stream's address.
func (h *handler) suggestsSSE(r *http.Request, body []byte, status int) bool {
	noSuchRoute := status == http.StatusNotFound || status == http.StatusMethodNotAllowed
	known := h.transport.Load()
	switch {
	case status == http.StatusTooManyRequests || (status/100 != 4 && status != http.StatusNotImplemented):
		return false
	case !mayBeginSession(r):
		// The session may be from before the bridge restarted. Its client begins another only if it gets 404.
		return known == speaksUnknown && status != http.StatusNotFound
	case methodOf(body) == "initialize":
		// Anyone can provoke the other statuses, and that must not move everyone off Streamable HTTP at a server that has both.
		return noSuchRoute || known != speaksStreamable
	}
	// A client of 2026-07-28 begins with this, and is sure to fall back to initialize only if it gets 400.
	return status != http.StatusBadRequest && known != speaksStreamable && methodOf(body) == "server/discover"
}

func methodOf(body []byte) string {
	messages, batch, err := jsonrpc.Parse(body)
	if err != nil || batch {
		return ""
	}
	return messages[0].Method
}
