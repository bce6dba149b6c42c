package bucket

import (
	"context"
	"errors"
	"fmt"

	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/storage"
)

type change struct {
	*lease
	index *index // Nil until it is needed.
}

func (f *folder) Lock(ctx context.Context) (storage.Change, error) { return f.lock(ctx, true) }

// lock takes the user's lock, and finishes any move that an earlier holder left. created says that the folder exists.
func (f *folder) lock(ctx context.Context, created bool) (*change, error) {
	l, err := f.acquire(ctx, created)
	if err != nil {
		return nil, err
	}
	c := &change{lease: l}
	if err := c.resumeMove(); err != nil {
		c.Unlock()
		return nil, storage.Unavailable(err) // Whatever became of the move, the change that was asked for has not begun.
	}
	return c, nil
}

// noting returns err, and notes whether it leaves a request in doubt.
func (c *change) noting(err error) error {
	if errors.Is(err, storage.ErrUncertain) {
		c.inDoubt.Store(true)
	}
	return err
}

// key returns where an entry is stored if it is at name.
func (f *folder) key(name string, kind storage.Kind) (string, error) {
	key := f.notes + name
	if kind == storage.Dir {
		key += "/"
	}
	if excess := f.client.Excess(key); excess > 0 {
		return "", fmt.Errorf("a path would pass the bucket's limit of %d bytes for a key: shorten it by %d", s3.MaxKeyLength, excess)
	}
	return key, nil
}

func (c *change) Put(entry storage.Entry) error {
	key, err := c.key(entry.Path, entry.Kind)
	if err != nil {
		return err
	}
	if entry.Kind == storage.Dir {
		return c.client.MakeFolder(c.held(), key)
	}
	_, err = c.client.Put(c.held(), key, entry.Tag, entry)
	return c.noting(err)
}

func (c *change) Remove(entry storage.Entry) error {
	key, err := c.key(entry.Path, entry.Kind)
	if err != nil {
		return err
	}
	if entry.Kind == storage.Dir {
		objects, err := c.client.List(c.held(), s3.Query{Prefix: key, Enough: 2})
		if err != nil {
			return err
		}
		if len(objects) > 1 || (len(objects) == 1 && objects[0].Key != key) {
			return storage.ErrNotEmpty
		}
	}
	return c.noting(c.client.Delete(c.held(), key, entry.Tag))
}
