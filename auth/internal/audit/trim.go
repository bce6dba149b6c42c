package audit

import (
	"context"
	"errors"
	"time"

	"mcpgate/auth/internal/store"
)

// TrimInterval is how often Trim should run.
const TrimInterval = 5 * time.Second

// Trim removes the records that are too old or too many.
func (l *Log) Trim(ctx context.Context) error {
	return errors.Join(l.trim(ctx, traffic), l.trim(ctx, strangers), l.trim(ctx, events))
}

func (l *Log) trim(ctx context.Context, c class) (err error) {
	for more := true; more && err == nil; {
		err = l.db.Update(ctx, func(tx *store.Tx) (err error) {
			more, err = l.trimSome(ctx, tx, c)
			return err
		})
	}
	return err
}

func (l *Log) trimSome(ctx context.Context, tx *store.Tx, c class) (more bool, err error) {
	tx.Expendable()
	var added, removed int
	// Reading this in the transaction keeps two replicas from both counting a removal.
	if _, err := tx.Get(c.removed, &removed); err != nil {
		return false, err
	}
	if _, err := l.db.Get(ctx, c.added, &added); err != nil {
		return false, err
	}
	// The members are read before the count, so that another replica's trimming cannot make this one remove too much.
	oldest, err := l.db.Members(ctx, c.index, batchesAtOnce)
	if err != nil {
		return false, err
	}
	batches, err := l.db.Count(ctx, c.index)
	if err != nil {
		return false, err
	}
	cutoff, counted, n := idAt(time.Now().Add(-l.Retention)), removed, 0
	for ; n < len(oldest) && (batches-n+added-removed > l.quota(c) || oldest[n] < cutoff); n++ {
		_, _, earlier := entry(oldest[n]).parts()
		removed += earlier
	}
	remove(tx, c, oldest[:n])
	if batches == 0 { // Heals the counters if anything else removed batches.
		removed = added
	}
	if removed > counted {
		tx.Put(c.removed, removed, store.Forever)
	}
	return n == batchesAtOnce, nil
}
