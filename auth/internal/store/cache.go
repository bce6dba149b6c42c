package store

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"mcpgate/internal/cache"
)

const (
	// maxLag is the longest that a cached result can ignore another replica's write, or an outage of the store.
	maxLag = 750 * time.Millisecond
	// maxAge is the longest that a result is cached. A record's expiry is not a write, so a caller that must notice it
	// sooner has to check the time itself.
	maxAge = 5 * time.Minute
)

// Cache holds results computed from records, so that most requests need not read the store.
//
// A write by this process invalidates an entry at once, and a write by another replica within maxLag. An entry older
// than maxLag is used only while the engine keeps confirming that it has reported every write. So a replica that is cut
// off from the store stops using its cache, and fails closed.
type Cache[K comparable, V any] struct {
	db      *DB
	entries cache.Cache[K, cacheEntry[V]]
}

type cacheEntry[V any] struct {
	value V
	read  time.Time
	// sum is the total of the change counters before the records were read. A different total means that one may have changed.
	sum      uint32
	counters []*atomic.Uint32
}

// NewCache returns a Cache that holds up to size results.
func NewCache[K comparable, V any](db *DB, size int) *Cache[K, V] {
	return &Cache[K, V]{db, cache.New[K, cacheEntry[V]](size)}
}

// Get returns the cached result for name, or calls load, which must depend only on name and on what it gets from the
// Reading. Callers share the result and must not change it. Errors are not cached.
func (c *Cache[K, V]) Get(ctx context.Context, name K, load func(*Reading) (V, error)) (V, error) {
	now, changes := time.Now(), &c.db.changes
	if entry, ok := c.entries.GetIfPresent(name); ok {
		age := now.Sub(entry.read)
		// Read the confirmation before the counters, since the engine updates them in the opposite order.
		fresh := age < maxLag || (age < maxAge && changes.knownSince(now.Add(-maxLag)))
		sum := changes.resets.Load()
		for _, counter := range entry.counters {
			sum += counter.Load()
		}
		if fresh && sum == entry.sum {
			return entry.value, nil
		}
	}
	reading := &Reading{ctx: ctx, db: c.db, sum: changes.resets.Load()}
	value, err := load(reading)
	if err == nil {
		c.entries.Set(name, cacheEntry[V]{value, now, reading.sum, reading.counters})
	}
	return value, err
}

// Reading reads records for a Cache, and notes what the result depends on.
type Reading struct {
	ctx      context.Context
	db       *DB
	sum      uint32
	counters []*atomic.Uint32
}

// Get reads each key's record into the matching one of records, and reports whether all exist.
func (r *Reading) Get(keys []string, records ...any) (all bool, err error) {
	for _, key := range keys { // Counters come first, so that a write during the read invalidates the result.
		if !isWatched(key) {
			return false, errors.New("a Cache read a record whose changes are not watched")
		}
		counter := r.db.changes.counter(key)
		r.sum += counter.Load()
		r.counters = append(r.counters, counter)
	}
	values, err := r.db.values(r.ctx, keys...)
	if err != nil {
		return false, err
	}
	for i, value := range values {
		if found, err := decode(value, records[i]); !found {
			return false, err
		}
	}
	return true, nil
}
