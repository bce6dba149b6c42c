package bucket

import (
	"time"

	"github.com/maypok86/otter/v2"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// maxCachedNote is the size above which a note is streamed, and not cached.
	maxCachedNote = 1 << 20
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

type cache struct {
	notes    *otter.Cache[string, tagged[[]byte]]          // By key.
	listings *otter.Cache[string, tagged[[]storage.Entry]] // By user id.
}

func newCache(noteBytes int64) *cache {
	return &cache{
		notes: otter.Must(&otter.Options[string, tagged[[]byte]]{
			MaximumWeight:    uint64(max(noteBytes, 1)),
			Weigher:          func(key string, note tagged[[]byte]) uint32 { return uint32(overhead + len(key) + cap(note.value)) },
			ExpiryCalculator: otter.ExpiryAccessing[string, tagged[[]byte]](time.Hour),
		}),
		listings: otter.Must(&otter.Options[string, tagged[[]storage.Entry]]{
			MaximumWeight: listingBytes,
			Weigher: func(_ string, listing tagged[[]storage.Entry]) uint32 {
				weight := 0
				for _, entry := range listing.value {
					weight += overhead + len(entry.Path)
				}
				return uint32(min(weight, 2*listingBytes))
			},
			ExpiryCalculator: otter.ExpiryWriting[string, tagged[[]storage.Entry]](listingLifetime),
		}),
	}
}
