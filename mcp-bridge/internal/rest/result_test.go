package rest

import (
	"compress/gzip"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/service"
	"mcpgate/internal/settings"
)

const methods = v3 + `
components: {securitySchemes: {key: {type: apiKey, in: query, name: key}}}
paths: {/a: {get: {summary: Read, description: All of it.}, head: {}, put: {}, delete: {}, patch: {}, post: {requestBody: {content: {text/plain: {}}}}}}
`

func TestResults(t *testing.T) {
	const png = "\x89PNG\r\n\x1a\n"
	f := newFixture(t, methods)
	for _, c := range []struct {
		status                            int
		mediaType, body, text, structured string
	}{
		{200, "application/json", "{ \"id\": 9007199254740993,\n \"a\": \"\\u00e9\" }", `{"id":9007199254740993,"a":"é"}`, `{"id":9007199254740993,"a":"é"}`},
		{201, "application/vnd.api+json", "\ufeff[1]", "[1]", `{"result":[1]}`},
		{200, "text/plain", `{"a":1}`, `{"a":1}`, `{"a":1}`},
		{200, "application/json", `{"a":1e999}`, `{"a":1e999}`, ""},
		{200, "application/json", `{"a":`, `{"a":`, ""},
		{200, "text/csv; charset=windows-1252", "caf\xe9", "café", ""},
		{200, "text/csv; charset=iso-8859-1", "café", "café", ""},
		{200, "image/svg+xml", "<svg/>", "<svg/>", ""},
		{200, "application/vnd.github.diff", "diff", "diff", ""},
		{204, "", "", "HTTP 204 No Content", ""},
		{202, "text/plain", "queued", "queued|HTTP 202 Accepted", ""},
		{422, "application/problem+json", `{"detail": "no title"}`, "error: HTTP 422 Unprocessable Entity\n" + `{"detail":"no title"}`, ""},
		{502, "text/html", strings.Repeat("é", 5000), "error: HTTP 502 Bad Gateway\n" + strings.Repeat("é", maxMessage/2) + "…", ""},
		{200, "application/json", `["` + strings.Repeat("é", 60_000) + `"]`, `["` + strings.Repeat("é", 49_999) + "|The answer was cut after 100000 of 120004 bytes. Ask for less, with a filter or a smaller page.", ""},
		{200, "image/png", png + strings.Repeat("\x00", maxAnswer), "The request succeeded. Its answer, of type image/png, is left out because it is larger than the limit of 5 MiB.", ""},
	} {
		f.answers(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.mediaType)
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})
		o := f.call("get_a", "{}")
		equal(t, c.mediaType, o.text(), c.text)
		equal(t, c.mediaType+", structured", string(jsonrpc.Get(o.raw, "structuredContent")), c.structured)
	}
	for answer, want := range map[[2]string]string{
		{"image/jpeg", png}: `{"type":"image","mimeType":"image/png","data":"iVBORw0KGgo="}`, {octetStream, png}: `"type":"image"`,
		{"image/png", "\x00\x01"}: `"mimeType":"application/octet-stream","blob":"AAE="`, {"audio/ogg", "OggS\x00"}: `"type":"audio"`,
		{"application/pdf", "%PDF-"}: `"mimeType":"application/pdf","blob"`,
	} {
		f.answers(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", answer[0])
			_, _ = io.WriteString(w, answer[1])
		})
		contains(t, string(f.call("get_a", "{}").raw), want)
	}
}

func TestAnEndlessAnswerIsCut(t *testing.T) {
	f := newFixture(t, methods)
	f.answers(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("Link", `</v1/a?page=2>; rel="next"`)
		for zipped := gzip.NewWriter(w); r.Context().Err() == nil && r.Method != http.MethodHead; {
			_, _ = io.WriteString(zipped, strings.Repeat("word ", 1000))
			_ = zipped.Flush()
		}
	})
	contains(t, f.call("get_a", "{}").text(), "word |The answer was cut after 100000 of more than 5242880 bytes", "|HTTP 200 OK\nLink: </v1/a?page=2>")
	contains(t, f.call("head_a", "{}").text(), "HTTP 200 OK\nLink:")
}

