//go:build full

package store

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

func newRedis(t *testing.T) opener {
	dir, err := os.MkdirTemp("", "redis") // t.TempDir can be too long for a socket's path.
	must(t, err)
	socket := filepath.Join(dir, "socket")
	server := exec.Command("redis-server", "--port", "0", "--unixsocket", socket, "--dir", dir, "--save", "", "--requirepass", "password")
	must(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		_ = os.RemoveAll(dir)
	})
	open := func() (*DB, error) { return OpenRedis(t.Context(), "unix://"+socket, "password") }
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		db, err := open()
		if err == nil {
			must(t, db.Close())
			return open
		}
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}

func TestRedis(t *testing.T) { conformance(t, newRedis) }

func TestRedisIndexesExpireWithTheirLastMember(t *testing.T) {
	db, err := newRedis(t)()
	must(t, err)
	defer db.Close()
	lifetime := func() time.Duration { return db.engine.(*redisEngine).client.PTTL(t.Context(), "i").Val() }
	change(t, db, func(tx *Tx) {
		tx.Add("i", "a", time.Hour)
		tx.Add("i", "b", Forever)
	})
	expect(t, lifetime(), -1)
	change(t, db, func(tx *Tx) { tx.Remove("i", "b") })
	expect(t, lifetime().Round(time.Hour), time.Hour)
}
