// Package fetch is the MCP server behind mcp-fetch.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
)

const (
	maxRequest = 1 << 20
	maxResult  = 100_000
)

// Configure reads mcp-fetch's settings.
func Configure(r *settings.Reader) backend.Opener {
	guard := netguard.Guard{Allow: r.Prefixes("FETCH_ALLOW_CIDRS")}
	return func(*slog.Logger) (http.Handler, error) {
		f := &fetcher{client: &http.Client{Transport: guard.Transport(), Timeout: 30 * time.Second}}
		server := mcp.NewServer(&mcp.Implementation{Name: "mcp-fetch", Version: version.String()}, nil)
		mcp.AddTool(server, &mcp.Tool{
			Name:        "fetch",
			Description: "Fetches a public http or https URL and returns its content.",
			Annotations: &mcp.ToolAnnotations{ReadOnlyHint: true},
		}, f.fetch)
		return backend.Stateless(server, maxRequest), nil
	}
}

type fetcher struct{ client *http.Client }

type arguments struct {
	URL string `json:"url" jsonschema:"The http or https URL to fetch."`
}

func (f *fetcher) fetch(ctx context.Context, _ *mcp.CallToolRequest, args arguments) (*mcp.CallToolResult, any, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, args.URL, nil)
	if err != nil {
		return nil, nil, errors.New("url must be a full http or https URL")
	}
	resp, err := f.client.Do(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, nil, fmt.Errorf("could not fetch the page: %w", failure.Err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusBadRequest {
		return nil, nil, fmt.Errorf("the server answered HTTP %d", resp.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxResult))
	if err != nil {
		return nil, nil, fmt.Errorf("could not read the page: %w", err)
	}
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: strings.ToValidUTF8(string(body), "")}}}, nil, nil
}