func TestRedirectsStayWithinTheOrigin(t *testing.T) {
	var asked atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { asked.Store(true) }))
	defer other.Close()
	f := newFixture(t, methods)
	for _, c := range []struct {
		tool, location string
		status         int
		sent, text     string
	}{
		{"get_a", "/b?c=1", 302, "2 GET /b?c=1&key=secret ", "HTTP 200"},
		{"get_a", "/b?key=other", 301, "2 GET /b?key=secret ", "HTTP 200"},
		{"post_a", "/b", 307, "2 POST /b?key=secret text", "HTTP 200"},
		{"post_a", "/b", 303, "1 POST /v1/a?key=secret text", "HTTP 303 See Other\nLocation: /b"},
		{"post_a", "/b", 302, "1 POST /v1/a?key=secret text", "error: HTTP 302"},
		{"get_a", "/v1/a", 302, "6 GET /v1/a?key=secret ", "error: HTTP 302"},
		{"get_a", other.URL, 307, "1 GET /v1/a?key=secret ", "error: HTTP 307"},
		{"get_a", other.URL, 303, "1 GET /v1/a?key=secret ", "error: HTTP 303"},
		{"get_a", strings.TrimPrefix(other.URL, "http:"), 302, "1 GET /v1/a?key=secret ", "error: HTTP 302"},
	} {
		f.answers(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/b" {
				w.Header().Set("Location", c.location)
				w.WriteHeader(c.status)
			}
		})
		o := f.call(c.tool, map[string]string{"get_a": "{}", "post_a": `{"body":"text"}`}[c.tool], apiKey, "secret")
		equal(t, fmt.Sprint(c), o.sent(func(r received) string {
			return fmt.Sprint(len(o.requests), " ", r.Method, " ", r.RequestURI, " ", r.body)
		}), c.sent)
		if !strings.HasPrefix(o.text(), c.text) || asked.Load() {
			t.Errorf("%v: %s", c, o.text())
		}
	}
}

func TestARefusedCredentialSaysWhoCanMendIt(t *testing.T) {
	f := newFixture(t, methods)
	f.answers(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "token expired", http.StatusUnauthorized) })
	contains(t, f.call("get_a", "{}", apiKey, "mine", own, apiKey, service.ConnectHeader, "LINK").text(), "error: HTTP 401 Unauthorized\ntoken expired", "connect it again at LINK")
	contains(t, f.call("get_a", "{}", apiKey, "shared").text(), "(X-Api-Key)", "an admin must correct it")
}

func TestAWriteThatMayHaveRunIsNotRepeated(t *testing.T) {
	f := newFixture(t, methods)
	f.call("get_a", "{}") // Go repeats requests only on a connection that has been used.
	f.answers(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	o := f.call("delete_a", "{}")
	equal(t, "a broken answer", fmt.Sprint(len(o.requests), o.text()), "1error: The server behind api is not answering. The request may have run: check before you repeat it.")
	f.api.Close()
	equal(t, "no connection", f.call("delete_a", "{}").text(), "error: The server behind api is not answering.")
}

func TestASlowAnswerEndsAtTheLimit(t *testing.T) {
	f := newFixture(t, methods)
	f.endpoint = &handler{server: f.endpoint.(*handler).server, timeout: 50 * time.Millisecond, log: slog.New(slog.DiscardHandler)}
	f.answers(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	contains(t, f.call("get_a", "{}").text(), "error: ", "within the limit of 50ms")
}

func TestAnnotationsFollowTheMethod(t *testing.T) {
	var got []string
	list := newFixture(t, methods).post("tools/list", "{}").Body.Bytes()
	for _, tool := range jsonrpc.Elements(jsonrpc.Get(list, "result", "tools")) {
		line := jsonrpc.Text(tool, "name")
		for _, hint := range []string{"readOnly", "destructive", "idempotent"} {
			if string(jsonrpc.Get(tool, "annotations", hint+"Hint")) == "true" {
				line += " " + hint
			}
		}
		got = append(got, line)
	}
	equal(t, "hints", strings.Join(got, ", "), "delete_a destructive idempotent, get_a readOnly idempotent, head_a readOnly idempotent, "+
		"patch_a destructive, post_a destructive, put_a destructive idempotent")
	contains(t, string(list), `"title":"Read"`, `"description":"Read\n\nAll of it.\n\nGET /a"`)
}

func TestADescriptionThatIsNotThereYetIsFetchedLater(t *testing.T) {
	var status atomic.Int32
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(int(status.Load()))
		fmt.Fprint(w, methods)
	}))
	defer api.Close()
	f := &fixture{t: t}
	open := Configure(settings.From(nil), serversfile.Server{Name: "api", API: &serversfile.API{Description: api.URL}})
	status.Store(http.StatusNotFound)
	_, err := open(slog.New(slog.DiscardHandler))
	contains(t, fmt.Sprint(err), "404")

	status.Store(http.StatusBadGateway)
	if f.endpoint, err = open(slog.New(slog.NewTextHandler(f, nil))); err != nil {
		t.Fatal(err)
	}
	h := f.endpoint.(*handler)
	equal(t, "at first", fmt.Sprint(f.post("tools/list", "{}").Code, h.Health(t.Context(), nil) == nil), "503 false")
	contains(t, f.log.String(), "its server answers 502")
	status.Store(http.StatusOK)
	h.failed = h.failed.Add(-retryAfter)
	equal(t, "later", fmt.Sprint(f.post("tools/list", "{}").Code, h.Health(t.Context(), nil) == nil), "200 true")
}
