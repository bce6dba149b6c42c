package ratelimit

import (
	"errors"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"mcpgate/auth/internal/store"
	"mcpgate/auth/internal/store/storetest"
)

// books is one user's counts. Make it inside a synctest bubble, whose clock starts at midnight on 1 January 2000.
type books struct {
	t  *testing.T
	db *store.DB
}

func inBooks(t *testing.T, test func(books)) {
	synctest.Test(t, func(t *testing.T) { test(books{t, storetest.New(t)}) })
}

func (b books) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b books) try(charges ...Charge) (a Allowance, err error) {
	err = b.db.Update(b.t.Context(), func(tx *store.Tx) (err error) {
		a, err = Take(tx, "ann", charges)
		return err
	})
	return a, err
}

func (b books) take(charges ...Charge) Allowance {
	a, err := b.try(charges...)
	b.must(err)
	return a
}

func (b books) usage(c Charge) []Usage {
	usage, err := Read(b.t.Context(), b.db, "ann", []Charge{c})
	b.must(err)
	return usage[0]
}

// stored returns how many bytes the counts take.
func (b books) stored() (size int) {
	b.must(b.db.Walk(b.t.Context(), func(item store.Item) error {
		size += len(item.Value)
		return nil
	}))
	return size
}

func monthly(limit, cost int64) Charge {
	return Charge{Counter: "c", Rates: []Rate{{limit, "month"}}, Cost: cost}
}

// The model remembers every request. The ledger, which does not, may be stricter only by requests that are under 31 days old.
func TestAMonthRolls(t *testing.T) {
	outcomes := map[bool]int{}
	rapid.Check(t, func(r *rapid.T) {
		type step struct {
			pause       time.Duration
			limit, cost int64
		}
		pauses := []time.Duration{0, time.Second, 7 * time.Hour, day, 9 * day, 30*day - time.Second, 30 * day}
		steps := rapid.SliceOfN(rapid.Custom(func(r *rapid.T) step {
			return step{rapid.SampledFrom(pauses).Draw(r, "pause"), rapid.Int64Range(3, 8).Draw(r, "limit"), rapid.Int64Range(1, 3).Draw(r, "cost")}
		}), 10, 60).Draw(r, "steps")
		var allowed []time.Time
		within := func(span time.Duration) (n int64) {
			for _, at := range allowed {
				if time.Since(at) < span {
					n++
				}
			}
			return n
		}
		synctest.Test(t, func(*testing.T) {
			var kept map[string]window
			// take returns the allowance after a wait, and the windows as they would then be.
			take := func(s step, wait time.Duration) (Allowance, map[string]window) {
				l, stored := newLedger(nil), &record{windows: map[string]window{}}
				l.now = l.now.Add(wait)
				maps.Copy(stored.windows, kept)
				l.open(monthKey("ann", "c"), stored)
				a, _ := l.take(l.meters("ann", monthly(s.limit, s.cost)))
				return a, stored.windows
			}
			for _, s := range steps {
				time.Sleep(s.pause)
				var a Allowance
				a, kept = take(s, 0)
				outcomes[a.Exceeded()]++
				if before := a.Used - s.cost; before < within(30*day) || before > within(31*day) {
					r.Errorf("%d are counted, of %d in 30 days and %d in 31", before, within(30*day), within(31*day))
				}
				if !a.Exceeded() {
					for range s.cost {
						allowed = append(allowed, time.Now())
					}
					continue
				}
				early, _ := take(s, time.Until(a.Resets)-1)
				onTime, _ := take(s, time.Until(a.Resets))
				if !early.Exceeded() || onTime.Exceeded() || time.Until(a.Resets) > 30*day {
					r.Errorf("%v is not when the request first fits", a.Resets)
				}
			}
		})
	})
	if len(outcomes) != 2 {
		t.Errorf("the outcomes are %v", outcomes)
	}
}

