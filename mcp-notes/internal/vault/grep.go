package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/sync/errgroup"
	"golang.org/x/text/unicode/norm"

	"mcpgate/internal/textfile"
	"mcpgate/mcp-notes/internal/storage"
)

const (
	// grepBatch is how many notes are screened together. A search that has enough lines stops at the end of a batch.
	grepBatch = 512
	// largeNote is the size above which only one note for each core is in memory at once.
	largeNote = 256 << 10
)

// ErrNothingSearched means that no note is within what a grep was to search.
var ErrNothingSearched = errors.New("no note is at or below that path")

// Search describes a grep.
type Search struct {
	// Pattern is a regular expression in RE2 syntax.
	Pattern string
	// Within is a note, a folder or a glob. Empty means everywhere.
	Within string
	// IgnoreCase matches upper and lower case alike.
	IgnoreCase bool
	// Context is how many lines to yield before and after each match.
	Context int
}

// Line is a line that matches, or one near it.
type Line struct {
	Path   string
	Number int
	Text   []byte // Valid only until yield returns.
	// Match is the position of the match in Text, or -1 in a line of context.
	Match int
}

type search struct {
	Search
	matcher matcher
	limit   int64
	buffers []bytes.Buffer     // One for each worker.
	large   chan *bytes.Buffer // The idle buffers for large notes.
	covered atomic.Bool        // Whether any note is within the search.
	yield   func(Line) bool
}

// Grep yields lines in a stable order until yield returns false. Files that are not text are passed over.
func (f *Folder) Grep(ctx context.Context, query Search, yield func(Line) bool) (err error) {
	s := search{Search: query, limit: f.readLimit(), buffers: make([]bytes.Buffer, f.store.Readers()), yield: yield}
	s.large = make(chan *bytes.Buffer, min(runtime.GOMAXPROCS(0), 8))
	for range cap(s.large) {
		s.large <- new(bytes.Buffer)
	}
	if s.matcher, err = newMatcher(s.Pattern, s.IgnoreCase); err != nil {
		return err
	}
	if s.Within == "." || s.Within == "./" || s.Within == "/" {
		s.Within = ""
	}
	if s.Within != "" {
		if s.Within, err = cleanPattern(s.Within); err != nil {
			return err
		}
	}
	err = f.walk(ctx, func(entries []storage.Entry) error {
		for batch := range slices.Chunk(entries, grepBatch) {
			candidates, err := s.screen(ctx, batch)
			for i := 0; err == nil && i < len(batch); i++ {
				if candidates[i] {
					err = s.scan(ctx, batch[i])
				}
			}
			if err != nil {
				return cmp.Or(ctx.Err(), err)
			}
		}
		return ctx.Err()
	})
	if err == nil && s.Within != "" && !s.covered.Load() {
		return ErrNothingSearched
	}
	return err
}

func (s *search) covers(path string) bool {
	path = norm.NFC.String(path)
	return path == s.Within || strings.HasPrefix(path, s.Within+"/") || doublestar.MatchUnvalidated(s.Within, path)
}

// screen reads several notes at once, and marks those that are worth scanning line by line.
func (s *search) screen(ctx context.Context, entries []storage.Entry) ([]bool, error) {
	candidates := make([]bool, len(entries))
	var next atomic.Int64
	workers, ctx := errgroup.WithContext(ctx)
	for w := range min(len(s.buffers), len(entries)) {
		workers.Go(func() (err error) {
			for i := next.Add(1) - 1; i < int64(len(entries)) && err == nil; i = next.Add(1) - 1 {
				if note := entries[i]; note.Kind == storage.Note && (s.Within == "" || s.covers(note.Path)) {
					s.covered.Store(true)
					candidates[i], err = s.mayMatch(ctx, note, &s.buffers[w])
				}
			}
			return err
		})
	}
	return candidates, workers.Wait()
}

func (s *search) mayMatch(ctx context.Context, note storage.Entry, buffer *bytes.Buffer) (bool, error) {
	if note.Size > largeNote {
		buffer = <-s.large
		defer func() { s.large <- buffer }()
	}
	data, err := s.read(ctx, note, buffer)
	return len(data) > 0 && s.matcher.mayMatch(data), err
}

// read returns nothing for a note that has gone, is too large or is not ours to read, and stops early in a large one
// that is not text. A failure of the store is an error, since the note might have matched.
func (s *search) read(ctx context.Context, note storage.Entry, buffer *bytes.Buffer) ([]byte, error) {
	if note.Size > s.limit || ctx.Err() != nil {
		return nil, ctx.Err()
	}
	buffer.Reset()
	content, err := note.Open(ctx)
	if err == nil {
		defer content.Close()
		if note.Size > largeNote {
			if _, err = buffer.ReadFrom(io.LimitReader(content, 4<<10)); isBinary(buffer.Bytes()) {
				return nil, nil
			}
		}
	}
	if err == nil {
		_, err = buffer.ReadFrom(io.LimitReader(content, s.limit+1))
	}
	if errors.Is(err, storage.ErrUnavailable) {
		return nil, err
	}
	if err != nil || int64(buffer.Len()) > s.limit {
		return nil, ctx.Err()
	}
	return buffer.Bytes(), nil
}

// isBinary reports whether a file with this start is certainly not text.
func isBinary(start []byte) bool { return bytes.IndexByte(start, 0) >= 0 && !mayBeUTF16(start) }

// scan yields one note's lines. It returns fs.SkipAll once there are enough.
func (s *search) scan(ctx context.Context, note storage.Entry) error {
	data, err := s.read(ctx, note, &s.buffers[0])
	if err != nil {
		return err
	}
	text, _, _ := textfile.Decode(data)
	var before []Line
	line, after := Line{Path: norm.NFC.String(note.Path)}, 0
	for raw := range bytes.Lines(norm.NFC.Bytes(text)) {
		line.Number++
		line.Text, line.Match = bytes.TrimRight(raw, "\r\n"), -1
		at := s.matcher.find(ctx, line.Text)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if at != nil {
			line.Match, after = at[0], s.Context+1
		}
		before = append(before, line)
		if after == 0 {
			before = slices.Delete(before, 0, max(len(before)-s.Context, 0))
		} else {
			for _, ready := range before {
				if !s.yield(ready) {
					return fs.SkipAll
				}
			}
			before, after = before[:0], after-1
		}
	}
	return nil
}
