package stateless

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"sync/atomic"

	"mcpgate/internal/jsonrpc"
)

const maxListPages = 100

// toolHeaders has the parameter headers of each of the server's tools, or nil if they must be listed first.
type toolHeaders struct {
	atomic.Pointer[map[string]jsonrpc.ParamHeaders]
}

func (t *toolHeaders) forget() { t.Store(nil) }

// headerFor returns the headers of a call's POST. The revision has them repeat parts of the body, for proxies to route by.
func (c *connection) headerFor(ctx context.Context, call jsonrpc.Message) http.Header {
	header := call.Header(jsonrpc.StatelessRevision)
	if name, _ := call.Name(); call.Method == "tools/call" {
		c.paramHeadersOf(ctx, name).Set(header, jsonrpc.Get(call.Params, "arguments"))
	}
	maps.Copy(header, c.identity())
	return header
}

// paramHeadersOf returns a tool's headers. It lists the server's tools if it does not know that one.
func (c *connection) paramHeadersOf(ctx context.Context, tool string) jsonrpc.ParamHeaders {
	if known := c.tools.Load(); known != nil && (*known)[tool] != nil {
		return (*known)[tool]
	}
	all := map[string]jsonrpc.ParamHeaders{}
	var params json.RawMessage
	for range maxListPages {
		page, _ := c.ask(ctx, "tools/list", params)
		var tools []json.RawMessage
		_ = json.Unmarshal(jsonrpc.Get(page, "tools"), &tools)
		for _, t := range tools {
			all[jsonrpc.Text(t, "name")] = jsonrpc.ParamHeadersOf(t)
		}
		cursor := jsonrpc.Text(page, "nextCursor")
		if cursor == "" {
			break
		}
		params = jsonrpc.Set(nil, jsonrpc.Value(cursor), "cursor")
	}
	c.tools.Store(&all)
	return all[tool]
}
