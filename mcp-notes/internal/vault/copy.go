package vault

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"math"
	"path"
	"slices"
	"sync"
	"syscall"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"
	"golang.org/x/text/unicode/norm"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// A copy locks the destination for copyBatch notes or copyBatchBytes at a time, so that its user is not kept waiting.
	copyBatch      = 128
	copyBatchBytes = 32 << 20
	copyWorkers    = 16
)

// Tally counts what a copy has done for one user.
type Tally struct {
	// Notes is how many the source has. Copied and Same are those dealt with so far, beside the ones left out.
	Notes, Copied, Same, Versions int
	Bytes                         int64
}

// Copier copies notes, folders and earlier versions from one store to another. It deletes nothing, applies no quota, and
// skips what is already there, so it can be run again.
type Copier struct {
	From, To storage.Store
	// Replace overwrites a note that differs, keeping it as an earlier version. Otherwise that note is left out.
	Replace bool
	// Progress is called after each batch.
	Progress func(Tally)
	// LeftOut is called for each note that cannot be copied.
	LeftOut func(path string, reason error)
}

var errDiffers = errors.New("the destination has another note there: add --replace to overwrite it")

// copying is the copy of one user's folder.
type copying struct {
	Copier
	to *Folder
	// there is the destination's notes and folders, by their paths in NFC. They cannot be opened.
	there map[string]storage.Entry

	mu    sync.Mutex // Guards tally, and calls of LeftOut.
	tally Tally
}

// Copy copies one user's folder.
func (c Copier) Copy(ctx context.Context, user string) (Tally, error) {
	from, err := c.From.Open(ctx, user)
	if errors.Is(err, fs.ErrNotExist) {
		return Tally{}, nil
	}
	if err != nil {
		return Tally{}, err
	}
	defer from.Close()
	to, err := openOrCreate(ctx, c.To, user, nil)
	if err != nil {
		return Tally{}, err
	}
	defer to.Close()
	// The destination's own limit on history applies from its next change.
	job := &copying{Copier: c, to: &Folder{to, Limits{HistoryBytes: math.MaxInt64}}, there: map[string]storage.Entry{".": {Kind: storage.Dir}}}
	err = job.run(ctx, from)
	return job.tally, err
}

func (c *copying) run(ctx context.Context, from storage.Folder) error {
	if err := c.survey(ctx, from); err != nil {
		return err
	}
	if err := c.copyVersions(ctx, from); err != nil {
		return err
	}
	return from.Walk(ctx, "", func(entries []storage.Entry) error {
		return inBatches(ctx, c, entries, func(e storage.Entry) int64 { return e.Size }, c.copyEntries)
	})
}