func TestAMonthsCountIsSmallAndThenGone(t *testing.T) {
	inBooks(t, func(b books) {
		for range 35 * 3 {
			b.take(monthly(999_999_999_999, 1_000_000_000))
			if size := b.stored(); size > 2500 {
				b.t.Fatalf("the count takes %d bytes", size)
			}
			time.Sleep(8*time.Hour + 1)
		}
		if used := b.usage(monthly(1, 0))[0].Used; used != 90_000_000_000 {
			b.t.Errorf("%d are used", used)
		}
		time.Sleep(30 * day)
		if size := b.stored(); size != 0 {
			b.t.Errorf("%d bytes are left", size)
		}
	})
}

func TestARequestIsCountedOnceEverywhereOrNowhere(t *testing.T) {
	inBooks(t, func(b books) {
		wide := Charge{Counter: "wide", Month: "same", Rates: []Rate{{9, "month"}, {9, "month"}, {1, "minute"}}, Cost: 1}
		narrow := Charge{Counter: "narrow", Month: "same", Rates: []Rate{{2, "month"}}, Cost: 1}
		for i, refusedBy := range []string{"", "wide", "", "narrow", "narrow"} {
			if a := b.take(wide, narrow); a.Exceeded() != (refusedBy != "") || (a.Exceeded() && a.Counter != refusedBy) {
				b.t.Errorf("request %d: %+v", i, a)
			}
			time.Sleep(40 * time.Second)
		}
		usage := b.usage(wide)
		if month := usage[0]; month.Used != 2 || month.Remaining != 7 || month.Resets.Format(time.DateTime) != "2000-01-31 00:01:20" {
			b.t.Errorf("the month is %+v", month)
		}
		if minute := usage[2]; minute != (Usage{Rate: Rate{1, "minute"}, Limit: 1, Remaining: 1}) {
			b.t.Errorf("the minute is %+v", minute)
		}
	})
}

func TestASpentMonthSaysWhenToReturn(t *testing.T) {
	inBooks(t, func(b books) {
		time.Sleep(time.Second)
		b.take(monthly(1, 1))
		for _, want := range []string{"30 days", "15 days"} {
			text := "There have been too many calls: the limit is 1 in 30 days. Try again in " + want + ", on 31 Jan 2000 at 00:01 UTC."
			if err := b.take(monthly(1, 1)).Check("calls"); err == nil || err.Error() != text {
				b.t.Errorf("got %v, want %s", err, text)
			}
			time.Sleep(15 * day)
		}
		b.must(b.take(monthly(1, 1)).Check("calls"))
	})
}

type holder struct {
	ends time.Time
	gone error
}

func (h holder) Ends() time.Time        { return h.ends }
func (h holder) Exists(*store.Tx) error { return h.gone }

func TestAMonthsCountEndsWithItsHolder(t *testing.T) {
	inBooks(t, func(b books) {
		c := monthly(5, 1)
		c.Holder = holder{ends: time.Now().Add(time.Hour)}
		b.take(c)
		time.Sleep(time.Hour - time.Second)
		before := b.stored()
		time.Sleep(time.Second)
		if before == 0 || b.stored() != 0 {
			b.t.Errorf("%d bytes before it expires, and %d after", before, b.stored())
		}
		gone := errors.New("gone")
		c.Holder = holder{gone: gone}
		if _, err := b.try(c); !errors.Is(err, gone) || b.stored() != 0 {
			b.t.Errorf("got %v, and %d bytes", err, b.stored())
		}
	})
}

func FuzzARateIsWrittenAsItIsRead(f *testing.F) {
	for _, seed := range []string{"100/minute", " 5 / Months", "0/day", "1/week", "999999999999/month"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var rate, again Rate
		if err := rate.UnmarshalText([]byte(text)); err != nil {
			if !strings.Contains(err.Error(), "such as") {
				t.Errorf("%q: %v", text, err)
			}
			return
		}
		if err := again.UnmarshalText([]byte(rate.String())); err != nil || again != rate || rate.Count < 1 || periods[rate.Per] == 0 {
			t.Errorf("%q is read as %v, and then as %v, %v", text, rate, again, err)
		}
	})
}
