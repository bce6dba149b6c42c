package vault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	maxPathLength = 1024
	maxNameLength = 255
	maxDepth      = 20
)

// cleanPath returns a note's path in Unicode's composed form (NFC), or says what is wrong with it.
func cleanPath(name string) (string, error) {
	switch {
	case len(name) > maxPathLength:
		return "", fmt.Errorf("the path is longer than %d bytes", maxPathLength)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return "", errors.New("the path has a control character")
	case strings.Contains(name, `\`):
		return "", errors.New("separate folders with /, not with a backslash")
	case strings.HasPrefix(name, "/") || slices.Contains(strings.Split(name, "/"), ".."):
		return "", errors.New("the path must be relative to your notes, with no leading / and no .., such as projects/plan.md")
	}
	name = path.Clean(norm.NFC.String(name))
	parts := strings.Split(name, "/")
	if name == "." || len(parts) > maxDepth {
		return "", fmt.Errorf("the path must name a note at most %d folders deep, such as projects/plan.md", maxDepth)
	}
	for _, part := range parts {
		if storage.IsHidden(part) {
			return "", fmt.Errorf("%s is not for notes: choose another name", part)
		}
		if len(part) > maxNameLength {
			return "", fmt.Errorf("a name in the path is longer than %d bytes", maxNameLength)
		}
	}
	return name, nil
}

// note is a path as it is spelled in the store. Its Kind is storage.Missing if nothing is there.
type note struct {
	storage.Entry
	// missingDirs are the folders above it that do not exist yet, outermost first.
	missingDirs []string
}

func (n note) exists() bool { return n.Kind != storage.Missing }
func (n note) isDir() bool  { return n.Kind == storage.Dir }

// locate finds what a caller's path means.
func (f *Folder) locate(ctx context.Context, name string) (note, error) {
	name, err := cleanPath(name)
	if err != nil {
		return note{}, err
	}
	return f.find(ctx, name)
}

// find is locate for a clean path.
func (f *Folder) find(ctx context.Context, name string) (note, error) {
	found, err := f.store.Find(ctx, name)
	if err != nil {
		return note{}, explain(name, err)
	}
	rest := strings.Split(name, "/")
	if found.Path != "" {
		rest = rest[strings.Count(found.Path, "/")+1:]
	}
	switch {
	case found.Kind == storage.Special:
		return note{}, fmt.Errorf("%q is a link or a device, and only plain files are notes", found.Path)
	case len(rest) == 0:
		return note{Entry: found}, nil
	case found.Kind == storage.Note:
		return note{}, fmt.Errorf("%q is a note, so it cannot hold others", found.Path)
	}
	n := note{Entry: storage.Entry{Path: path.Join(found.Path, rest[0])}}
	for _, part := range rest[1:] {
		n.missingDirs = append(n.missingDirs, n.Path)
		n.Path += "/" + part
	}
	return n, nil
}

// locateExisting is locate for a note or a folder that must exist.
func (f *Folder) locateExisting(ctx context.Context, name string) (note, error) {
	n, err := f.locate(ctx, name)
	if err == nil && !n.exists() {
		err = explain(n.Path, fs.ErrNotExist)
	}
	return n, err
}

// locateTarget is locate for where a note is to go.
func (f *Folder) locateTarget(ctx context.Context, name string) (note, error) {
	n, err := f.locate(ctx, name)
	if err == nil && (strings.HasSuffix(name, "/") || n.isDir()) {
		err = fmt.Errorf("%q is a folder: add a name, such as %s/note.md", n.Path+"/", n.Path)
	}
	return n, err
}

// locateFile is locate for a note that must exist.
func (f *Folder) locateFile(ctx context.Context, name string) (note, error) {
	n, err := f.locateExisting(ctx, name)
	if err == nil && n.isDir() {
		err = fmt.Errorf("%q is a folder: use glob with the pattern %s/** to list it", n.Path, n.Path)
	}
	return n, err
}
