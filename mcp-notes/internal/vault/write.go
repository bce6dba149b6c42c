package vault

import (
	"context"
	"errors"
	"fmt"
	"path"
	"strings"

	"mcpgate/mcp-notes/internal/storage"
)

// maxAttempts bounds how often a change starts again because another program got in between its read and its write.
const maxAttempts = 5

// change is a folder while it is locked.
type change struct {
	storage.Change
	folder *Folder
}

// change runs edit with the folder locked. It runs it again after storage.ErrConflict, which means that nothing was written.
func (f *Folder) change(ctx context.Context, edit func(*change) error) error {
	locked, err := f.store.Lock(ctx)
	if err != nil {
		return explain("your folder", err)
	}
	defer locked.Unlock()
	for attempt := 1; ; attempt++ {
		if err := edit(&change{locked, f}); !errors.Is(err, storage.ErrConflict) || attempt == maxAttempts {
			return err
		}
	}
}

// Write creates or replaces a note, and reports whether it replaced one.
func (f *Folder) Write(ctx context.Context, name, content string) (replaced bool, err error) {
	if strings.ContainsRune(content, 0) {
		return false, errors.New("the content has a NUL character, and notes are text")
	}
	err = f.change(ctx, func(c *change) error {
		n, err := f.locateTarget(ctx, name)
		if err != nil {
			return err
		}
		replaced = n.exists()
		return c.put(ctx, n, storage.NewNote(n.Path, []byte(content)))
	})
	return replaced, err
}

// put gives n the content of another entry, within the limits.
func (c *change) put(ctx context.Context, n note, content storage.Entry) error {
	g := growth{folders: int64(len(n.missingDirs)), bytes: content.Size - n.Size}
	if !n.exists() {
		g.files = 1
	}
	if limit := c.folder.limits.FileBytes; content.Size > limit && g.bytes > 0 {
		return fmt.Errorf("the note would be %d bytes, over the limit of %d: split it into several", content.Size, limit)
	}
	if err := c.admit(ctx, g); err != nil {
		return err
	}
	return explain(n.Path, c.account(g, c.replace(n, content)))
}

// replace gives n the content of another entry, keeping what was there as an earlier version.
func (c *change) replace(n note, content storage.Entry) error {
	content.Path, content.Tag = n.Path, n.Tag
	if n.exists() {
		return c.keeping(n, func() error { return c.Put(content) })
	}
	if err := c.makeDirs(n); err != nil {
		return err
	}
	return c.Put(content)
}

func (c *change) makeDirs(n note) error {
	for _, dir := range n.missingDirs {
		if err := c.Put(storage.Entry{Path: dir, Kind: storage.Dir}); err != nil {
			return err
		}
	}
	return nil
}

// Move renames a note or a folder, with its earlier versions. It never replaces anything.
func (f *Folder) Move(ctx context.Context, name, newName string) error {
	return f.change(ctx, func(c *change) error {
		from, err := f.locateExisting(ctx, name)
		if err != nil {
			return err
		}
		to, err := f.locate(ctx, newName)
		switch {
		case err != nil:
			return err
		case to.isDir() || (strings.HasSuffix(newName, "/") && !from.isDir()):
			return fmt.Errorf("%q is a folder: give the whole new path, such as %s/%s", to.Path+"/", to.Path, path.Base(from.Path))
		case to.exists():
			return fmt.Errorf("%q already exists: choose another new_path, or delete it first", to.Path)
		case strings.HasPrefix(to.Path, from.Path+"/"):
			return fmt.Errorf("%q cannot be moved into itself", from.Path)
		}
		if err := f.checkContentsFit(ctx, from, to.Path); err != nil {
			return explain(from.Path, err)
		}
		g := growth{folders: int64(len(to.missingDirs))}
		if err := c.admit(ctx, g); err != nil {
			return err
		}
		if err = c.makeDirs(to); err == nil {
			err = c.Move(from.Entry, to.Path)
		}
		return explain(from.Path, c.account(g, err))
	})
}

// checkContentsFit refuses a move that would take what is in a folder past the limits on a path. No tool
// could name it there, and repeated moves could nest folders deeply enough for a walk to exhaust memory.
func (f *Folder) checkContentsFit(ctx context.Context, from note, to string) error {
	deeper, longer := strings.Count(to, "/") > strings.Count(from.Path, "/"), len(to) > len(from.Path)
	if !from.isDir() || (!deeper && !longer) {
		return nil
	}
	return f.store.Walk(ctx, from.Path, func(entries []storage.Entry) error {
		for _, entry := range entries {
			moved := to + entry.Path[len(from.Path):]
			if (deeper && strings.Count(moved, "/") >= maxDepth) || (longer && len(moved) > maxPathLength) {
				return fmt.Errorf("a path in %q would be more than %d folders deep or %d bytes long: choose a shorter new_path",
					from.Path, maxDepth, maxPathLength)
			}
		}
		return nil
	})
}

// Delete removes a note, keeping it as an earlier version, or an empty folder.
func (f *Folder) Delete(ctx context.Context, name string) error {
	return f.change(ctx, func(c *change) error {
		n, err := f.locateExisting(ctx, name)
		if err != nil {
			return err
		}
		if !n.isDir() {
			err = c.keeping(n, func() error { return c.Remove(n.Entry) })
			return explain(n.Path, c.account(growth{files: -1, bytes: -n.Size}, err))
		}
		if err = c.Remove(n.Entry); errors.Is(err, storage.ErrNotEmpty) {
			return fmt.Errorf("the folder %q is not empty: delete or move its notes first", n.Path)
		}
		return explain(n.Path, c.account(growth{folders: -1}, err))
	})
}
