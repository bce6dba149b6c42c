package ratelimit

import (
	"context"
	"time"

	"mcpgate/auth/internal/store"
)

// Usage is how much of one rate is used.
type Usage struct {
	Rate      Rate  `json:"rate"`
	Limit     int64 `json:"limit"`
	Used      int64 `json:"used"`
	Remaining int64 `json:"remaining"`
	// Resets is when Used next falls or, if nothing remains, when a request will pass again. It is zero if nothing is used.
	Resets time.Time `json:"resets_at,omitzero"`
}

// Read returns a user's usage of each rate of each charge, in their order. It counts nothing.
func Read(ctx context.Context, db *store.DB, user string, charges []Charge) (usage [][]Usage, err error) {
	err = db.Update(ctx, func(tx *store.Tx) error {
		l := newLedger(tx)
		meters := make([][]meter, len(charges))
		for i, c := range charges {
			meters[i] = l.meters(user, c)
		}
		if err := l.prefetch(meters...); err != nil {
			return err
		}
		usage = make([][]Usage, len(charges))
		for i := range charges {
			if err := l.load(meters[i]); err != nil {
				return err
			}
			for _, m := range meters[i] {
				usage[i] = append(usage[i], l.allowance(m, 0).usage())
			}
		}
		return nil
	})
	return usage, err
}

func (a Allowance) usage() Usage {
	u := Usage{Rate: a.rate, Limit: a.Limit, Used: a.Used, Remaining: max(a.Limit-a.Used, 0)}
	if a.Used > 0 {
		u.Resets = a.Resets.Add(time.Second - 1).Truncate(time.Second)
	}
	return u
}
