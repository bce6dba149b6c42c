package storage

import (
	"slices"
	"time"
)

const (
	// HistoryLifetime is how long an earlier version is kept.
	HistoryLifetime = 30 * 24 * time.Hour
	versionLayout   = "20060102T150405.000000000Z"
)

// Version is the content that a note had before it was overwritten or deleted.
type Version struct {
	Entry
	Replaced time.Time
	// Current tells Keep that this is still the content of the note at Path, so that a store may link to it.
	Current bool
}

// ID names a version by the time at which it was replaced.
func (v Version) ID() string { return v.Replaced.UTC().Format(versionLayout) }

// ParseID is the inverse of ID.
func ParseID(id string) (replaced time.Time, ok bool) {
	replaced, err := time.Parse(versionLayout, id)
	return replaced, err == nil
}

// Expired reports whether the version is older than HistoryLifetime.
func (v Version) Expired() bool { return time.Since(v.Replaced) > HistoryLifetime }

// With returns kept and added in one new list, oldest first.
func With(kept, added []Version) []Version {
	all := slices.Concat(kept, added)
	slices.SortFunc(all, func(a, b Version) int { return a.Replaced.Compare(b.Replaced) })
	return all
}

// Without returns a new list of the versions in kept that are not in removed.
func Without(kept, removed []Version) []Version {
	gone := make(map[int64]bool, len(removed))
	for _, v := range removed {
		gone[v.Replaced.UnixNano()] = true
	}
	return slices.DeleteFunc(slices.Clone(kept), func(v Version) bool { return gone[v.Replaced.UnixNano()] })
}
