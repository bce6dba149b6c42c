package rest

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
)

const v3 = "openapi: 3.1.0\n"

// fixture is a bridge in front of an API that records its requests.
type fixture struct {
	t        testing.TB
	endpoint http.Handler
	api      *httptest.Server

	sync.Mutex
	log      bytes.Buffer
	requests []received
	answer   http.HandlerFunc
}

type received struct {
	*http.Request
	body string
}

func (f *fixture) Write(line []byte) (int, error) {
	f.Lock()
	defer f.Unlock()
	return f.log.Write(line)
}

func newFixture(t testing.TB, description string, changes ...func(*serversfile.Server)) *fixture {
	t.Helper()
	f := &fixture{t: t}
	f.api = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		f.Lock()
		f.requests = append(f.requests, received{r, string(body)})
		answer := f.answer
		f.Unlock()
		if answer != nil {
			answer(w, r)
		}
	}))
	t.Cleanup(f.api.Close)
	path := filepath.Join(t.TempDir(), "api.yaml")
	base, _ := serversfile.ParseURL(f.api.URL + "/v1/")
	server := serversfile.Server{Name: "api", URL: base, API: &serversfile.API{Description: path}}
	for _, change := range changes {
		change(&server)
	}
	err := os.WriteFile(path, []byte(description), 0o600)
	if err == nil {
		f.endpoint, err = Configure(settings.From(nil), server)(slog.New(slog.NewTextHandler(f, nil)))
	}
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) answers(answer http.HandlerFunc) {
	f.Lock()
	defer f.Unlock()
	f.answer = answer
}

func (f *fixture) post(method, params string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodPost, "/mcp", bytes.NewReader(jsonrpc.Request([]byte("1"), method, []byte(params)).Raw))
	r.Header = http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json, text/event-stream"}}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	f.endpoint.ServeHTTP(w, r)
	return w
}

// outcome is a call's result, and the requests that the API got for it.
type outcome struct {
	raw      json.RawMessage
	requests []received
}

// call calls a tool with headers that the gateway has admitted, as pairs of name and value.
func (f *fixture) call(tool, arguments string, headers ...string) outcome {
	w := f.post("tools/call", `{"name":"`+tool+`","arguments":`+arguments+`}`, headers...)
	f.Lock()
	defer f.Unlock()
	o := outcome{jsonrpc.Get(w.Body.Bytes(), "result"), f.requests}
	if f.requests = nil; o.raw == nil {
		f.t.Fatalf("%s %s: %d %s", tool, arguments, w.Code, w.Body)
	}
	return o
}

// text returns the result's texts with | between them, after "error: " if it is one.
func (o outcome) text() string {
	var texts []string
	for _, content := range jsonrpc.Elements(jsonrpc.Get(o.raw, "content")) {
		texts = append(texts, jsonrpc.Text(content, "text"))
	}
	if string(jsonrpc.Get(o.raw, "isError")) == "true" {
		return "error: " + strings.Join(texts, "|")
	}
	return strings.Join(texts, "|")
}

// sent describes the last request, or returns the result's text if there was none.
func (o outcome) sent(describe func(received) string) string {
	if len(o.requests) == 0 {
		return o.text()
	}
	return describe(o.requests[len(o.requests)-1])
}

func target(r received) string { return r.RequestURI }

func equal(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %.1000q\nwant %.1000q", what, got, want)
	}
}

func contains(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is not in %.1000q", part, got)
		}
	}
}
