package audit

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"mcpgate/auth/internal/store"
)

const (
	// FlushInterval is how often Flush should run.
	FlushInterval = 200 * time.Millisecond
	// TrimInterval is how often Trim should run.
	TrimInterval = 5 * time.Second

	queueSize = 8192
	batchSize = 500
	// lastUseLifetime is how long the last use of a key or a grant is remembered.
	lastUseLifetime = 400 * 24 * time.Hour

	allIndex = "oauth:audit"
	// These two hold "ID USER", which is all that Trim needs in order to remove a record.
	bulkIndex  = "oauth:audit:bulk"
	eventIndex = "oauth:audit:events"
)

func recordKey(id string) string   { return "oauth:audit_record:" + id }
func userIndex(user string) string { return "oauth:user_audit:" + user }
func lastUseKey(id string) string  { return "oauth:last_use:" + id }

// Config bounds the log.
type Config struct {
	Retention time.Duration
	// MaxRecords applies to requests and refusals together, and again to all other events.
	MaxRecords int
	Arguments  bool
}

// Log is the audit log.
type Log struct {
	Config
	db      *store.DB
	queue   chan Record
	dropped atomic.Int64
}

// New returns the log kept in db.
func New(db *store.DB, config Config) *Log {
	return &Log{Config: config, db: db, queue: make(chan Record, queueSize)}
}

// Add writes a record: at once if it is of a rare event, and otherwise at the next Flush.
func (l *Log) Add(ctx context.Context, r Record) {
	if !r.inBulk() && l.write(context.WithoutCancel(ctx), []Record{r}) == nil {
		return
	}
	select {
	case l.queue <- r:
	default:
		l.dropped.Add(1)
	}
}

// Dropped returns how many records this replica has lost, to a full queue or a failing store.
func (l *Log) Dropped() int64 { return l.dropped.Load() }

// Flush writes what is queued. Calls must not overlap.
func (l *Log) Flush(ctx context.Context) error {
	for waiting := len(l.queue); waiting > 0; waiting -= batchSize {
		batch := make([]Record, min(waiting, batchSize))
		for i := range batch {
			batch[i] = <-l.queue
		}
		if err := l.write(context.WithoutCancel(ctx), batch); err != nil {
			l.dropped.Add(int64(len(batch)))
			return err
		}
	}
	return nil
}

func (l *Log) write(ctx context.Context, records []Record) error {
	return l.db.Update(ctx, func(tx *store.Tx) error {
		used := map[string]time.Time{}
		for _, r := range records {
			tx.Put(recordKey(r.ID), r, l.Retention)
			tx.Add(allIndex, r.ID, store.Forever)
			if r.User != "" {
				tx.Add(userIndex(r.User), r.ID, store.Forever)
			}
			class := eventIndex
			if r.inBulk() {
				class = bulkIndex
			}
			tx.Add(class, r.ID+" "+r.User, store.Forever)
			if r.Event == Request {
				used[r.Key+r.Grant] = r.Time
			}
		}
		for id, at := range used {
			tx.Put(lastUseKey(id), lastUse{id, at}, lastUseLifetime)
		}
		return tally(tx, records)
	})
}

type lastUse struct {
	ID string    `json:"id"`
	At time.Time `json:"at"`
}

// LastUses returns when each of the keys or grants last reached a service.
func (l *Log) LastUses(ctx context.Context, ids []string) (map[string]time.Time, error) {
	uses, err := store.Load[lastUse](ctx, l.db, lastUseKey, ids)
	times := map[string]time.Time{}
	for _, use := range uses {
		times[use.ID] = use.At
	}
	return times, err
}

// Trim removes the records that are too old or too many.
func (l *Log) Trim(ctx context.Context) error {
	return errors.Join(l.trim(ctx, bulkIndex), l.trim(ctx, eventIndex))
}

func (l *Log) trim(ctx context.Context, class string) error {
	count, err := l.db.Count(ctx, class)
	cutoff := idAt(time.Now().Add(-l.Retention))
	for removed := batchSize; err == nil && removed == batchSize; count -= removed {
		var oldest []string
		if oldest, err = l.db.Members(ctx, class, batchSize); err != nil {
			break
		}
		err = l.db.Update(ctx, func(tx *store.Tx) error {
			for removed = 0; removed < len(oldest) && (count-removed > l.MaxRecords || oldest[removed] < cutoff); removed++ {
				id, user, _ := strings.Cut(oldest[removed], " ")
				tx.Delete(recordKey(id))
				tx.Remove(allIndex, id)
				tx.Remove(userIndex(user), id)
				tx.Remove(class, oldest[removed])
			}
			return nil
		})
	}
	return err
}
