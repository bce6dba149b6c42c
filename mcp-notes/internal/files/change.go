package files

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"runtime"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"mcpgate/mcp-notes/internal/storage"
)

// draftFile is where content waits until it is whole. One name is enough, because writers take turns.
const draftFile = storage.OwnDir + "/draft"

// account is what a process remembers of a folder between requests. Only a holder of both locks may use it.
type account struct {
	mu   sync.Mutex
	lock *flock.Flock // Against other processes.

	usage  storage.Usage
	kept   []storage.Version // Oldest first, without their paths.
	keptAt time.Time
}

type change struct {
	*folder
	draft sync.Mutex // For concurrent calls of Put.
}

func (f *folder) Lock(context.Context) (storage.Change, error) {
	f.account.mu.Lock()
	if err := f.account.lock.Lock(); err != nil {
		f.account.mu.Unlock()
		return nil, err
	}
	return &change{folder: f}, nil
}

func (c *change) Unlock() {
	_ = c.account.lock.Unlock()
	c.account.mu.Unlock()
}

func (c *change) Usage() *storage.Usage { return &c.account.usage }

func (c *change) Put(entry storage.Entry) error {
	if entry.Kind == storage.Dir {
		if err := c.root.MkdirAll(entry.Path, dirMode); err != nil {
			return err
		}
		return c.syncDir(path.Dir(entry.Path))
	}
	c.draft.Lock()
	defer c.draft.Unlock()
	old, err := c.unchanged(entry)
	if err != nil {
		return err
	}
	if err := c.makeOwnDir(); err != nil {
		return err
	}
	mode := fs.FileMode(fileMode)
	if old != nil {
		mode = old.Mode().Perm()
	}
	defer func() { _ = c.root.Remove(draftFile) }()
	if err := writeSynced(c.root, draftFile, entry, mode); err != nil {
		return err
	}
	if old != nil {
		_ = c.root.Chmod(draftFile, mode) // Restores the bits that the umask removed. Not every file system has modes.
	}
	if err := c.root.Rename(draftFile, entry.Path); err != nil {
		return err
	}
	return c.confirm(entry.Path)
}

// unchanged returns the file at entry's path, or nil. It fails unless that is the one that entry's Tag stands for.
func (c *change) unchanged(entry storage.Entry) (fs.FileInfo, error) {
	info, err := c.root.Lstat(entry.Path)
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case missing && entry.Tag == "":
		return nil, nil
	case missing || (err == nil && tag(info) != entry.Tag):
		return nil, storage.ErrConflict
	}
	return info, err
}

func (c *change) Remove(entry storage.Entry) error {
	if entry.Kind == storage.Note {
		if _, err := c.unchanged(entry); err != nil {
			return err
		}
	}
	err := c.root.Remove(entry.Path)
	if errors.Is(err, fs.ErrExist) { // That covers ENOTEMPTY, and its like on Windows.
		return storage.ErrNotEmpty
	}
	if err != nil {
		return err
	}
	return c.confirm(entry.Path)
}

func (c *change) Move(from storage.Entry, to string) error {
	if err := c.root.Rename(from.Path, to); err != nil {
		return err
	}
	if err := errors.Join(c.confirm(to), c.confirm(from.Path)); err != nil {
		return err
	}
	if err := c.moveVersions(from.Path, to); err != nil {
		return uncertain(err)
	}
	return nil
}

// confirm makes durable a change of name that is already visible.
func (c *change) confirm(name string) error {
	if err := c.syncDir(path.Dir(name)); err != nil {
		return uncertain(err)
	}
	return nil
}

// uncertain leaves the note's path out of the cause, which will be logged.
func uncertain(cause error) error {
	if failure, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = failure.Err
	}
	return storage.Uncertain(cause)
}

func (c *change) makeOwnDir() error {
	if _, err := c.root.Stat(historyDir); err == nil {
		return nil
	}
	return errors.Join(c.root.MkdirAll(historyDir, dirMode), c.root.WriteFile(storage.OwnDir+"/.gitignore", []byte("*\n"), fileMode),
		c.syncDir(storage.OwnDir), c.syncDir("."))
}

func writeSynced(root *os.Root, name string, content storage.Entry, mode fs.FileMode) error {
	source, err := content.Open(context.Background())
	if err != nil {
		return err
	}
	defer source.Close()
	_ = root.Remove(name) // A crash may have left one behind.
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, source)
	return errors.Join(err, file.Sync(), file.Close())
}

func (c *change) syncDir(name string) error {
	if runtime.GOOS == "windows" { // It cannot sync a folder.
		return nil
	}
	dir, err := c.root.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
