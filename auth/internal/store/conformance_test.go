package store

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// opener opens the same store each time it is called, as a restart would.
type opener func() (*DB, error)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, db *DB, key string) string {
	t.Helper()
	value := "absent"
	_, err := db.Get(t.Context(), key, &value)
	must(t, err)
	return value
}

func expect[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func members(t *testing.T, db *DB, index string, limit int) string {
	t.Helper()
	list, err := db.Members(t.Context(), index, limit)
	must(t, err)
	return strings.Join(list, " ")
}

func change(t *testing.T, db *DB, writes func(*Tx)) {
	t.Helper()
	must(t, db.Update(t.Context(), func(tx *Tx) error { writes(tx); return nil }))
}

// conformance is what every engine must pass.
func conformance(t *testing.T, newStore func(*testing.T) opener) {
	for name, test := range map[string]func(*testing.T, *DB){
		"records": testRecords, "expiry": testExpiry, "indexes": testIndexes, "paging": testPaging, "rollback": testRollback,
		"one winner": testOneWinner, "no lost update": testNoLostUpdate, "expiry during a transaction": testExpiryDuringTx,
		"keys": testKeys, "append and cut": testAppendAndCut,
	} {
		t.Run(name, func(t *testing.T) {
			db, err := newStore(t)()
			must(t, err)
			defer db.Close()
			test(t, db)
		})
	}
	t.Run("reopening", func(t *testing.T) { testReopening(t, newStore(t)) })
}

func testRecords(t *testing.T, db *DB) {
	expect(t, read(t, db, "a"), "absent")
	must(t, db.Put(t.Context(), "a", "é\x00", Forever))
	must(t, db.Put(t.Context(), "b", "", time.Hour))
	expect(t, read(t, db, "a"), "é\x00")
	expect(t, read(t, db, "b"), "")
	expect(t, read(t, db, strings.Repeat("long", 20000)), "absent")
	must(t, db.Delete(t.Context(), "never there"))
	must(t, db.Delete(t.Context(), "b"))
	expect(t, read(t, db, "b"), "absent")
}

func awaitExpiry(t *testing.T, db *DB, key string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); read(t, db, key) != "absent"; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s never expired", key)
		}
	}
}

func testExpiry(t *testing.T, db *DB) {
	change(t, db, func(tx *Tx) {
		tx.Add("index", "brief", 20*time.Millisecond)
		tx.Add("index", "renewed", 20*time.Millisecond)
		tx.Add("index", "renewed", time.Hour)
		tx.Put("kept", "x", 20*time.Millisecond)
		tx.Put("kept", "y", Forever)
		tx.Put("instant", "x", time.Nanosecond)
		tx.Put("brief", "x", 40*time.Millisecond)
	})
	awaitExpiry(t, db, "brief")
	expect(t, read(t, db, "instant"), "absent")
	expect(t, read(t, db, "kept"), "y")
	expect(t, members(t, db, "index", 10), "renewed")
	n, err := db.Count(t.Context(), "index")
	must(t, err)
	expect(t, n, 1)
}

func testIndexes(t *testing.T, db *DB) {
	change(t, db, func(tx *Tx) {
		tx.Add("i", "z", time.Hour)
		tx.Add("i", "c", Forever)
		tx.Add("i", "b", Forever)
		tx.Add("i", "a", 2*time.Hour)
		tx.Add("i:2", "other", time.Hour)
	})
	expect(t, members(t, db, "i", 10), "z a b c")
	expect(t, members(t, db, "i", 2), "z a")
	change(t, db, func(tx *Tx) {
		tx.Remove("i", "b")
		tx.Remove("i", "never there")
		tx.Add("i", "z", 3*time.Hour)
	})
	expect(t, members(t, db, "i", 10), "a z c")
	expect(t, members(t, db, "none", 10), "")
}

func testRollback(t *testing.T, db *DB) {
	refused := errors.New("refused")
	expect(t, db.Update(t.Context(), func(tx *Tx) error {
		tx.Put("a", "x", Forever)
		tx.Add("i", "x", Forever)
		return refused
	}), refused)
	expect(t, read(t, db, "a")+members(t, db, "i", 1), "absent")
}

func race(n int, f func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { f(i) })
	}
	group.Wait()
}

