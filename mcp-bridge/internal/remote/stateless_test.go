package remote

import (
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"mcpgate/internal/jsonrpc"
)

// serveStateless runs a server of only 2026-07-28. It answers server/discover, and leaves other calls to answer.
func serveStateless(t *testing.T, answer func(http.ResponseWriter, *http.Request, jsonrpc.Message)) string {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		m, _ := jsonrpc.Decode(body)
		switch {
		case r.Header.Get("Authorization") == "wrong":
			w.WriteHeader(http.StatusUnauthorized)
		case r.Header.Get("Mcp-Protocol-Version") != jsonrpc.StatelessRevision || r.Header.Get("Mcp-Method") != m.Method:
			w.WriteHeader(http.StatusBadRequest)
		case m.Method == "server/discover":
			reply(w, m, `{"supportedVersions":["2026-07-28"],"capabilities":{"tools":{}}}`)
		default:
			answer(w, r, m)
		}
	})
}

func reply(w io.Writer, m jsonrpc.Message, result string) {
	_, _ = w.Write(jsonrpc.Reply(m.ID, []byte(result)).Raw)
}

func (b bridge) beginAs(user string) []string {
	b.t.Helper()
	id := b.post(initialize, "X-User-Id", user).expect(200, "serverInfo").header.Get("Mcp-Session-Id")
	return []string{"X-User-Id", user, "Mcp-Session-Id", id}
}

func TestATranslatedSessionIsItsUsersAndOutlivesTheBridge(t *testing.T) {
	address := serveStateless(t, func(w http.ResponseWriter, r *http.Request, m jsonrpc.Message) {
		reply(w, m, fmt.Sprintf(`{"saw":"%s,%s,%s"}`, r.Header.Get("X-User-Id"), r.Header.Get("Authorization"), r.Header.Get("Cookie")))
	})
	first := startBridge(t, address, nil)
	alice, bob := first.beginAs("alice"), first.beginAs("bob")
	for _, b := range []bridge{first, startBridge(t, address, nil)} {
		b.post(toolCall, append(alice, "Authorization", "wrong")...).expect(200, "refused the credential")
		b.post(toolCall, append(alice, "Authorization", "hers", "Cookie", "c")...).expect(200, `"alice,hers,"`)
		b.post(toolCall, bob...).expect(200, `"bob,,"`)
		b.post(toolCall, append(alice, "X-User-Id", "bob")...).expect(404)
	}
}

func TestATranslatedCallWithoutAResponseFailsAndRunsOnce(t *testing.T) {
	for name, misbehave := range map[string]func(http.ResponseWriter){
		"a page":          func(w http.ResponseWriter) { http.Error(w, "<p>hidden</p>", http.StatusInternalServerError) },
		"nothing":         func(w http.ResponseWriter) { w.WriteHeader(http.StatusAccepted) },
		"an empty stream": func(w http.ResponseWriter) { w.Header().Set("Content-Type", jsonrpc.EventStreamType) },
		"a cut":           func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
	} {
		var runs atomic.Int32
		b := startBridge(t, serveStateless(t, func(w http.ResponseWriter, _ *http.Request, m jsonrpc.Message) {
			if m.Method == "tools/call" {
				runs.Add(1)
			}
			misbehave(w)
		}), nil)
		b.post(toolCall, b.beginAs("alice")...).expect(200, `"isError":true`, "The request may have run")
		if runs.Load() != 1 {
			t.Errorf("%s: the call ran %d times", name, runs.Load())
		}
	}
}

func TestATranslatedCallRepeatsMarkedArgumentsInHeaders(t *testing.T) {
	var mark atomic.Pointer[string]
	mark.Store(new("Old"))
	b := startBridge(t, serveStateless(t, func(w http.ResponseWriter, r *http.Request, m jsonrpc.Message) {
		switch {
		case m.Method == "tools/list" && jsonrpc.Text(m.Params, "cursor") == "":
			reply(w, m, `{"tools":[],"nextCursor":"2"}`)
		case m.Method == "tools/list":
			reply(w, m, `{"tools":[{"name":"a","inputSchema":{"properties":{"absent":{"x-mcp-header":"Absent"},"bad":{"x-mcp-header":"a b"},
				"outer":{"properties":{"n":{"x-mcp-header":"`+*mark.Load()+`"}}}}}}]}`)
		case m.Method != "tools/call":
			_, _ = w.Write(jsonrpc.ErrorReply(m.ID, jsonrpc.CodeMethodNotFound, "no").Raw)
		case r.Header.Get("Mcp-Param-"+*mark.Load()) != "7" || r.Header["Mcp-Param-Absent"] != nil:
			_, _ = w.Write(jsonrpc.ErrorReply(m.ID, jsonrpc.CodeHeaderMismatch, "mismatch").Raw)
		default:
			reply(w, m, `{"ran":true}`)
		}
	}), nil)
	const call = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a","arguments":{"absent":null,"bad":"x","outer":{"n":7}}}}`
	alice := b.beginAs("alice")
	b.post(call, alice...).expect(200, "ran")
	mark.Store(new("New"))
	b.post(call, alice...).expect(200, "mismatch")
	b.post(call, alice...).expect(200, "ran")
}

func TestABrokenSubscriptionIsMadeAgain(t *testing.T) {
	listens := make(chan string, 10)
	startBridge(t, serveStateless(t, func(_ http.ResponseWriter, _ *http.Request, m jsonrpc.Message) { listens <- m.Method }), nil).beginAs("alice")
	for range 2 {
		select {
		case <-listens:
		case <-time.After(time.Minute):
			t.Fatal("the bridge did not listen")
		}
	}
}
