// Package cache holds bounded caches behind a small interface.
//
// A struct that names an otter type has all of otter compiled again in every package that can see that struct, which
// takes most of a build's time. A Cache is compiled only where it is made.
package cache

import (
	"math"
	"time"

	"github.com/maypok86/otter/v2"
)

// Cache is the part of otter.Cache that the programs use.
type Cache[K comparable, V any] interface {
	GetIfPresent(key K) (V, bool)
	Set(key K, value V) (V, bool)
	SetIfAbsent(key K, value V) (V, bool)
	Invalidate(key K) (V, bool)
}

// New returns a Cache of up to size entries.
func New[K comparable, V any](size int) Cache[K, V] {
	return otter.Must(&otter.Options[K, V]{MaximumSize: size})
}

// Weighted returns a Cache whose entries weigh up to total together. Each lasts for lifetime after it was set.
func Weighted[K comparable, V any](total int64, lifetime time.Duration, weigh func(K, V) int) Cache[K, V] {
	return otter.Must(&otter.Options[K, V]{
		MaximumWeight:    uint64(max(total, 1)),
		Weigher:          func(key K, value V) uint32 { return uint32(min(weigh(key, value), math.MaxInt32)) },
		ExpiryCalculator: otter.ExpiryWriting[K, V](lifetime),
	})
}
