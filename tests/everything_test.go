//go:build full

package tests

import (
	"context"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
)

func TestBridgeServesServerEverything(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, Settings{ServersFile: WriteFile(t, filepath.Join(t.TempDir(), "mcp.json"),
		`{"mcpServers": {"everything": {"command": "mcp-server-everything"}}}`)})
	var progress atomic.Int32
	session := Connect(t, g.MCPTransport("everything", g.Token(t, "bob", "everything")), "", &mcp.ClientOptions{
		ProgressNotificationHandler: func(context.Context, *mcp.ProgressNotificationClientRequest) { progress.Add(1) },
		//nolint:staticcheck // Servers of the earlier protocol versions still sample.
		CreateMessageHandler: func(context.Context, *mcp.CreateMessageRequest) (*mcp.CreateMessageResult, error) {
			return &mcp.CreateMessageResult{Role: "assistant", Model: "test", Content: &mcp.TextContent{Text: "sampled by the client"}}, nil
		},
		ElicitationHandler: func(context.Context, *mcp.ElicitRequest) (*mcp.ElicitResult, error) {
			return &mcp.ElicitResult{Action: "accept", Content: Object{"name": "elicited from the person"}}, nil
		},
	})
	Contains(t, session.Call("trigger-sampling-request", Object{"prompt": "hello"}), "sampled by the client")
	Contains(t, session.Call("trigger-elicitation-request", nil), "elicited from the person")

	long := func(ctx context.Context, seconds int) error {
		_, err := session.CallTool(ctx, &mcp.CallToolParams{
			Name: "trigger-long-running-operation", Arguments: Object{"duration": seconds, "steps": 3 * seconds}, Meta: mcp.Meta{"progressToken": seconds},
		})
		return err
	}
	Must(t, long(t.Context(), 1))
	Until(t, "three reports of progress", func() bool { return progress.Load() == 3 })

	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() { result <- long(ctx, 600) }()
	Until(t, "progress of the second call", func() bool { return progress.Load() > 3 })
	cancel()
	Equal(t, "the cancelled call failed", <-result != nil, true)
	Contains(t, session.Call("echo", Object{"message": "still here"}), "still here")

	for _, generation := range []string{"1", "2"} {
		Contains(t, runTypeScript(t, g, generation, "bob", "everything", Object{"name": "echo", "arguments": Object{"message": "hi"}}), "Echo: hi", "protocol 2025-11-25")
	}
}
