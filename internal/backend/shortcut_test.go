package backend

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/jsonrpc"
)

func greeter(t testing.TB) *shortcut {
	type args struct {
		Name string `json:"name"`
	}
	info := &mcp.Implementation{Name: "greeter", Version: "1"}
	server := mcp.NewServer(info, nil)
	mcp.AddTool(server, &mcp.Tool{Name: "greet"}, func(ctx context.Context, req *mcp.CallToolRequest, a args) (*mcp.CallToolResult, any, error) {
		switch a.Name {
		case "error":
			return nil, nil, errors.New(strings.Repeat("long ", 2000))
		case "panic":
			panic(a.Name)
		}
		return Text(a.Name, req.Extra.Header.Get("X-User-Id")), nil, ctx.Err()
	})
	handler, err := Direct(server, info, 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	return handler.(*shortcut)
}

func post(version, params string) *http.Request {
	body := `{"jsonrpc":"2.0","id":"a","method":"tools/call","params":` + params + `}`
	r := httptest.NewRequest(http.MethodPost, "/mcp", strings.NewReader(body))
	r.Header = jsonrpc.Message{Method: "tools/call", Params: json.RawMessage(`{"name":"greet"}`)}.Header(version)
	if json.Valid([]byte(params)) {
		r.Header.Set("Mcp-Name", jsonrpc.Text([]byte(params), "name"))
	}
	r.Header.Set("X-User-Id", "alice")
	return r
}

func expectTheSDKsAnswer(t *testing.T, s *shortcut, version, params string) {
	answer := func(h http.Handler) (int, http.Header, any) {
		w := httptest.NewRecorder()
		h.ServeHTTP(w, post(version, params))
		var body any = w.Body.String()
		_ = json.Unmarshal(w.Body.Bytes(), &body)
		return w.Code, w.Header(), body
	}
	status, header, body := answer(s)
	if wantStatus, wantHeader, want := answer(s.transport); status != wantStatus || !reflect.DeepEqual([]any{header, body}, []any{wantHeader, want}) {
		t.Errorf("%q, %s:\ngot  %d %v %.400v\nwant %d %v %.400v", version, params, status, header, body, wantStatus, wantHeader, want)
	}
}

const statelessMeta = `"_meta":{"` + jsonrpc.MetaVersion + `":"2026-07-28","` + jsonrpc.MetaCapabilities + `":{}}`

var someParams = []string{
	`"name":"greet","arguments":{"name":"<b>é\u2028"}`, `"name":"greet","arguments":{"name":"error"}`, `"name":"greet","arguments":{"name":"panic"}`,
	`"name":"greet","arguments":{"name":1}`, `"name":"greet","arguments":null`, `"name":"greet"`, `"name":"other"`, `"name":1`, `"arguments":{}`,
	`"name":"other","name":"greet"`, `"Name":"greet"`, `"name":"greet","task":{}`, `"name":"greet","_meta":{"progressToken":1}`, `"name":`,
}

func TestTheShortcutAnswersAsTheSDKDoes(t *testing.T) {
	s := greeter(t)
	for _, version := range append(jsonrpc.Revisions(), "", "2020-01-01", "2099-01-01") {
		for _, params := range someParams {
			expectTheSDKsAnswer(t, s, version, "{"+params+"}")
			expectTheSDKsAnswer(t, s, version, "{"+statelessMeta+","+params+"}")
		}
	}
}

func TestOrdinaryCallsTakeTheShortcut(t *testing.T) {
	s := greeter(t)
	s.transport = http.NotFoundHandler()
	ctx, hangUp := context.WithCancel(t.Context())
	hangUp()
	for version, c := range map[string][2]string{
		"": {"", "alice"}, jsonrpc.LastSessionRevision: {"", "alice"}, jsonrpc.StatelessRevision: {statelessMeta + ",", "context canceled"},
	} {
		w := httptest.NewRecorder()
		s.ServeHTTP(w, post(version, "{"+c[0]+someParams[0]+"}").WithContext(ctx))
		if !strings.Contains(w.Body.String(), c[1]) {
			t.Errorf("%q: got %d %s", version, w.Code, w.Body)
		}
	}
}

func FuzzShortcut(f *testing.F) {
	for _, params := range someParams {
		f.Add("{" + params + "}")
	}
	s := greeter(f)
	f.Fuzz(func(t *testing.T, params string) {
		// The id must stay the test's own, and which of several faults the validator names is left to chance.
		if json.Valid([]byte(params)) && strings.Count(string(jsonrpc.Get([]byte(params), "arguments")), ":") < 2 {
			expectTheSDKsAnswer(t, s, jsonrpc.LastSessionRevision, params)
		}
	})
}
