package lobby

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"mcpgate/internal/jsonrpc"
)

func FuzzAnIDHoldsAHandshakeForOneUser(f *testing.F) {
	f.Add(`{"capabilities": {"sampling": {}, "a.b": 1}, "clientInfo": {"name": "\ud800<>"}}`)
	f.Add(`[]`)
	l := New("a", nil, nil, time.Hour)
	f.Fuzz(func(t *testing.T, params string) {
		request := func(user, id string) *http.Request {
			return &http.Request{Header: http.Header{"X-User-Id": {user}, "Mcp-Session-Id": {id}}}
		}
		if l.sessionOf(request("ann", params)) != nil {
			t.Error("a made-up id was taken")
		}
		if !json.Valid([]byte(params)) {
			return
		}
		id := newID(request("ann", ""), handshake("2025-06-18", json.RawMessage(params)))
		s := l.sessionOf(request("ann", id))
		if s == nil || jsonrpc.Text(s.params, "protocolVersion") != "2025-06-18" || l.sessionOf(request("bob", id)) != nil {
			t.Errorf("%s gives %s", params, id)
		}
	})
}
