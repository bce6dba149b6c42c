package store

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"time"
)

const maxAttempts = 100

type operation string

const (
	opPut    operation = "put"
	opDelete operation = "delete"
	opAdd    operation = "add"
	opRemove operation = "remove"
	opAppend operation = "append"
	opCut    operation = "cut"
)

// write is one change. For opAdd and opRemove, key names an index and value is the member. opAppend and opCut have members.
type write struct {
	op       operation
	key      string
	value    []byte
	lifetime time.Duration
	members  []string
}

// Tx is one attempt at a transaction. Its reads do not see its own writes.
type Tx struct {
	ctx    context.Context
	db     *DB
	seen   map[string][]byte
	writes []write
	err    error

	expendable, confirm bool
}

// Expendable marks the writes as safe to lose in a failover, so that the commit does not wait for Redis's replicas.
func (tx *Tx) Expendable() { tx.expendable = true }

// Update runs change and commits its writes atomically, unless it returns an error.
// change may run several times, so it must have no effect outside tx other than setting its results.
func (db *DB) Update(ctx context.Context, change func(tx *Tx) error) error {
	for attempt := range maxAttempts {
		tx := &Tx{ctx: ctx, db: db, seen: map[string][]byte{}}
		if err := change(tx); err != nil {
			return err
		}
		if tx.err != nil || (len(tx.writes) == 0 && !tx.confirm) {
			return tx.err
		}
		applied, err := db.engine.commit(ctx, tx)
		if applied || err != nil {
			for _, w := range tx.writes { // Invalidate caches even after an error, since the commit may have been applied.
				db.changes.count(w.key)
			}
			return db.unavailable(err)
		}
		time.Sleep(rand.N(time.Duration(attempt+1) * 200 * time.Microsecond))
	}
	return db.unavailable(errors.New("too many concurrent changes to one record"))
}

// Get reads the record at key into record, and reports whether there was one.
// The transaction commits only if that is still the case.
func (tx *Tx) Get(key string, record any) (bool, error) {
	if err := tx.Prefetch(key); err != nil {
		return false, err
	}
	return decode(tx.seen[key], record)
}

// Prefetch reads records in one round trip, for Get to return.
func (tx *Tx) Prefetch(keys ...string) error {
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool { _, seen := tx.seen[key]; return seen })
	values, err := tx.db.values(tx.ctx, keys...)
	if err != nil {
		return err
	}
	for i, key := range keys {
		tx.seen[key] = values[i]
	}
	return nil
}

// Excess returns the members that must leave an index before it takes one more and stays within limit: those that expire
// soonest, and at most 100. The transaction does not depend on the answer, so concurrent ones may overshoot until the next.
func (tx *Tx) Excess(index string, limit int) ([]string, error) {
	n, err := tx.db.Count(tx.ctx, index)
	if err != nil || n < limit {
		return nil, err
	}
	return tx.db.Members(tx.ctx, index, min(n-limit+1, 100))
}

// Put writes a record that expires after lifetime.
func (tx *Tx) Put(key string, record any, lifetime time.Duration) {
	value, err := json.Marshal(record)
	tx.err = errors.Join(tx.err, err)
	tx.queue(write{op: opPut, key: key, value: value, lifetime: lifetime})
}

// Confirm makes even a transaction without writes wait until Redis's replicas have caught up. A revocation that finds
// nothing to delete needs that: it may be the retry of one that reached only the primary, and a failover would undo it.
func (tx *Tx) Confirm() { tx.confirm = true }

// Delete removes a record.
func (tx *Tx) Delete(key string) { tx.queue(write{op: opDelete, key: key}) }

// Add puts member in an index for lifetime, replacing any earlier lifetime.
func (tx *Tx) Add(index, member string, lifetime time.Duration) {
	tx.queue(write{op: opAdd, key: index, value: []byte(member), lifetime: lifetime})
}

// Remove takes member out of an index.
func (tx *Tx) Remove(index, member string) {
	tx.queue(write{op: opRemove, key: index, value: []byte(member)})
}

// Append is Add, but faster, for an index whose members all last for ever.
func (tx *Tx) Append(index string, members ...string) { tx.queueMany(opAppend, index, members) }

// Cut is Remove, but faster, for such an index.
func (tx *Tx) Cut(index string, members ...string) { tx.queueMany(opCut, index, members) }

func (tx *Tx) queueMany(op operation, index string, members []string) {
	for some := range slices.Chunk(members, 1000) { // Lua can pass a command fewer than 8000 arguments.
		tx.queue(write{op: op, key: index, members: some, lifetime: Forever})
	}
}

func (tx *Tx) queue(w write) {
	if w.lifetime != Forever {
		// The engines count in milliseconds, and must not round a short lifetime down to Forever.
		w.lifetime = max(w.lifetime, time.Millisecond)
	}
	tx.writes = append(tx.writes, w)
}
