package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"mcpgate/mcp-notes/internal/storage"
)

const maxVersions = 10_000

// keeping saves the current content of n as an earlier version, and then calls destroy, which replaces or removes it.
func (c *change) keeping(n note, destroy func() error) error {
	kept, err := c.Kept()
	if err != nil {
		return err
	}
	v := storage.Version{Entry: n.Entry, Replaced: time.Now().UTC(), Current: true}
	if len(kept) > 0 && !v.Replaced.After(kept[len(kept)-1].Replaced) {
		v.Replaced = kept[len(kept)-1].Replaced.Add(1) // Neither a coarse clock nor a slow one may disturb their order.
	}
	if err := c.Keep(v); err != nil {
		return err
	}
	err = destroy()
	if err == nil {
		c.trimHistory()
	} else if !errors.Is(err, storage.ErrUncertain) {
		_ = c.Forget(v) // Otherwise the latest version would be what the note still is.
	}
	return err
}

// trimHistory drops the oldest versions until the rest are within their limits. The newest is kept whatever its size.
// If that fails, the next change does it.
func (c *change) trimHistory() {
	kept, _ := c.Kept()
	size := int64(0)
	for _, v := range kept {
		size += v.Size
	}
	drop := 0
	for left := len(kept); left > 0; left-- {
		if !kept[drop].Expired() && left <= maxVersions && (size <= c.folder.limits.HistoryBytes || left == 1) {
			break
		}
		size -= kept[drop].Size
		drop++
	}
	if drop > 0 {
		_ = c.Forget(kept[:drop]...)
	}
}

// History lists the earlier versions of a note, or of all if name is empty, newest first.
func (f *Folder) History(ctx context.Context, name string) (found []storage.Version, err error) {
	if name != "" {
		if name, err = cleanPath(name); err != nil {
			return nil, err
		}
	}
	versions, err := f.store.Versions(ctx)
	for _, v := range slices.Backward(versions) {
		if !v.Expired() && (name == "" || name == v.Path) {
			found = append(found, v)
		}
	}
	return found, explain("your earlier versions", err)
}

// Restore brings back the version with the given id, or the note's "latest" one, and returns
// where it is now: at name if that is given, or else where it was.
func (f *Folder) Restore(ctx context.Context, id, name string) (restored string, err error) {
	among := ""
	if id == "latest" {
		among = name
	}
	err = f.change(ctx, func(c *change) error {
		versions, err := f.History(ctx, among)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(versions, func(v storage.Version) bool { return id == "latest" || v.ID() == id })
		if i < 0 {
			return fmt.Errorf("there is no version %.40q: call restore without version to list them", id)
		}
		restored = cmp.Or(name, versions[i].Path)
		n, err := f.locateTarget(ctx, restored)
		if err != nil {
			return err
		}
		return c.put(ctx, n, versions[i].Entry)
	})
	return restored, err
}

// Expire removes everyone's earlier versions that are older than storage.HistoryLifetime.
func (v *Vault) Expire(ctx context.Context) error {
	users, err := v.store.Users(ctx)
	for _, user := range slices.DeleteFunc(users, func(user string) bool { return !IsUserID(user) }) {
		if failure := v.expire(ctx, user); !errors.Is(failure, fs.ErrNotExist) {
			err = cmp.Or(err, failure)
		}
	}
	return err
}

func (v *Vault) expire(ctx context.Context, user string) error {
	store, err := v.store.Open(ctx, user)
	if err != nil {
		return err
	}
	defer store.Close()
	expired, err := store.Expired(ctx)
	if err != nil || len(expired) == 0 {
		return err
	}
	return (&Folder{store, v.limits}).change(ctx, func(c *change) error { return c.Forget(expired...) })
}
