package vault

import (
	"context"
	"fmt"
	"time"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// countLifetime is how long a folder's usage is cached. Changes made by other programs go unnoticed for that long.
	countLifetime = 10 * time.Minute
	// recountAfter is the least time between two counts, so that a user at a limit cannot cause a walk with every write.
	recountAfter = 2 * time.Second
)

// growth is what a change adds to a folder.
type growth struct{ files, folders, bytes int64 }

// countIfOlder walks the folder unless its usage is recent. Another replica, whose clock may be ahead, may have counted it.
func (c *change) countIfOlder(ctx context.Context, age time.Duration) error {
	if time.Since(c.Usage().Counted).Abs() <= age {
		return nil
	}
	var usage storage.Usage
	err := c.folder.walk(ctx, func(entries []storage.Entry) error {
		for _, entry := range entries {
			switch entry.Kind {
			case storage.Dir:
				usage.Folders++
			case storage.Note:
				usage.Files++
				usage.Bytes += entry.Size
			}
		}
		return nil
	})
	if err == nil {
		usage.Counted = time.Now()
		*c.Usage() = usage
	}
	return err
}

// admit refuses growth beyond a limit. It counts again first, since the person may have cleaned up by hand.
func (c *change) admit(ctx context.Context, g growth) error {
	if err := c.countIfOlder(ctx, countLifetime); err != nil || c.overLimit(g) == nil {
		return err
	}
	if err := c.countIfOlder(ctx, recountAfter); err != nil {
		return err
	}
	return c.overLimit(g)
}

func (c *change) overLimit(g growth) error {
	switch used, limits := c.Usage(), c.folder.limits; {
	case g.files > 0 && used.Files+g.files > limits.Files:
		return fmt.Errorf("you are at the limit of %d notes: delete or merge some first", limits.Files)
	case g.folders > 0 && used.Folders+g.folders > max(limits.Files, 100):
		return fmt.Errorf("you are at the limit of %d folders: delete empty ones first", max(limits.Files, 100))
	case g.bytes > 0 && used.Bytes+g.bytes > limits.TotalBytes:
		return fmt.Errorf("your notes would pass the limit of %d bytes in all: delete or shorten some first", limits.TotalBytes)
	}
	return nil
}

// account records the outcome of a step that was to grow the folder by g. After a failure its usage is unknown.
func (c *change) account(g growth, err error) error {
	used := c.Usage()
	used.Files += g.files
	used.Folders += g.folders
	used.Bytes += g.bytes
	if err != nil {
		*used = storage.Usage{}
	}
	return err
}
