package store

import (
	"fmt"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"
)

func newBolt(t *testing.T) opener {
	path := filepath.Join(t.TempDir(), "db")
	return func() (*DB, error) { return OpenBolt(t.Context(), path) }
}

func TestBolt(t *testing.T) { conformance(t, newBolt) }

func TestBoltFreesWhatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, err := newBolt(t)()
		must(t, err)
		defer db.Close()
		change(t, db, func(tx *Tx) {
			for i := range sweepBatch + 1 {
				tx.Put(fmt.Sprint(i), i, time.Second)
				tx.Add("index", fmt.Sprint(i), time.Second)
			}
		})
		time.Sleep(sweepInterval + time.Second)
		must(t, db.engine.(*boltEngine).db.View(func(tx *bolt.Tx) error {
			b := bucketsOf(tx)
			expect(t, b.records.Stats().KeyN, 1) // The format.
			expect(t, b.deadlines.Stats().KeyN, 1)
			expect(t, b.indexes.Stats().KeyN, 0)
			return nil
		}))
	})
}
