package store

import (
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
)

const (
	// maxAge is how long another replica's change, or an outage, can go unnoticed.
	maxAge    = 750 * time.Millisecond
	maxRecent = 10_000
)

// changes counts this process's writes, with each key hashed to one of the counters.
type changes struct {
	seed     maphash.Seed
	counters [4096]atomic.Uint64
}

func (c *changes) counter(key string) *atomic.Uint64 {
	return &c.counters[maphash.String(c.seed, key)%uint64(len(c.counters))]
}

// sum grows whenever one of the keys is written.
func (c *changes) sum(keys []string) (sum uint64) {
	for _, key := range keys {
		sum += c.counter(key).Load()
	}
	return sum
}

// Recent remembers what was lately worked out from some records, to keep the store off the common path.
//
// It is exact about this process's writes, and at most maxAge behind anyone else's. It needs no
// messages between replicas: one that cannot reach the store soon has nothing to trust.
type Recent[T any] struct {
	db      *DB
	entries *otter.Cache[string, recentEntry[T]]
}

type recentEntry[T any] struct {
	value   T
	read    time.Time
	changes uint64
}

// NewRecent returns an empty Recent.
func NewRecent[T any](db *DB) *Recent[T] {
	return &Recent[T]{db, otter.Must(&otter.Options[string, recentEntry[T]]{MaximumSize: maxRecent})}
}

// Get returns what load gives, which must depend only on the records at keys. The first key names
// the result, which callers share and must not change. Errors are not remembered.
func (r *Recent[T]) Get(keys []string, load func() (T, error)) (T, error) {
	// Both are taken before loading, so that a write or a delay during the load counts against the entry.
	now, changes := time.Now(), r.db.changes.sum(keys)
	if entry, ok := r.entries.GetIfPresent(keys[0]); ok && entry.changes == changes && now.Sub(entry.read) < maxAge {
		return entry.value, nil
	}
	value, err := load()
	if err == nil {
		r.entries.Set(keys[0], recentEntry[T]{value, now, changes})
	}
	return value, err
}
