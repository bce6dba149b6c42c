package store

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestRecentIsExactHereAndUnderASecondBehindElsewhere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, err := newBolt(t)()
		must(t, err)
		defer db.Close()
		replica := newDB(db.engine)
		recent, during := NewRecent[string](db), func() {}
		get := func() string {
			value, err := recent.Get([]string{"a", "b"}, func() (string, error) {
				defer during()
				return read(t, db, "b"), nil
			})
			must(t, err)
			return value
		}
		expect(t, get(), "absent")
		must(t, db.Put(t.Context(), "b", "here", Forever))
		expect(t, get(), "here")

		must(t, replica.Put(t.Context(), "b", "elsewhere", Forever))
		expect(t, get(), "here")
		time.Sleep(time.Second - time.Nanosecond)
		during = func() { must(t, db.Put(t.Context(), "b", "during the load", Forever)) }
		expect(t, get(), "elsewhere")
		during = func() {}
		expect(t, get(), "during the load")

		time.Sleep(time.Second - time.Nanosecond)
		_, err = recent.Get([]string{"a", "b"}, func() (string, error) { return "", ErrUnavailable })
		expect(t, errors.Is(err, ErrUnavailable), true)
	})
}
