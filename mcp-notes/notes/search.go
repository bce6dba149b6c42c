package notes

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/mcp-notes/internal/vault"
)

const (
	maxContext    = 20
	maxShownLine  = 500
	searchTimeout = 30 * time.Second
)

// listing gathers one page of a result made of lines.
type listing struct {
	offset, seen int
	text         strings.Builder
	cut          bool
}

// add appends a line, unless it is before the offset, and reports whether there is room for more.
func (l *listing) add(line string) bool {
	l.cut = l.text.Len()+len(line) >= backend.MaxResult
	if l.cut {
		return false
	}
	l.seen++
	if l.seen > l.offset {
		l.text.WriteString(line + "\n")
	}
	return true
}

func (l *listing) result(ifEmpty string) *mcp.CallToolResult {
	switch {
	case l.cut:
		return backend.Text(l.text.String(), fmt.Sprintf("[Cut here. Narrow the search, or for the rest call again with offset %d.]", l.seen))
	case l.text.Len() == 0:
		return backend.Text(ifEmpty)
	}
	return backend.Text(l.text.String())
}

func explainTimeout(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the search took more than %s: narrow it, use a simpler pattern, or try again", searchTimeout)
	}
	return err
}

type globArgs struct {
	Pattern string `json:"pattern" jsonschema:"* matches within a name and ** across folders: **/*.md, projects/*, {areas,projects}/**."`
	Offset  int    `json:"offset,omitempty" jsonschema:"How many paths to skip."`
}

func glob(ctx context.Context, folder *vault.Folder, args globArgs) (*mcp.CallToolResult, error) {
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	list := listing{offset: args.Offset}
	err := folder.Glob(ctx, args.Pattern, list.add)
	return list.result("Nothing matches. The pattern ** lists everything."), explainTimeout(err)
}

type grepArgs struct {
	Pattern    string `json:"pattern" jsonschema:"A regular expression in RE2 syntax, matched against each line."`
	Path       string `json:"path,omitempty" jsonschema:"Search only this note, folder or glob pattern."`
	Context    int    `json:"context,omitempty" jsonschema:"How many lines to show before and after each match, up to 20."`
	IgnoreCase bool   `json:"ignore_case,omitempty" jsonschema:"Match upper and lower case alike."`
	Offset     int    `json:"offset,omitempty" jsonschema:"How many lines of the result to skip."`
}

func grep(ctx context.Context, folder *vault.Folder, args grepArgs) (*mcp.CallToolResult, error) {
	if args.Context < 0 || args.Context > maxContext {
		return nil, fmt.Errorf("context must be from 0 to %d", maxContext)
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	list := listing{offset: args.Offset}
	err := folder.Grep(ctx, vault.Search{Pattern: args.Pattern, Within: args.Path, IgnoreCase: args.IgnoreCase, Context: args.Context},
		func(line vault.Line) bool {
			separator := ":"
			if line.Match < 0 {
				separator = "-"
			}
			return list.add(fmt.Sprintf("%s%s%d%[2]s%[4]s", line.Path, separator, line.Number, excerpt(line)))
		})
	if errors.Is(err, vault.ErrNothingSearched) {
		return backend.Text("Nothing was searched: " + err.Error() + ". Use glob to see what there is."), nil
	}
	return list.result("No matches."), explainTimeout(err)
}

// excerpt shortens a long line to the part around its match.
func excerpt(line vault.Line) string {
	if len(line.Text) <= maxShownLine {
		return string(line.Text)
	}
	start := max(line.Match-maxShownLine/4, 0)
	return "…" + strings.ToValidUTF8(string(line.Text[start:min(start+maxShownLine, len(line.Text))]), "") + "… [part of a long line]"
}
