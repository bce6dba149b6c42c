package bucket

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/text/unicode/norm"

	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/storage"
)

const maxIndexBytes = 128 << 20

// index lists a user's earlier versions in one object, so that listing or relabelling them is one request.
// A version's content is written before its row, and deleted after it.
type index struct {
	versions []storage.Version
	etag     string
}

type row struct {
	Replaced time.Time `json:"replaced"`
	Path     string    `json:"path"`
	Size     int64     `json:"size"`
}

func (f *folder) historyPrefix() string               { return f.own + "history/" }
func (f *folder) versionKey(v storage.Version) string { return f.historyPrefix() + v.ID() }

func (f *folder) readIndex(ctx context.Context) (*index, error) {
	var rows []row
	etag, err := f.readJSON(ctx, "versions", maxIndexBytes, &rows)
	versions := make([]storage.Version, len(rows))
	for i, r := range rows {
		versions[i].Replaced = r.Replaced
		versions[i].Entry = f.entry(r.Path, s3.Object{Key: f.versionKey(versions[i]), Size: r.Size})
	}
	return &index{versions, etag}, err
}

func (f *folder) Versions(ctx context.Context) ([]storage.Version, error) {
	list, err := f.readIndex(ctx)
	return list.versions, err
}

func (c *change) Kept() ([]storage.Version, error) {
	if c.index == nil {
		list, err := c.readIndex(c.held())
		if err != nil {
			return nil, err
		}
		c.index = list
	}
	return c.index.versions, nil
}

// writeIndex must follow Kept.
func (c *change) writeIndex(versions []storage.Version) error {
	rows := make([]row, len(versions))
	for i, v := range versions {
		rows[i] = row{v.Replaced.UTC(), norm.NFC.String(v.Path), v.Size}
	}
	etag, err := c.writeJSON(c.held(), "versions", c.index.etag, rows)
	if c.index = nil; err == nil {
		c.index = &index{versions, etag}
	}
	return err
}

func (c *change) Keep(versions ...storage.Version) error {
	kept, err := c.Kept()
	if err == nil {
		err = c.each(len(versions), func(i int) error { return c.keepContent(versions[i]) })
	}
	if err == nil {
		err = c.writeIndex(storage.With(kept, versions))
	}
	if errors.Is(err, storage.ErrUncertain) { // Whatever became of the version, no note has changed.
		return storage.Unavailable(err)
	}
	return err
}

// keepContent replaces any content that an interrupted Keep left without a row.
func (c *change) keepContent(v storage.Version) error {
	_, err := c.client.Put(c.held(), c.versionKey(v), "", v.Entry)
	if errors.Is(err, storage.ErrConflict) {
		if left, missing := c.client.Head(c.held(), c.versionKey(v)); missing == nil {
			_, err = c.client.Put(c.held(), left.Key, left.ETag, v.Entry)
		}
	}
	if errors.Is(err, fs.ErrNotExist) && v.Current { // Another S3 tool has just deleted the note.
		return storage.ErrConflict
	}
	return err
}

func (c *change) Forget(versions ...storage.Version) error {
	kept, err := c.Kept()
	if err != nil {
		return err
	}
	if err := c.writeIndex(storage.Without(kept, versions)); err != nil {
		return err
	}
	return c.each(len(versions), func(i int) error { return c.client.Delete(c.held(), c.versionKey(versions[i]), "") })
}

func (c *change) moveVersions(move pendingMove) error {
	kept, err := c.Kept()
	if err != nil {
		return err
	}
	versions, changed := slices.Clone(kept), false
	for i, v := range versions {
		if moved, ok := storage.Moved(v.Path, move.From, move.To); ok {
			versions[i].Path, changed = moved, true
		}
	}
	if !changed {
		return nil
	}
	return c.writeIndex(versions)
}

// Expired includes content that a crash left without a row.
func (f *folder) Expired(ctx context.Context) (expired []storage.Version, _ error) {
	objects, err := f.client.List(ctx, s3.Query{Prefix: f.historyPrefix()})
	for _, object := range objects {
		replaced, isVersion := storage.ParseID(object.Key[len(f.historyPrefix()):])
		if v := (storage.Version{Replaced: replaced}); isVersion && v.Expired() {
			expired = append(expired, v)
		}
	}
	return expired, err
}
