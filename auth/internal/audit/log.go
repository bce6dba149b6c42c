package audit

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/logging"
)

const (
	// FlushInterval is how often Flush should run.
	FlushInterval = 500 * time.Millisecond

	// maxQueuedBytes bounds the records that wait for Flush. Strangers' are dropped once it is half used.
	maxQueuedBytes = 24 << 20
	// ownRefusalsPerMinute is how many refusals without a good credential count as their user's traffic. Further ones
	// count as strangers', since anyone who has a dead token, or an account at GitHub, can cause them.
	ownRefusalsPerMinute = 3
	// batchesAtOnce keeps each transaction short, since Redis does nothing else meanwhile.
	batchesAtOnce = 200
)

// Config bounds the log.
type Config struct {
	// Retention is AUDIT_RETENTION: how long a record is kept.
	Retention time.Duration
	// MaxRecords is AUDIT_MAX_RECORDS. Each class of records has a quota that follows from it.
	MaxRecords int
	// Arguments is AUDIT_ARGUMENTS: whether a tool call's record holds its arguments.
	Arguments bool
}

// Log is the audit log.
type Log struct {
	Config
	db       *store.DB
	dropped  atomic.Int64
	flushing sync.Mutex
	noted    noted // Guarded by flushing.

	// ownRefusals counts each user's refusals that came without a good credential.
	ownRefusals *ratelimit.Limiter

	mu          sync.Mutex
	queued      map[queue][]Record
	queuedBytes int
}

// queue names the records that can share a batch.
type queue struct {
	user  string
	class class
}

// New returns the log kept in db.
func New(db *store.DB, config Config) *Log {
	return &Log{Config: config, db: db, ownRefusals: ratelimit.PerMinute(ownRefusalsPerMinute), queued: map[queue][]Record{}}
}

// Record adds an event to the log, if it is notable. step is the endpoint at which it happened.
func (l *Log) Record(ctx context.Context, step string, e *Event) {
	if !e.Notable() {
		return
	}
	now := time.Now().UTC()
	for i := range max(len(e.Calls), 1) {
		var call Call
		if i < len(e.Calls) {
			call = e.Calls[i]
		}
		// The calls of a batch are a microsecond apart, which keeps them in order.
		r := newRecord(e, call, now.Add(time.Duration(i)*time.Microsecond), step, logging.RequestID(ctx))
		r.stranger = r.Event == Refusal && !e.Authenticated && (r.User == "" || !l.ownRefusals.Allow(r.User))
		l.add(ctx, r)
	}
}

// add writes a record: at once if it is of a rare event, and otherwise at the next Flush.
func (l *Log) add(ctx context.Context, r Record) {
	if !r.inBulk() && l.write(ctx, []batch{{Record: r}}, nil) == nil {
		return
	}
	room := maxQueuedBytes
	if r.stranger {
		room /= 2
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queuedBytes >= room {
		l.dropped.Add(1)
		return
	}
	q := queue{r.User, r.class()}
	l.queued[q] = append(l.queued[q], r)
	l.queuedBytes += 400 + len(r.Arguments) + len(r.Detail) + len(r.Tool)
}

// Dropped returns how many records this replica has lost, to a full queue or a failing store.
func (l *Log) Dropped() int64 { return l.dropped.Load() }

// Flush writes what is queued. After a failure it drops the rest, so that an outage costs one timeout.
func (l *Log) Flush(ctx context.Context) (err error) {
	l.flushing.Lock()
	defer l.flushing.Unlock()
	l.mu.Lock()
	queued := l.queued
	l.queued, l.queuedBytes = make(map[queue][]Record, len(queued)), 0
	l.mu.Unlock()

	all := make([]batch, 0, len(queued))
	for _, records := range queued {
		all = l.appendBatches(all, records)
	}
	for some := range slices.Chunk(all, batchesAtOnce) {
		if err == nil {
			err = l.write(ctx, some, l.noted.news(some))
		}
		if err != nil {
			l.noted = noted{}
			for _, b := range some {
				l.dropped.Add(int64(1 + len(b.Earlier)))
			}
		}
	}
	return err
}

// CatchUp flushes the queue, so that a query sees this replica's latest records. Failures are counted by Dropped.
func (l *Log) CatchUp(ctx context.Context) { _ = l.Flush(ctx) }

func (l *Log) write(ctx context.Context, batches []batch, uses map[string]time.Time) error {
	return l.db.Update(context.WithoutCancel(ctx), func(tx *store.Tx) error {
		tx.Expendable()
		put(tx, batches, l.Retention)
		for id, at := range uses {
			tx.Put(lastUseKey(id), lastUse{id, at}, lastUseLifetime)
		}
		// The shared counters are read last, which leaves other replicas the least time to change them.
		if err := countEarlier(tx, batches); err != nil {
			return err
		}
		return tally(tx, batches)
	})
}
