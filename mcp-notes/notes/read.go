package notes

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/internal/picture"
	"mcpgate/mcp-notes/internal/vault"
)

type readArgs struct {
	Path      string `json:"path" jsonschema:"The note's path, such as projects/plan.md."`
	StartLine int    `json:"start_line,omitempty" jsonschema:"The first line to return, counting from 1."`
	EndLine   int    `json:"end_line,omitempty" jsonschema:"The last line to return."`
	MaxBytes  int    `json:"max_bytes,omitempty" jsonschema:"The most to return. The default and the limit is 100000."`
	Offset    int    `json:"offset,omitempty" jsonschema:"Where to go on from, as given in a result that was cut."`
}

// reader is the tool read.
type reader struct {
	// scaling lets one image at a time be decoded, which can take 200 MB.
	scaling chan struct{}
}

func newReader() reader { return reader{make(chan struct{}, 1)} }

func (r reader) read(ctx context.Context, folder *vault.Folder, args readArgs) (*mcp.CallToolResult, error) {
	if min(args.StartLine, args.EndLine, args.MaxBytes, args.Offset) < 0 || (args.EndLine != 0 && args.EndLine < args.StartLine) {
		return nil, errors.New("start_line, end_line, max_bytes and offset cannot be negative, nor end_line less than start_line")
	}
	text, err := folder.Read(ctx, args.Path)
	if file, ok := errors.AsType[vault.NotText](err); ok && picture.Is(file.Data) {
		return r.image(ctx, args.Path, file.Data)
	}
	if err != nil {
		return nil, err
	}
	return part(text, args)
}

func (r reader) image(ctx context.Context, path string, data []byte) (*mcp.CallToolResult, error) {
	select {
	case r.scaling <- struct{}{}:
		defer func() { <-r.scaling }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	image, err := picture.Fit(data)
	if err != nil {
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	return &mcp.CallToolResult{Content: []mcp.Content{image}}, nil
}

// part returns as much of a note's text as was asked for and fits.
func part(text string, args readArgs) (*mcp.CallToolResult, error) {
	start, end, lines, position := 0, len(text), 0, 0
	for line := range strings.Lines(text) {
		lines++
		if lines == args.StartLine {
			start = position
		}
		position += len(line)
		if lines == args.EndLine {
			end = position
		}
	}
	if args.StartLine > max(lines, 1) || args.Offset > end {
		return nil, fmt.Errorf("that is past the end: the note has %d lines and %d bytes", lines, len(text))
	}
	start = max(start, len(backend.Clip(text, args.Offset)))
	limit := backend.MaxResult
	if args.MaxBytes != 0 {
		limit = min(args.MaxBytes, limit)
	}
	_, firstCharacter := utf8.DecodeRuneInString(text[start:end])
	shown := backend.Clip(text[start:end], max(limit, firstCharacter))
	if next := start + len(shown); next < end {
		return backend.Text(shown, fmt.Sprintf("\n[Cut in line %d of %d. For the rest, call read again with offset %d.]",
			1+strings.Count(text[:next], "\n"), lines, next)), nil
	}
	return backend.Text(shown), nil
}
