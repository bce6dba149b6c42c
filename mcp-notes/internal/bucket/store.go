package bucket

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"strings"
	"sync"

	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/storage"
)

const (
	usersPrefix = "users/"
	ownPrefix   = storage.OwnDir + "/"
)

type store struct {
	client *s3.Client
	cache  caches
	log    *slog.Logger
	turns  sync.Map // By user id: a channel that holds one value while a request of this process wants the user's lock.
}

// Existing returns the store that client reaches, without writing to it. cacheBytes bounds the notes that it holds in memory.
func Existing(client *s3.Client, cacheBytes int64, log *slog.Logger) storage.Store {
	return &store{client: client, cache: newCaches(cacheBytes), log: log}
}

// Open is Existing for a store that will be changed. It refuses one that ignores conditional writes.
func Open(ctx context.Context, client *s3.Client, cacheBytes int64, log *slog.Logger) (storage.Store, error) {
	conditionalDeletes, err := client.Check(ctx, ownPrefix+".check-") // No user id starts with a dot.
	if err != nil {
		return nil, err
	}
	log.Info("notes are in a bucket", "conditional_deletes", conditionalDeletes)
	return Existing(client, cacheBytes, log), nil
}

// Users includes those who have only earlier versions left.
func (s *store) Users(ctx context.Context) (users []string, _ error) {
	seen := map[string]bool{"": true}
	for _, prefix := range []string{usersPrefix, ownPrefix} {
		objects, err := s.client.List(ctx, s3.Query{Prefix: prefix, Shallow: true})
		if err != nil {
			return nil, err
		}
		for _, object := range objects {
			if user, isFolder := strings.CutSuffix(object.Key[len(prefix):], "/"); isFolder && !seen[user] {
				users, seen[user] = append(users, user), true
			}
		}
	}
	return users, nil
}

func (s *store) folder(user string) *folder {
	return &folder{store: s, user: user, notes: usersPrefix + user + "/", own: ownPrefix + user + "/"}
}

func (s *store) Open(ctx context.Context, user string) (storage.Folder, error) {
	f := s.folder(user)
	state, etag, err := f.readLock(ctx)
	if err != nil {
		return nil, err
	}
	if state.Holder == "" {
		f.generation = cmp.Or(etag, "none")
	}
	if etag == "" { // Another tool may have put notes there.
		_, err = f.statDir(ctx, "")
	} else if !state.Created {
		err = fs.ErrNotExist
	}
	return f, err
}

func (s *store) Create(ctx context.Context, user string, entries []storage.Entry) error {
	c, err := s.folder(user).lock(ctx, false)
	if err != nil {
		return err
	}
	defer c.Unlock()
	if c.current().Created {
		return nil
	}
	for _, entry := range entries {
		if err := c.Put(entry); err != nil && !errors.Is(err, storage.ErrConflict) { // A creation may have been interrupted.
			return err
		}
	}
	return c.record(func(state *lockState) { state.Created = true })
}
