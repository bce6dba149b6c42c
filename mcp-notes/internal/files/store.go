// Package files keeps each user's notes as plain files in a folder of their own.
//
// Every file operation goes through an os.Root at that folder, so no path or link can lead out of it. Changes take a file
// lock, and become visible by a rename after the data is synced, so a reader or a crash sees a whole note or the previous one.
package files

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	dirMode  = 0o750
	fileMode = 0o640
)

// store is the top folder. Its storage.OwnDir holds locks and folders being set up. No user id starts with a dot.
type store struct {
	dir      string
	accounts sync.Map // By user id.
}

// Existing returns the store at dir, without writing to it.
func Existing(dir string) storage.Store { return &store{dir: dir} }

// Open returns the store at dir, which it creates if need be.
func Open(dir string) (storage.Store, error) {
	return Existing(dir), os.MkdirAll(filepath.Join(dir, storage.OwnDir), dirMode)
}

func (s *store) Users(context.Context) ([]string, error) {
	entries, err := os.ReadDir(s.dir)
	var users []string
	for _, entry := range entries {
		info, gone := os.Stat(filepath.Join(s.dir, entry.Name())) // An admin may link a user's folder to another place.
		if gone == nil && info.IsDir() && entry.Name() != storage.OwnDir {
			users = append(users, entry.Name())
		}
	}
	return users, err
}

func (s *store) Open(_ context.Context, user string) (storage.Folder, error) {
	root, err := os.OpenRoot(filepath.Join(s.dir, user))
	if err != nil {
		return nil, err
	}
	a, _ := s.accounts.LoadOrStore(user, &account{lock: flock.New(filepath.Join(s.dir, storage.OwnDir, user+".lock"))})
	return &folder{root, a.(*account)}, nil
}

func (s *store) Create(_ context.Context, user string, entries []storage.Entry) error {
	draft, err := os.MkdirTemp(filepath.Join(s.dir, storage.OwnDir), "new-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	root, err := os.OpenRoot(draft)
	if err != nil {
		return err
	}
	err = root.Chmod(".", dirMode)
	for _, entry := range entries {
		if entry.Kind == storage.Dir {
			err = errors.Join(err, root.Mkdir(entry.Path, dirMode))
		} else {
			err = errors.Join(err, writeSynced(root, entry.Path, entry, fileMode))
		}
	}
	if err := errors.Join(err, root.Close()); err != nil {
		return err
	}
	dir := filepath.Join(s.dir, user)
	err = os.Rename(draft, dir)
	if _, missing := os.Stat(dir); missing == nil { // Another request may have got there first.
		return nil
	}
	return err
}
