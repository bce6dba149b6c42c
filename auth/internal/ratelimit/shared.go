package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"mcpgate/auth/internal/store"
)

var (
	rateForm = regexp.MustCompile(`^([1-9]\d{0,11})/(second|minute|hour|day)s?$`)
	windows  = map[string]time.Duration{"second": time.Second, "minute": time.Minute, "hour": time.Hour, "day": 24 * time.Hour}
)

// Rate is a number of requests in a window, written as 100/minute. The window opens with the first request.
type Rate struct {
	Count int64
	Per   string
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	match := rateForm.FindStringSubmatch(strings.ToLower(strings.ReplaceAll(string(text), " ", "")))
	if match == nil {
		return errors.New("a rate is a number per second, minute, hour or day, such as 100/minute")
	}
	r.Count, _ = strconv.ParseInt(match[1], 10, 64)
	r.Per = match[2]
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

func (r Rate) String() string { return fmt.Sprintf("%d/%s", r.Count, r.Per) }

// Charge is a cost against the rates of one counter.
type Charge struct {
	Counter string
	Rates   []Rate
	Cost    int64
}

type window struct {
	Used   int64     `json:"used"`
	Resets time.Time `json:"resets"`
}

// Shared enforces rates across all replicas, with one record for each user.
type Shared struct {
	db   *store.DB
	seed maphash.Seed
	// turns makes one user's requests queue here, where they would otherwise collide in the store.
	turns [64]chan struct{}
}

// NewShared returns the counters kept in db.
func NewShared(db *store.DB) *Shared {
	s := &Shared{db: db, seed: maphash.MakeSeed()}
	for i := range s.turns {
		s.turns[i] = make(chan struct{}, 1)
	}
	return s
}

// Take makes all the charges or, if one would pass its rate, none. It describes the tightest allowance in h.
func (s *Shared) Take(ctx context.Context, h http.Header, user string, charges []Charge) error {
	if len(charges) == 0 {
		return nil
	}
	turn := s.turns[maphash.String(s.seed, user)%uint64(len(s.turns))]
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-time.After(3 * time.Second):
		return store.ErrUnavailable
	}
	return s.db.Update(ctx, func(tx *store.Tx) error {
		var before map[string]window
		if _, err := tx.Get("oauth:rates:"+user, &before); err != nil {
			return err
		}
		after, tightest, now := map[string]window{}, Allowance{}, time.Now().UTC()
		for name, w := range before {
			if now.Before(w.Resets) {
				after[name] = w
			}
		}
		charged := map[string]bool{}
		for _, charge := range charges {
			for _, rate := range charge.Rates {
				name := charge.Counter + " " + rate.String()
				if charged[name] { // The same rate, written twice.
					continue
				}
				charged[name] = true
				w, open := after[name]
				if w.Used += charge.Cost; !open {
					w.Resets = now.Add(windows[rate.Per])
				}
				after[name] = w
				if a := (Allowance{rate.Count, w.Used, w.Resets}); tightest.Limit == 0 || a.tighterThan(tightest) {
					tightest = a
				}
			}
		}
		tx.Put("oauth:rates:"+user, after, windows["day"])
		return tightest.Enforce(h, "requests to this service")
	})
}

// tighterThan prefers, among overdrawn allowances, the one that takes longest to recover.
func (a Allowance) tighterThan(b Allowance) bool {
	if a.Used > a.Limit && b.Used > b.Limit {
		return a.Resets.After(b.Resets)
	}
	return a.Limit-a.Used < b.Limit-b.Used
}
