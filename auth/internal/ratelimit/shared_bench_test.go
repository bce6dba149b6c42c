//go:build bench

package ratelimit

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"mcpgate/auth/internal/store"
)

// BenchmarkSettle measures what a batch of one user's 32 requests costs before its commit, with a month that has all 31 dates.
func BenchmarkSettle(b *testing.B) {
	db, err := store.OpenBolt(b.Context(), filepath.Join(b.TempDir(), "db"))
	if err != nil {
		b.Fatal(err)
	}
	defer db.Close()
	month, undone := map[string]window{}, errors.New("undone")
	for i := range 31 {
		at := time.Now().UTC().AddDate(0, 0, -i)
		month[at.Format(time.DateOnly)] = window{100_000, at.Add(30*day + time.Hour)}
	}
	if err := db.Put(b.Context(), monthKey("ann", "c"), month, day); err != nil {
		b.Fatal(err)
	}
	for _, per := range []string{"minute", "month"} {
		b.Run(per, func(b *testing.B) {
			claims := make([]*claim, 32)
			for i := range claims {
				claims[i] = &claim{user: "ann", charges: []Charge{{Counter: "c", Rates: []Rate{{1e9, per}}, Cost: 1}}}
			}
			for b.Loop() {
				if err := db.Update(b.Context(), func(tx *store.Tx) error { return errors.Join(settle(tx, claims), undone) }); err.Error() != "undone" {
					b.Fatal(err)
				}
			}
		})
	}
}