// survey counts the source's notes, and lists the destination.
func (c *copying) survey(ctx context.Context, from storage.Folder) error {
	err := from.Walk(ctx, "", func(entries []storage.Entry) error {
		for _, entry := range entries {
			if entry.Kind == storage.Note {
				c.tally.Notes++
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.to.store.Walk(ctx, "", func(entries []storage.Entry) error {
		for _, entry := range entries {
			c.there[norm.NFC.String(entry.Path)] = storage.Entry{Path: entry.Path, Kind: entry.Kind}
		}
		return nil
	})
}

// inBatches gives do a few items at a time, with the destination locked.
func inBatches[T any](ctx context.Context, c *copying, items []T, size func(T) int64, do func(context.Context, *change, []T) error) error {
	for len(items) > 0 {
		n := 0
		for bytes := int64(0); n < min(len(items), copyBatch) && bytes < copyBatchBytes; n++ {
			bytes += size(items[n])
		}
		err := c.to.change(ctx, func(locked *change) error {
			*locked.Usage() = storage.Usage{}
			return do(ctx, locked, items[:n])
		})
		if err != nil || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		c.Progress(c.tally)
		items = items[n:]
	}
	return nil
}

func (c *copying) copyVersions(ctx context.Context, from storage.Folder) error {
	versions, err := from.Versions(ctx)
	if err != nil {
		return err
	}
	there, err := c.to.store.Versions(ctx)
	if err != nil {
		return err
	}
	versions = slices.DeleteFunc(storage.Without(versions, there), storage.Version.Expired)
	size := func(v storage.Version) int64 { return v.Size }
	return inBatches(ctx, c, versions, size, func(_ context.Context, locked *change, batch []storage.Version) error {
		err := locked.Keep(batch...)
		if err == nil {
			c.tally.Versions += len(batch)
		}
		return err
	})
}

// copyEntries makes folders one at a time, copies notes several at once, and then deals with those that differ.
func (c *copying) copyEntries(ctx context.Context, locked *change, entries []storage.Entry) error {
	differs := make([]bool, len(entries))
	workers, workCtx := errgroup.WithContext(ctx)
	workers.SetLimit(copyWorkers)
	for i, entry := range entries {
		target, exists, err := c.place(entry)
		switch {
		case err == nil && entry.Kind == storage.Note:
			workers.Go(func() (err error) {
				if exists {
					differs[i], err = c.compare(workCtx, entry)
				} else {
					err = c.create(workCtx, locked, entry, target)
				}
				return c.settle(workCtx, entry, err)
			})
		case err == nil && !exists:
			err = locked.Put(storage.Entry{Path: target, Kind: storage.Dir})
		}
		if err := c.settle(ctx, entry, err); err != nil {
			return cmp.Or(workers.Wait(), err)
		}
	}
	err := workers.Wait()
	for i, entry := range entries {
		if differs[i] && err == nil {
			err = c.settle(ctx, entry, c.replace(ctx, locked, entry))
		}
	}
	return err
}

// place returns an entry's path at the destination, and whether its like is already there.
func (c *copying) place(entry storage.Entry) (target string, exists bool, err error) {
	name := norm.NFC.String(entry.Path)
	parent, there := c.there[path.Dir(name)], c.there[name]
	switch {
	case entry.Kind == storage.Special:
		return "", false, errors.New("it is a link, a device, or a folder that cannot be read")
	case !utf8.ValidString(name):
		return "", false, errors.New("its name is not UTF-8")
	case parent.Kind != storage.Dir || (there.Kind != storage.Missing && there.Kind != entry.Kind):
		return "", false, errors.New("one side has a folder where the other has something else")
	case there.Kind != storage.Missing:
		return there.Path, true, nil
	}
	target = path.Join(parent.Path, path.Base(entry.Path))
	c.there[name] = storage.Entry{Path: target, Kind: entry.Kind}
	return target, false, nil
}

// settle reports an error that concerns one note. It returns one that ends the copy.
func (c *copying) settle(ctx context.Context, entry storage.Entry, err error) error {
	if _, failed := errors.AsType[*storage.Failure](err); err == nil || failed || ctx.Err() != nil || errors.Is(err, syscall.ENOSPC) {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	c.LeftOut(entry.Path, err)
	return nil
}

func (c *copying) count(update func(*Tally)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	update(&c.tally)
}

func (c *copying) copied(note storage.Entry) {
	c.count(func(t *Tally) { t.Copied, t.Bytes = t.Copied+1, t.Bytes+note.Size })
}

func (c *copying) create(ctx context.Context, locked *change, note storage.Entry, target string) error {
	if note.Size <= largeNote { // A store may write one note at a time, and should not wait for each to be fetched.
		data, err := c.to.load(ctx, note)
		if err != nil {
			return err
		}
		note = storage.NewNote(target, data)
	}
	note.Path, note.Tag = target, ""
	if err := locked.Put(note); err != nil {
		return err
	}
	c.copied(note)
	return nil
}

func (c *copying) compare(ctx context.Context, note storage.Entry) (differs bool, err error) {
	there, err := c.to.find(ctx, norm.NFC.String(note.Path))
	if err != nil || there.Kind != storage.Note {
		return false, cmp.Or(err, storage.ErrConflict)
	}
	same, err := storage.SameContent(ctx, note, there.Entry)
	if same {
		c.count(func(t *Tally) { t.Same++ })
	}
	return !same && err == nil, err
}

// replace overwrites a note if that was asked for, or if it is only the README that every new user gets.
func (c *copying) replace(ctx context.Context, locked *change, note storage.Entry) error {
	there, err := c.to.find(ctx, norm.NFC.String(note.Path))
	if err != nil || there.Kind != storage.Note {
		return cmp.Or(err, storage.ErrConflict)
	}
	if !c.Replace {
		isWelcome, err := storage.SameContent(ctx, there.Entry, storage.NewNote(welcomePath, []byte(welcome)))
		if !isWelcome {
			return cmp.Or(err, errDiffers)
		}
	}
	if err := locked.replace(there, note); err != nil {
		return err
	}
	c.copied(note)
	return nil
}
