package pdf

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/semaphore"
)

const (
	// maxWorkers bounds memory, since each may take 600 MB.
	maxWorkers = 2
	// maxPages and maxCharacters bound what one call reads. The next can start at a later page.
	maxPages      = 10_000
	maxCharacters = 10_000_000
	cacheBytes    = 2 << 20
)

var errEncrypted = errors.New("the PDF is encrypted, and opens only with a password or a certificate: ask the user for its text, " +
	"or for a copy that is not protected")

// Reader reads PDFs. It is safe for concurrent use.
type Reader struct {
	workers *semaphore.Weighted
	cache   *otter.Cache[pageKey, cachedPage]
}

// pageKey names a page by its file's content, so a caller finds only pages of a file that it has.
type pageKey struct {
	file   [sha256.Size]byte
	number int
}

type cachedPage struct {
	page
	total int
}

// NewReader returns a Reader, which starts nothing until it is given a file.
func NewReader() *Reader {
	return &Reader{
		workers: semaphore.NewWeighted(maxWorkers),
		cache: otter.Must(&otter.Options[pageKey, cachedPage]{
			MaximumWeight:    cacheBytes,
			Weigher:          func(_ pageKey, p cachedPage) uint32 { return uint32(len(p.Text) + 200) },
			ExpiryCalculator: otter.ExpiryAccessing[pageKey, cachedPage](5 * time.Minute),
		}),
	}
}

// reading is the progress of one call.
type reading struct {
	file    []byte
	from    int
	missing int // How many more characters are wanted. Below zero, there are enough.
	total   int // Zero until the file has been opened.
	pages   []page
}

func (r *reading) next() int { return r.from + len(r.pages) }

func (r *reading) ended() bool { return r.total > 0 && r.next() > r.total }

func (r *reading) done() bool { return r.ended() || r.missing < 0 || len(r.pages) == maxPages }

func (r *reading) add(p page) {
	r.pages = append(r.pages, p)
	r.missing -= p.characters()
}

// Text is some pages of a PDF.
type Text struct {
	Pages string
	More  bool // Later pages were not read.
	// Stopped says why there are fewer pages than were asked for, and how to go on. It is nil if there are enough.
	Stopped error
}

// Read returns the text of a PDF from the given page, counted from 1. It stops after the page that takes it past the given
// number of characters.
func (r *Reader) Read(ctx context.Context, file []byte, from, characters int) (Text, error) {
	var err error
	read := &reading{file: file, from: from, missing: min(characters, maxCharacters)}
	hash := sha256.Sum256(file)
	for !read.done() {
		cached, ok := r.cache.GetIfPresent(pageKey{hash, read.next()})
		if !ok {
			err = r.readRest(ctx, read)
			break
		}
		read.total = cached.total
		read.add(cached.page)
	}
	for i, p := range read.pages {
		r.cache.Set(pageKey{hash, from + i}, cachedPage{p, read.total})
	}
	switch {
	case err != nil && len(read.pages) == 0:
		return Text{}, err
	case from > read.total:
		return Text{}, fmt.Errorf("there is no page %d: the PDF ends with page %d", from, read.total)
	case err == nil && !read.ended() && (read.missing >= 0 || characters > maxCharacters):
		err = fmt.Errorf("one call reads no further: call fetch with a page of %d", read.next())
	}
	return Text{Pages: format(read.pages, from, read.total), More: !read.ended(), Stopped: err}, nil
}

// readRest runs workers until read is done. Its error is for the caller of the tool.
func (r *Reader) readRest(ctx context.Context, read *reading) error {
	if r.workers.Acquire(ctx, 1) != nil {
		return errors.New("too many PDFs are being read: try again in a moment")
	}
	defer r.workers.Release(1)
	// An idle Go program keeps its garbage for minutes, and the file may be the largest thing that this one has held.
	defer time.AfterFunc(2*time.Second, debug.FreeOSMemory)
	err := runWorker(ctx, read, false)
	if errors.Is(err, errSlow) {
		err = runWorker(ctx, read, true)
	}
	if err == nil || (!errors.Is(err, errEnded) && ctx.Err() == nil) {
		return err
	}
	cause := fmt.Sprintf("is damaged, or needs more than the limit of %d MiB of memory", maxMemory>>20)
	if ctx.Err() != nil {
		cause = "was not read within the time limit"
	}
	switch {
	case read.total == 0:
		return fmt.Errorf("the PDF %s: look for another copy", cause)
	case read.next() == read.total:
		return fmt.Errorf("page %d of the PDF, its last, %s", read.next(), cause)
	}
	return fmt.Errorf("page %d of the PDF %s: call fetch with a page of %d to try it again, or %d to skip it",
		read.next(), cause, read.next(), read.next()+1)
}
