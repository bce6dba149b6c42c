// Package storetest gives unit tests a real, empty store.
package storetest

import (
	"path/filepath"
	"testing"

	"mcpgate/auth/internal/store"
)

// New returns an embedded store that lasts as long as the test. It follows a synctest bubble's clock.
func New(t *testing.T) *store.DB {
	db, err := store.OpenBolt(t.Context(), filepath.Join(t.TempDir(), "db"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}
