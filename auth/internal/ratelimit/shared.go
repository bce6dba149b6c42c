package ratelimit

import (
	"cmp"
	"context"
	"sync"
	"time"

	"mcpgate/auth/internal/store"
)

// A pause follows each write to the store, so that the requests which arrive meanwhile share the next one. It grows with
// the number of requests in that write, so a call waits longer only when there is much to save.
const pausePerClaim, maxPause = time.Millisecond / 2, 4 * time.Millisecond

// Shared enforces rates across all replicas.
//
// Counts are exact, so each is written before its request goes on. The requests that arrive during
// one write are all counted by the next, so writes do not grow with the load.
type Shared struct {
	db *store.DB

	mu      sync.Mutex
	waiting []*claim
	writing bool
}

// claim is one request's charges. Its results can be read once done is closed.
type claim struct {
	user    string
	charges []Charge

	done     chan struct{}
	tightest Allowance
	err      error
}

// NewShared returns the counters kept in db.
func NewShared(db *store.DB) *Shared { return &Shared{db: db} }

// Take makes all the charges or, if one would exceed its rate, none. It returns the tightest allowance, for the caller to Check.
func (s *Shared) Take(ctx context.Context, user string, charges []Charge) (Allowance, error) {
	if len(charges) == 0 {
		return Allowance{}, nil
	}
	c := &claim{user: user, charges: charges, done: make(chan struct{})}
	s.mu.Lock()
	s.waiting = append(s.waiting, c)
	if !s.writing {
		s.writing = true
		go s.writeWaiting(context.WithoutCancel(ctx))
	}
	s.mu.Unlock()
	<-c.done
	if c.err != nil {
		return Allowance{}, c.err
	}
	return c.tightest, nil
}

func (s *Shared) writeWaiting(ctx context.Context) {
	for {
		s.mu.Lock()
		claims := s.waiting
		s.waiting, s.writing = nil, len(claims) > 0
		s.mu.Unlock()
		if len(claims) == 0 {
			return
		}
		err := s.db.Update(ctx, func(tx *store.Tx) error { return settle(tx, claims) })
		for _, c := range claims {
			c.err = cmp.Or(err, c.err)
			close(c.done)
		}
		time.Sleep(min(time.Duration(1+len(claims))*pausePerClaim, maxPause))
	}
}

// settle charges each claim that fits within its rates, in order of arrival.
func settle(tx *store.Tx, claims []*claim) error {
	tx.Expendable()
	l := newLedger(tx)
	meters := make([][]meter, len(claims))
	for i, c := range claims {
		meters[i] = l.meters(c.user, c.charges...)
	}
	if err := l.prefetch(meters...); err != nil {
		return err
	}
	for i, c := range claims {
		c.tightest, c.err = l.take(meters[i])
	}
	l.write()
	return nil
}

// Take is Shared.Take as a part of the caller's transaction. It can be called once for a user in one transaction.
func Take(tx *store.Tx, user string, charges []Charge) (Allowance, error) {
	l := newLedger(tx)
	tightest, err := l.take(l.meters(user, charges...))
	l.write()
	return tightest, err
}

// Peek counts nothing. It returns the allowance that Take would if that is exceeded, and otherwise the zero value.
func Peek(tx *store.Tx, user string, charges []Charge) (Allowance, error) {
	l := newLedger(tx)
	tightest, err := l.take(l.meters(user, charges...))
	if !tightest.Exceeded() {
		return Allowance{}, err
	}
	return tightest, err
}
