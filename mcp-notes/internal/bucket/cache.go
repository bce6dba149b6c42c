package bucket

import (
	"time"

	"mcpgate/internal/cache"
	"mcpgate/mcp-notes/internal/storage"
)

const (
	// maxCachedNote is the size above which a note is streamed, and not cached.
	maxCachedNote = 1 << 20
	// noteLifetime only frees memory: a cached note is used only while its ETag is current.
	noteLifetime = 24 * time.Hour
	// A listing of up to shortListing entries takes one request, and is never cached. A longer one is good until the
	// lock changes, or for listingLifetime, after which the changes of other S3 tools show.
	shortListing    = 1000
	listingLifetime = time.Minute
	listingBytes    = 32 << 20
	// overhead is roughly what an item takes beside its key and content.
	overhead = 256
)

// tagged is a value that is good while something has an ETag.
type tagged[T any] struct {
	etag  string
	value T
}

type caches struct {
	notes    cache.Cache[string, tagged[[]byte]]          // By key.
	listings cache.Cache[string, tagged[[]storage.Entry]] // By user id.
}

func newCaches(noteBytes int64) caches {
	return caches{cache.Weighted(noteBytes, noteLifetime, weighNote), cache.Weighted(listingBytes, listingLifetime, weighListing)}
}

func weighNote(key string, note tagged[[]byte]) int { return overhead + len(key) + cap(note.value) }

func weighListing(_ string, listing tagged[[]storage.Entry]) (weight int) {
	for _, entry := range listing.value {
		weight += overhead + len(entry.Path)
	}
	return weight
}
