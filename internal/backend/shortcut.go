package backend

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"

	sdk "github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/jsonrpc"
)

// maxShortcut is the largest body that takes the shortcut. With more, the transport is a small part of the work.
const maxShortcut = 32 << 10

// shortcut hands an ordinary call of a tool straight to the SDK's dispatch. The SDK's transport would start and end a
// session for it, which costs more than reading a note does. Whatever is unusual or wrong is left to that transport.
type shortcut struct {
	transport  http.Handler
	dispatch   mcp.MethodHandler
	session    *mcp.ServerSession
	serverInfo json.RawMessage
}

// Direct is Stateless, but faster, for a server whose tools use neither the request's session nor its _meta, and have no
// x-mcp-header. info is what the server was made with.
func Direct(server *mcp.Server, info *mcp.Implementation, maxBody int64) (http.Handler, error) {
	s := &shortcut{transport: Stateless(server, maxBody), serverInfo: jsonrpc.Value(info)}
	server.AddReceivingMiddleware(func(next mcp.MethodHandler) mcp.MethodHandler {
		s.dispatch = next
		return next
	})
	// The dispatch finds its server through a session, which need not be open.
	nowhere, _ := mcp.NewInMemoryTransports()
	session, err := server.Connect(context.Background(), nowhere, &mcp.ServerSessionOptions{
		State: &mcp.ServerSessionState{InitializeParams: &mcp.InitializeParams{ProtocolVersion: jsonrpc.LastSessionRevision}},
	})
	if err != nil {
		return nil, err
	}
	s.session = session
	return s, session.Close()
}

func (s *shortcut) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m, ok := ordinaryCall(r)
	if !ok {
		s.transport.ServeHTTP(w, r)
		return
	}
	ctx, isStateless := r.Context(), r.Header.Get("Mcp-Protocol-Version") == jsonrpc.StatelessRevision
	if !isStateless { // Only in that revision does hanging up cancel a call.
		ctx = context.WithoutCancel(ctx)
	}
	reply, status := s.call(ctx, m, r.Header), http.StatusOK
	if isStateless {
		reply = reply.AsStateless(m.Method, s.serverInfo)
		status = reply.StatelessStatus()
	}
	w.Header().Set("Cache-Control", "no-cache, no-transform")
	WriteJSON(w, status, reply.Raw)
}

func (s *shortcut) call(ctx context.Context, m jsonrpc.Message, header http.Header) jsonrpc.Message {
	result, err := s.dispatch(ctx, m.Method, &mcp.CallToolRequest{
		Session: s.session, Extra: &mcp.RequestExtra{Header: header},
		Params: &mcp.CallToolParamsRaw{Name: jsonrpc.Text(m.Params, "name"), Arguments: jsonrpc.Get(m.Params, "arguments")},
	})
	var raw []byte
	if err == nil {
		raw, err = json.Marshal(result)
	}
	if err == nil {
		return jsonrpc.Reply(m.ID, raw)
	}
	code := jsonrpc.CodeInternalError
	if coded, ok := errors.AsType[*sdk.Error](err); ok {
		code = int(coded.Code)
	}
	return jsonrpc.ErrorReply(m.ID, code, err.Error())
}

// ordinaryCall returns the request's message, if that is one small, well-formed call of a tool. The body can be read again.
func ordinaryCall(r *http.Request) (m jsonrpc.Message, ok bool) {
	h := r.Header
	if r.Method != http.MethodPost || r.ContentLength <= 0 || r.ContentLength > maxShortcut || h["Last-Event-Id"] != nil ||
		h.Get("Content-Type") != "application/json" || h.Get("Accept") != "application/json, "+jsonrpc.EventStreamType {
		return m, false
	}
	body := make([]byte, r.ContentLength)
	n, _ := io.ReadFull(r.Body, body)
	r.Body = io.NopCloser(bytes.NewReader(body[:n]))
	m, err := jsonrpc.Decode(body)
	if err != nil || m.Method != "tools/call" || !m.IsCall() || !hasOrdinaryParams(m) {
		return m, false
	}
	version := h.Get("Mcp-Protocol-Version")
	if version == jsonrpc.StatelessRevision {
		_, refused := m.CheckStateless(h)
		return m, !refused
	}
	return m, (version == "" || slices.Contains(jsonrpc.Revisions(), version)) && jsonrpc.Get(m.Params, "_meta", jsonrpc.MetaVersion) == nil
}

func hasOrdinaryParams(m jsonrpc.Message) bool {
	seen := make([]string, 0, 3)
	for name, value := range jsonrpc.Members(m.Params) {
		isKnown := (name == "name" && value[0] == '"') || ((name == "arguments" || name == "_meta") && jsonrpc.IsObject(value))
		if !isKnown || slices.Contains(seen, name) {
			return false
		}
		seen = append(seen, name)
	}
	return slices.Contains(seen, "name")
}
