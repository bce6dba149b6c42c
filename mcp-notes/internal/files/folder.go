package files

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"runtime"
	"syscall"

	"mcpgate/mcp-notes/internal/storage"
)

type folder struct {
	root    *os.Root
	account *account
}

func (f *folder) Close() error { return f.root.Close() }
func (f *folder) Readers() int { return min(runtime.GOMAXPROCS(0), 8) }

// Find follows no link, since one could lead into a hidden folder.
func (f *folder) Find(_ context.Context, name string) (storage.Entry, error) {
	return storage.Descend(name, f.stat, func(dir string) (names []string, _ error) {
		entries, _ := fs.ReadDir(f.root.FS(), path.Clean(dir)) // A folder that can't be listed may still be written to.
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
		return names, nil
	})
}

func (f *folder) stat(name string) (storage.Entry, error) {
	info, err := f.root.Lstat(name)
	if err != nil {
		return storage.Entry{}, err
	}
	entry := describe(f.root, "", name, info)
	entry.Tag = tag(info)
	return entry, nil
}

func tag(info fs.FileInfo) string { return fmt.Sprint(info.ModTime().UnixNano(), info.Size()) }

// describe returns the entry for a name in dir, whose own path is prefix.
func describe(dir *os.Root, prefix, name string, info fs.FileInfo) storage.Entry {
	switch {
	case info.IsDir():
		return storage.Entry{Path: prefix + name, Kind: storage.Dir}
	case !info.Mode().IsRegular():
		return storage.Entry{Path: prefix + name, Kind: storage.Special}
	}
	return storage.Entry{Path: prefix + name, Kind: storage.Note, Size: info.Size(), Open: func(context.Context) (io.ReadCloser, error) {
		return dir.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0) // O_NONBLOCK saves os.File several system calls.
	}}
}

// Walk makes a batch of each folder, so its memory grows with the depth, not the number of notes.
func (f *folder) Walk(_ context.Context, dir string, visit func([]storage.Entry) error) error {
	if dir == "" {
		return walk(f.root, "", visit)
	}
	sub, err := f.root.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer sub.Close()
	return walk(sub, dir+"/", visit)
}

func walk(dir *os.Root, prefix string, visit func([]storage.Entry) error) error {
	names, err := fs.ReadDir(dir.FS(), ".")
	if err != nil {
		return err
	}
	entries := make([]storage.Entry, 0, len(names))
	for _, name := range names {
		info, gone := name.Info()
		if gone == nil && !storage.IsHidden(name.Name()) {
			entries = append(entries, describe(dir, prefix, name.Name(), info))
		}
	}
	if err := visit(entries); err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.Kind != storage.Dir {
			continue
		}
		sub, err := dir.OpenRoot(path.Base(entry.Path))
		switch {
		case err == nil:
			err = errors.Join(walk(sub, entry.Path+"/", visit), sub.Close())
		case errors.Is(err, fs.ErrNotExist): // It has just been moved.
			err = nil
		default:
			err = visit([]storage.Entry{{Path: entry.Path, Kind: storage.Special}})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
