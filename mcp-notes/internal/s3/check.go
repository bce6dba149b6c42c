package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"

	"mcpgate/mcp-notes/internal/storage"
)

const wrongETag = "00000000000000000000000000000000"

// Check fails unless the store can be written to, and honours conditional writes. It uses a new key that starts with
// prefix, and reports whether deletes can be conditional too. Call it before any concurrent use of the client.
func (c *Client) Check(ctx context.Context, prefix string) (conditionalDeletes bool, err error) {
	key := prefix + rand.Text()
	if _, err := c.List(ctx, Query{Prefix: key}); err != nil {
		return false, err
	}
	defer func() { err = errors.Join(err, c.Delete(context.WithoutCancel(ctx), key, "")) }()
	etag, err := c.checkCreation(ctx, key)
	if err != nil {
		return false, err
	}
	switch _, err := c.Put(ctx, key, wrongETag, sample()); {
	case err == nil:
		return false, ignores("If-Match")
	case !errors.Is(err, storage.ErrConflict):
		return false, rejects("If-Match", err)
	}
	if _, err := c.Put(ctx, key, etag, sample()); err != nil {
		return false, rejects("If-Match", err)
	}
	_, err = c.remove(ctx, key, wrongETag)
	c.conditionalDeletes = errors.Is(err, storage.ErrConflict)
	return c.conditionalDeletes, nil
}

// checkCreation creates key three times at once, since some stores test the condition and then write without a lock.
func (c *Client) checkCreation(ctx context.Context, key string) (etag string, err error) {
	var etags [3]string
	var errs [3]error
	var writers sync.WaitGroup
	for i := range etags {
		writers.Go(func() { etags[i], errs[i] = c.Put(ctx, key, "", sample()) })
	}
	writers.Wait()
	for i, failure := range errs {
		switch {
		case failure == nil && etag != "":
			return "", ignores("If-None-Match")
		case failure == nil:
			etag = etags[i]
		case err == nil || !errors.Is(failure, storage.ErrConflict):
			err = failure
		}
	}
	if etag == "" {
		return "", rejects("If-None-Match", err)
	}
	return etag, nil
}

func sample() storage.Entry { return storage.NewNote("", []byte(rand.Text())) }

func ignores(header string) error {
	return fmt.Errorf("the store ignores conditional writes (%s), so concurrent edits would be lost: upgrade it, or use another", header)
}

func rejects(header string, err error) error {
	return fmt.Errorf("a conditional write (%s) failed: %w", header, err)
}
