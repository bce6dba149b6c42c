package vault

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"mcpgate/mcp-notes/internal/storage"
)

// walk visits every note and folder, until visit returns fs.SkipAll.
func (f *Folder) walk(ctx context.Context, visit func([]storage.Entry) error) error {
	if err := f.store.Walk(ctx, "", visit); !errors.Is(err, fs.SkipAll) {
		return explain("your folder", err)
	}
	return nil
}

// cleanPattern bounds the alternatives and wildcards, on which the cost of matching depends exponentially.
func cleanPattern(pattern string) (string, error) {
	pattern = strings.TrimSuffix(strings.TrimPrefix(norm.NFC.String(pattern), "./"), "/")
	switch {
	case len(pattern) > maxPathLength || strings.Count(pattern, ",") > 20 ||
		strings.Count(pattern, "{") > 3 || strings.Count(pattern, "*") > 16:
		return "", errors.New("the pattern is too complex: use at most 1024 bytes, 16 stars, 3 pairs of braces and 20 commas")
	case strings.HasPrefix(pattern, "/") || slices.Contains(strings.Split(pattern, "/"), ".."):
		return "", errors.New("the pattern must be relative to your notes, with no leading / and no .., such as projects/**")
	case pattern == "" || !doublestar.ValidatePattern(pattern):
		return "", errors.New("the pattern is not valid: * matches within a name and ** across folders, as in **/*.md; close every [ and {")
	}
	return pattern, nil
}

// Glob yields the paths that match pattern, with a slash after a folder's, until yield returns false.
func (f *Folder) Glob(ctx context.Context, pattern string, yield func(path string) bool) error {
	pattern, err := cleanPattern(pattern)
	if err != nil {
		return err
	}
	return f.walk(ctx, func(entries []storage.Entry) error {
		for _, entry := range entries {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			path := norm.NFC.String(entry.Path)
			if entry.Kind == storage.Special || !doublestar.MatchUnvalidated(pattern, path) {
				continue
			}
			if entry.Kind == storage.Dir {
				path += "/"
			}
			if !yield(path) {
				return fs.SkipAll
			}
		}
		return nil
	})
}