func testOneWinner(t *testing.T, db *DB) {
	must(t, db.Put(t.Context(), "code", "x", time.Hour))
	var winners atomic.Int32
	race(32, func(i int) {
		var won bool
		err := db.Update(t.Context(), func(tx *Tx) (err error) {
			won, err = tx.Get("code", new(string))
			if won {
				tx.Delete("code")
				tx.Add("winners", fmt.Sprint(i), Forever)
			}
			return err
		})
		expect(t, err, nil)
		if won {
			winners.Add(1)
		}
	})
	expect(t, winners.Load(), 1)
	expect(t, len(strings.Fields(members(t, db, "winners", 100))), 1)
}

func testNoLostUpdate(t *testing.T, db *DB) {
	race(24, func(i int) {
		expect(t, db.Update(t.Context(), func(tx *Tx) error {
			var list []int
			_, err := tx.Get("list", &list)
			tx.Put("list", append(list, i), Forever)
			return err
		}), nil)
	})
	var list []int
	_, err := db.Get(t.Context(), "list", &list)
	must(t, err)
	expect(t, len(slices.Compact(slices.Sorted(slices.Values(list)))), 24)
}

func testExpiryDuringTx(t *testing.T, db *DB) {
	must(t, db.Put(t.Context(), "code", "x", 100*time.Millisecond))
	must(t, db.Update(t.Context(), func(tx *Tx) error {
		found, err := tx.Get("code", new(string))
		if found {
			awaitExpiry(t, db, "code")
			tx.Put("token", "x", Forever)
		}
		return err
	}))
	expect(t, read(t, db, "token"), "absent")
}

func testReopening(t *testing.T, open opener) {
	db, err := open()
	must(t, err)
	must(t, db.Put(t.Context(), "a", "kept", time.Hour))
	must(t, db.Close())
	if _, err := db.Get(t.Context(), "a", new(string)); !errors.Is(err, ErrUnavailable) {
		t.Errorf("a closed store gave %v", err)
	}

	db, err = open()
	must(t, err)
	expect(t, read(t, db, "a"), "kept")
	must(t, db.Put(t.Context(), formatKey, format+1, Forever))
	must(t, db.Close())
	_, err = open()
	if err == nil || !strings.Contains(err.Error(), "upgrade mcpgate") {
		t.Errorf("a newer format gave %v", err)
	}
}

func testPaging(t *testing.T, db *DB) {
	change(t, db, func(tx *Tx) {
		for _, name := range []string{"b", "d", "a", "c"} {
			tx.Add("first", name, Forever)
			tx.Add("last", name, Forever)
			tx.Put("record:"+name, name+name, Forever)
		}
	})
	for _, index := range []string{"first", "last"} {
		for from, want := range map[string]string{"": "d c", "c": "b a", "bb": "b a", "b": "a", "a": ""} {
			page, err := db.Before(t.Context(), index, from, 2)
			must(t, err)
			expect(t, strings.Join(page, " "), want)
		}
	}
	records, err := Load[string](t.Context(), db, func(id string) string { return "record:" + id }, []string{"c", "x", "a"})
	must(t, err)
	expect(t, strings.Join(records, " "), "cc aa")
}

func testKeys(t *testing.T, db *DB) {
	change(t, db, func(tx *Tx) {
		for _, key := range []string{"a:1:y", "a:1:x", "a:10:x", "a:*:x", "b:1:x"} {
			tx.Put(key, "", Forever)
		}
	})
	for prefix, want := range map[string]string{"a:1:": "a:1:x a:1:y", "a:*:": "a:*:x", "a:?:": "", "a:[1]:": "", `a:\1:`: "", "c": ""} {
		keys, err := db.Keys(t.Context(), prefix)
		must(t, err)
		expect(t, strings.Join(keys, " "), want)
	}
}

func testAppendAndCut(t *testing.T, db *DB) {
	var many []string
	for i := range 5000 {
		many = append(many, fmt.Sprintf("%04d", i))
	}
	change(t, db, func(tx *Tx) {
		tx.Append("oauth:log")
		tx.Append("oauth:log", many...)
		tx.Put("oauth:after", "written", Forever)
	})
	change(t, db, func(tx *Tx) {
		tx.Cut("oauth:log", many[1:4999]...)
		tx.Cut("oauth:log", "absent")
		tx.Add("oauth:log", "2500", Forever)
	})
	expect(t, members(t, db, "oauth:log", 10)+" "+read(t, db, "oauth:after"), "0000 2500 4999 written")
}
