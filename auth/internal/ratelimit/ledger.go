package ratelimit

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"mcpgate/auth/internal/store"
)

// Charge is a cost against the rates of one counter.
type Charge struct {
	Counter string
	Rates   []Rate
	Cost    int64
	// Month names the count of the rates per month, if Counter does not. Charges that share it must have the same Cost,
	// which is counted once.
	Month string
	// Holder is set if users can make such counters at will, so that a month's count must not outlast its own.
	Holder Holder
}

// Holder is a record that has a counter of its own, such as an API key. Whatever deletes it must call Forget.
type Holder interface {
	// Ends returns when it expires, or the zero time.
	Ends() time.Time
	// Exists refuses a request whose holder has been deleted since the request was authenticated.
	Exists(tx *store.Tx) error
}

// Forget deletes the month's count of a Holder.
func Forget(tx *store.Tx, user, counter string) { tx.Delete(monthKey(user, counter)) }

// ratesKey holds a user's windows of up to a day, by counter and rate.
func ratesKey(user string) string { return "oauth:rates:" + user }

// monthKey holds one month's count, as a window for each date in UTC, which closes 30 days after that date's last
// request. So it has at most 31 whatever the limit is, and a request counts for at least 30 days and less than 31.
// The key does not depend on the limit, so that changing a limit keeps the count.
func monthKey(user, counter string) string { return "oauth:month:" + user + ":" + counter }

// window is a number of requests, which count until it resets.
type window struct {
	Used   int64     `json:"used"`
	Resets time.Time `json:"resets"`
}

// record is the open windows under one key.
type record struct {
	windows map[string]window
	changed bool
	// ends is when its Holder expires, if it has one that does.
	ends time.Time
}

// meter is one rate of a charge, with the record and the window that a request now would be counted in.
type meter struct {
	charge      *Charge
	rate        Rate
	key, window string
}

// ledger holds the records that one transaction has read, with its charges so far.
type ledger struct {
	tx      *store.Tx
	now     time.Time
	records map[string]*record
}

func newLedger(tx *store.Tx) *ledger { return &ledger{tx, time.Now().UTC(), map[string]*record{}} }

func (l *ledger) meters(user string, charges ...Charge) (meters []meter) {
	for i := range charges {
		c := &charges[i]
		for _, rate := range c.Rates {
			if rate.rolls() {
				meters = append(meters, meter{c, rate, monthKey(user, cmp.Or(c.Month, c.Counter)), l.now.Format(time.DateOnly)})
			} else {
				meters = append(meters, meter{c, rate, ratesKey(user), c.Counter + " " + rate.String()})
			}
		}
	}
	return meters
}

// prefetch reads the meters' records in one round trip.
func (l *ledger) prefetch(lists ...[]meter) error {
	var keys []string
	for _, meters := range lists {
		for _, m := range meters {
			keys = append(keys, m.key)
		}
	}
	slices.Sort(keys)
	return l.tx.Prefetch(slices.Compact(keys)...)
}

func (l *ledger) load(meters []meter) error {
	for _, m := range meters {
		if l.records[m.key] != nil {
			continue
		}
		r := &record{windows: map[string]window{}}
		if _, err := l.tx.Get(m.key, &r.windows); err != nil {
			return err
		}
		l.open(m.key, r)
	}
	return nil
}

// open adds a record to the ledger, without the windows that have reset.
func (l *ledger) open(key string, r *record) {
	maps.DeleteFunc(r.windows, func(_ string, w window) bool { return !l.now.Before(w.Resets) })
	l.records[key] = r
}

// take counts a request on all the meters or, if that would exceed one, on none. It returns the tightest allowance.
func (l *ledger) take(meters []meter) (Allowance, error) {
	if err := l.load(meters); err != nil {
		return Allowance{}, err
	}
	if tightest := l.tightest(meters, 1); tightest.Exceeded() {
		return tightest, nil
	}
	if err := l.checkHolders(meters); err != nil {
		return Allowance{}, err
	}
	for i, m := range meters {
		if !slices.ContainsFunc(meters[:i], func(earlier meter) bool { return earlier.key == m.key && earlier.window == m.window }) {
			l.add(m)
		}
	}
	return l.tightest(meters, 0), nil
}

// checkHolders keeps a request that races with Forget from starting the count again.
func (l *ledger) checkHolders(meters []meter) error {
	for _, m := range meters {
		if r, holder := l.records[m.key], m.charge.Holder; holder != nil && m.rate.rolls() {
			r.ends = holder.Ends()
			if len(r.windows) > 0 {
				continue
			}
			if err := holder.Exists(l.tx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *ledger) add(m meter) {
	r := l.records[m.key]
	w, open := r.windows[m.window]
	w.Used += m.charge.Cost
	if resets := l.now.Add(periods[m.rate.Per]); !open || (m.rate.rolls() && resets.After(w.Resets)) {
		w.Resets = resets
	}
	r.windows[m.window], r.changed = w, true
}

// tightest returns the tightest of the meters' allowances, after so many more requests.
func (l *ledger) tightest(meters []meter, requests int64) (tightest Allowance) {
	for i, m := range meters {
		if a := l.allowance(m, requests*m.charge.Cost); i == 0 || a.tighterThan(tightest) {
			tightest = a
		}
	}
	return tightest
}

// allowance returns the state of a meter, with cost added.
func (l *ledger) allowance(m meter, cost int64) Allowance {
	a := Allowance{Limit: m.rate.Count, Used: cost, Resets: l.now.Add(periods[m.rate.Per]), Counter: m.charge.Counter, rate: m.rate}
	windows := l.records[m.key].windows
	if !m.rate.rolls() {
		if w, open := windows[m.window]; open {
			a.Used, a.Resets = a.Used+w.Used, w.Resets
		}
		return a
	}
	for _, w := range windows {
		a.Used += w.Used
		if w.Resets.Before(a.Resets) {
			a.Resets = w.Resets
		}
	}
	// excess is how many must stop counting before this request fits or, if cost is zero, the next.
	if excess := a.Used - cost + max(cost, 1) - a.Limit; excess > 0 {
		for _, w := range slices.SortedFunc(maps.Values(windows), func(a, b window) int { return a.Resets.Compare(b.Resets) }) {
			a.Resets, excess = w.Resets, excess-w.Used
			if excess <= 0 {
				break
			}
		}
	}
	return a
}

// write queues the records that have changed. Each lasts until its last window resets.
func (l *ledger) write() {
	for key, r := range l.records {
		if !r.changed {
			continue
		}
		var lifetime time.Duration
		for _, w := range r.windows {
			lifetime = max(lifetime, w.Resets.Sub(l.now))
		}
		if !r.ends.IsZero() {
			lifetime = min(lifetime, max(r.ends.Sub(l.now), time.Second))
		}
		l.tx.Put(key, r.windows, lifetime)
	}
}
