package stateless

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-bridge/internal/share"
)

const (
	maxMessage = 32 << 20
	// askTimeout bounds a call of the bridge's own.
	askTimeout = 10 * time.Second
)

// post makes one request, and returns its response. The notifications that come first go to notify.
func (c *connection) post(ctx context.Context, call jsonrpc.Message, notify func(jsonrpc.Message)) (jsonrpc.Message, error) {
	resp, err := c.client.Do(ctx, http.MethodPost, c.headerFor(ctx, call), call.Raw)
	if err != nil {
		return jsonrpc.Message{}, err
	}
	defer resp.Body.Close()
	for event := range jsonrpc.ReadResponse(resp, maxMessage) {
		switch m, err := jsonrpc.Decode(event.Data); {
		case err != nil || m.IsCall():
		case !m.IsResponse():
			notify(m)
		default:
			if string(jsonrpc.Get(m.Raw, "error", "code")) == fmt.Sprint(jsonrpc.CodeHeaderMismatch) {
				c.tools.forget() // The tool has changed unannounced.
			}
			return m.WithID(call.ID), nil // Whatever id it has, it answers this POST.
		}
	}
	return jsonrpc.Message{}, c.client.Fail("backend_refused",
		fmt.Sprintf("answered with HTTP status %d and no readable response. The request may have run", resp.StatusCode))
}

// ask makes a call of the bridge's own. It returns the result, or nil.
func (c *connection) ask(ctx context.Context, method string, params json.RawMessage) (json.RawMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	answer, err := c.post(ctx, jsonrpc.Request(jsonrpc.Value(1), method, share.AsBridge(params)), func(jsonrpc.Message) {})
	return jsonrpc.Get(answer.Raw, "result"), err
}
