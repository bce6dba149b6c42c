package remote

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpgate/internal/serversfile"
	"mcpgate/mcp-bridge/internal/session"
)

const (
	initialize = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2024-11-05"}}`
	discover   = `{"jsonrpc":"2.0","id":0,"method":"server/discover"}`
	toolCall   = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a"}}`
	notice     = `{"jsonrpc":"2.0","method":"notifications/initialized"}`
)

var (
	limits = session.Limits{MaxSessions: 4, IdleTimeout: time.Hour}
	quiet  = slog.New(slog.DiscardHandler)
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// untouched returns the address of a server that nothing may reach.
func untouched(t *testing.T) string {
	return serve(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("another origin got %s %s", r.Method, r.URL) })
}

// bridge is a running handler for the server a.
type bridge struct {
	t   *testing.T
	url string
}

func startBridge(t *testing.T, address string, headers map[string]string) bridge {
	target, _ := url.Parse(address)
	h := newHandler(serversfile.Server{Name: "a", URL: target, Headers: headers}, limits, nil, quiet)
	b := bridge{t, serve(t, h.ServeHTTP)}
	t.Cleanup(func() { _ = h.Close() })
	return b
}

type response struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

// do makes one request, and follows no redirect. Headers are pairs of name and value.
func (b bridge) do(method, body string, headers ...string) response {
	b.t.Helper()
	req, _ := http.NewRequestWithContext(b.t.Context(), method, b.url, strings.NewReader(body))
	req.Header = http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json, text/event-stream"}}
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		b.t.Fatal(err)
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	return response{b.t, resp.StatusCode, resp.Header, string(text)}
}

func (b bridge) post(body string, headers ...string) response {
	b.t.Helper()
	return b.do(http.MethodPost, body, headers...)
}

// expect checks the status and the body, and that nothing of the backend's address, secrets or sign-in came back.
func (r response) expect(status int, parts ...string) response {
	r.t.Helper()
	if r.status != status || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(r.body, part) }) {
		r.t.Fatalf("got %d %s, want %d with %q", r.status, r.body, status, parts)
	}
	if r.header["Location"] != nil || r.header["Www-Authenticate"] != nil || strings.Contains(r.body, "hidden") || strings.Contains(r.body, "127.0.0.1") {
		r.t.Fatalf("the client got %v %s", r.header, r.body)
	}
	return r
}
