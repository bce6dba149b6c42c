// Package fetch is the MCP server behind mcp-fetch. Its tool takes the arguments of the reference fetch server, and two more.
package fetch

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/net/http/httpproxy"
	"golang.org/x/sync/semaphore"

	"mcpgate/internal/backend"
	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
	"mcpgate/mcp-fetch/internal/pdf"
)

const (
	maxRequest    = 1 << 20
	defaultLength = 5000
	// maxConcurrent bounds memory, since a page can take many times its size to convert.
	maxConcurrent = 16
)

// Configure reads mcp-fetch's settings.
func Configure(r *settings.Reader) backend.Opener {
	f := &fetcher{
		transport: netguard.Guard{Allow: r.Prefixes("FETCH_ALLOW_CIDRS")}.Transport(),
		userAgent: r.String("FETCH_USER_AGENT", "mcp-fetch/1.0 (ModelContextProtocol; on behalf of a user)"),
		timeout:   r.Duration("FETCH_TIMEOUT", 30*time.Second, time.Second),
		slots:     semaphore.NewWeighted(maxConcurrent),
		pdfs:      pdf.NewReader(),
	}
	if !r.Bool("FETCH_IGNORE_ROBOTS", false) {
		f.robots = newRobotsCache()
	}
	return func(log *slog.Logger) (http.Handler, error) {
		if proxy := httpproxy.FromEnvironment(); proxy.HTTPProxy != "" || proxy.HTTPSProxy != "" {
			log.Warn("fetch ignores HTTP_PROXY and HTTPS_PROXY, because a proxy would get around its address guard")
		}
		server := mcp.NewServer(&mcp.Implementation{Name: "mcp-fetch", Version: version.String()}, nil)
		mcp.AddTool(server, &mcp.Tool{
			Name: "fetch",
			Description: "Fetch a public URL. A web page's main content is returned as Markdown, a PDF as text by page, " +
				"JSON and text as they are, and an image as an image. Long content comes in parts: use start_index to go on.",
			Annotations: &mcp.ToolAnnotations{ReadOnlyHint: true, DestructiveHint: new(false), OpenWorldHint: new(true)},
		}, f.call)
		return backend.Stateless(server, maxRequest), nil
	}
}

type arguments struct {
	URL        string `json:"url" jsonschema:"The http or https URL to fetch."`
	MaxLength  int    `json:"max_length,omitempty" jsonschema:"The most characters to return. The default is 5000, and the limit 100000."`
	StartIndex int    `json:"start_index,omitempty" jsonschema:"The character to start at, as given in a result that was cut."`
	Raw        bool   `json:"raw,omitempty" jsonschema:"Return a page's HTML instead of Markdown."`
	Full       bool   `json:"full,omitempty" jsonschema:"Return all of a page as Markdown, with its menus, comments and hidden parts."`
	Page       int    `json:"page,omitempty" jsonschema:"The page of a PDF to start at. start_index then counts from there."`
}

func (f *fetcher) call(ctx context.Context, _ *mcp.CallToolRequest, args arguments) (*mcp.CallToolResult, any, error) {
	if args.MaxLength < 0 || args.StartIndex < 0 || args.Page < 0 {
		return nil, nil, errors.New("page, max_length and start_index cannot be negative")
	}
	args.MaxLength = min(cmp.Or(args.MaxLength, defaultLength), backend.MaxResult)
	ctx, cancel := context.WithTimeout(ctx, f.timeout)
	defer cancel()
	if err := f.slots.Acquire(ctx, 1); err != nil {
		return nil, nil, errors.New("too many fetches are under way: try again in a moment")
	}
	defer f.slots.Release(1)
	doc, err := f.fetch(ctx, args.URL)
	if err != nil {
		return nil, nil, err
	}
	result, err := f.result(ctx, doc, args)
	return result, nil, err
}
