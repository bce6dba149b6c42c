package bucket

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"golang.org/x/sync/errgroup"

	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/storage"
)

// maxResumes stops a move that can never be finished from blocking all of a user's changes. Its notes stay where they are.
const maxResumes = 3

// pendingMove is a move that has begun.
type pendingMove struct {
	From    string `json:"from"`
	To      string `json:"to"`
	Resumes int    `json:"resumes,omitempty"`
}

func (m pendingMove) target(entry storage.Entry) string { return m.To + entry.Path[len(m.From):] }

func (c *change) Move(from storage.Entry, to string) error {
	move := pendingMove{From: from.Path, To: to}
	entries, err := c.contents(from)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if _, err := c.key(move.target(entry), entry.Kind); err != nil {
			return err
		}
	}
	if err := c.record(func(state *lockState) { state.Move = &move }); err != nil {
		return err
	}
	err = c.finish(move, entries)
	if err != nil && !errors.Is(err, errClash) {
		return &storage.Failure{Kind: storage.ErrInterrupted, Cause: err}
	}
	return err
}

// contents returns an entry and all that is below it, hidden or not, with each folder before what it holds.
func (c *change) contents(top storage.Entry) ([]storage.Entry, error) {
	if top.Kind != storage.Dir {
		return []storage.Entry{top}, nil
	}
	below, err := c.list(c.held(), top.Path)
	return append([]storage.Entry{top}, below...), err
}

// resumeMove finishes the move that the lock records, if any.
func (c *change) resumeMove() error {
	pending := c.current().Move
	if pending == nil {
		return nil
	}
	c.usage = storage.Usage{}
	if pending.Resumes >= maxResumes {
		c.log.Error("gave up an interrupted move: some of its notes are at the old path, and the rest at the new", "user", c.user)
		return c.record(func(state *lockState) { state.Move = nil })
	}
	move := pendingMove{pending.From, pending.To, pending.Resumes + 1}
	if err := c.record(func(state *lockState) { state.Move = &move }); err != nil {
		return err
	}
	entries, err := c.leftAt(move.From)
	if err != nil {
		return err
	}
	if err := c.finish(move, entries); !errors.Is(err, errClash) {
		return err
	}
	return nil
}

// leftAt is contents for a path at which nothing may be left.
func (c *change) leftAt(name string) ([]storage.Entry, error) {
	top, err := c.stat(c.held(), name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return c.contents(top)
}

var errClash = errors.New("another program wrote to the new path during the move, so a note was left at the old one: compare the two")

// finish moves entries, and then their earlier versions. Every step can be repeated.
func (c *change) finish(move pendingMove, entries []storage.Entry) error {
	var dirs, notes []storage.Entry
	for _, entry := range entries {
		if entry.Kind == storage.Dir {
			dirs = append(dirs, entry)
		} else {
			notes = append(notes, entry)
		}
	}
	for _, dir := range dirs {
		if err := c.Put(storage.Entry{Path: move.target(dir), Kind: storage.Dir}); err != nil {
			return err
		}
	}
	clashes := make([]bool, len(notes))
	err := c.each(len(notes), func(i int) error {
		err := c.moveNote(notes[i], move.target(notes[i]))
		if clashes[i] = errors.Is(err, storage.ErrConflict); clashes[i] {
			return nil
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, dir := range slices.Backward(dirs) {
		if err := c.noting(c.client.Delete(c.held(), c.prefix(dir.Path), "")); err != nil {
			return err
		}
	}
	if err := c.moveVersions(move); err != nil {
		return err
	}
	if err := c.record(func(state *lockState) { state.Move = nil }); err != nil {
		return err
	}
	if slices.Contains(clashes, true) {
		c.usage = storage.Usage{}
		return errClash
	}
	return nil
}

// each calls do for 0 to n-1, several at once, and starts no more after an error.
func (c *change) each(n int, do func(i int) error) error {
	group, ctx := errgroup.WithContext(c.held())
	group.SetLimit(s3.Connections / 2) // A copy takes two connections.
	for i := range n {
		group.Go(func() error {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			return do(i)
		})
	}
	return group.Wait()
}

// moveNote copies a note, and deletes it if it is still what was copied. If another S3 tool has changed it, it is copied
// again. ErrConflict means that something else is at the new path, or that the note keeps changing.
func (c *change) moveNote(note storage.Entry, to string) error {
	copied := "" // The ETag of our copy.
	for range 3 {
		etag, err := c.client.Put(c.held(), c.notes+to, copied, note)
		if errors.Is(err, storage.ErrConflict) && copied == "" {
			etag, err = c.earlierCopy(note, to)
		}
		if err == nil {
			copied, err = etag, c.Remove(note)
		}
		if !errors.Is(err, storage.ErrConflict) && !errors.Is(err, fs.ErrNotExist) {
			return c.noting(err)
		}
		if note, err = c.statNote(c.held(), note.Path); errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return storage.ErrConflict
}

// earlierCopy returns the ETag of what is at to, if that has note's content: an interrupted move left it there.
func (c *change) earlierCopy(note storage.Entry, to string) (string, error) {
	there, err := c.statNote(c.held(), to)
	if err != nil {
		return "", err
	}
	same, err := storage.SameContent(c.held(), note, there)
	if err == nil && !same {
		err = storage.ErrConflict
	}
	return there.Tag, err
}
