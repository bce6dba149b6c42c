package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// The file has three buckets. A deadline is eight big-endian bytes of Unix milliseconds.
//
//	records:   key → deadline, value.     A member of an index is a record at "index NUL member".
//	deadlines: deadline, key → nothing.   What the sweeper walks.
//	indexes:   index NUL deadline, member → nothing.
const (
	recordsBucket   = "records"
	deadlinesBucket = "deadlines"
	indexesBucket   = "indexes"

	deadlineSize  = 8
	sweepInterval = time.Minute
	sweepBatch    = 1000
)

// ErrLocked reports that another process has the file open.
var ErrLocked = errors.New("another process has the store open")

type boltEngine struct {
	db      *bolt.DB
	stop    chan struct{}
	sweeper sync.WaitGroup
}

// OpenBolt opens or creates the embedded store in the file at path.
func OpenBolt(ctx context.Context, path string) (*DB, error) {
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: 300 * time.Millisecond})
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = ErrLocked
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, name := range []string{recordsBucket, deadlinesBucket, indexesBucket} {
			if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	e := &boltEngine{db: db, stop: make(chan struct{})}
	e.sweeper.Go(e.sweepUntilClosed)
	return open(ctx, e)
}

func (e *boltEngine) get(_ context.Context, keys ...string) ([][]byte, error) {
	values := make([][]byte, len(keys))
	return values, e.db.View(func(tx *bolt.Tx) error {
		b := bucketsOf(tx)
		for i, key := range keys {
			values[i] = bytes.Clone(b.live(key))
		}
		return nil
	})
}

func (e *boltEngine) commit(_ context.Context, change *Tx) (bool, error) {
	if len(change.writes) == 0 {
		return true, nil
	}
	tx, err := e.db.Begin(true)
	if err != nil {
		return false, err
	}
	defer func() { _ = tx.Rollback() }()
	b := bucketsOf(tx)
	for key, value := range change.seen {
		if !bytes.Equal(b.live(key), value) {
			return false, nil
		}
	}
	for _, w := range change.writes {
		if err := b.apply(w); err != nil {
			return false, err
		}
	}
	err = tx.Commit()
	return err == nil, err
}

func (e *boltEngine) members(_ context.Context, index string, limit int) (members []string, err error) {
	err = e.walkIndex(index, func(member []byte) bool {
		members = append(members, string(member))
		return len(members) < limit
	})
	return members, err
}

func (e *boltEngine) before(_ context.Context, index, name string, limit int) (members []string, err error) {
	prefix := slices.Concat([]byte(index+"\x00"), deadline(Forever))
	err = e.db.View(func(tx *bolt.Tx) error {
		cursor := bucketsOf(tx).indexes.Cursor()
		step := cursor.Prev
		if k, _ := cursor.Seek(slices.Concat(prefix, []byte(name))); k == nil {
			step = cursor.Last
		}
		for k, _ := step(); bytes.HasPrefix(k, prefix) && len(members) < limit; k, _ = cursor.Prev() {
			members = append(members, string(k[len(prefix):]))
		}
		return nil
	})
	return members, err
}

func (e *boltEngine) count(_ context.Context, index string) (n int, err error) {
	err = e.walkIndex(index, func([]byte) bool {
		n++
		return true
	})
	return n, err
}

func (e *boltEngine) walkIndex(index string, visit func(member []byte) bool) error {
	prefix := []byte(index + "\x00")
	return e.db.View(func(tx *bolt.Tx) error {
		cursor := bucketsOf(tx).indexes.Cursor()
		k, _ := cursor.Seek(slices.Concat(prefix, deadline(time.Millisecond)))
		for bytes.HasPrefix(k, prefix) && visit(k[len(prefix)+deadlineSize:]) {
			k, _ = cursor.Next()
		}
		return nil
	})
}

func (e *boltEngine) walk(ctx context.Context, visit func(Item) error) error {
	return e.db.View(func(tx *bolt.Tx) error {
		return bucketsOf(tx).records.ForEach(func(k, record []byte) error {
			if passed(record) || ctx.Err() != nil {
				return ctx.Err()
			}
			key, member, isMember := bytes.Cut(k, []byte{0})
			item := Item{Key: string(key), Member: string(member)}
			if !isMember {
				item.Value = bytes.Clone(record[deadlineSize:])
			}
			if until := int64(binary.BigEndian.Uint64(record)); until != math.MaxInt64 {
				item.Expires = time.UnixMilli(until).UTC()
			}
			return visit(item)
		})
	})
}

func (e *boltEngine) keys(_ context.Context, prefix string) (keys []string, err error) {
	err = e.db.View(func(tx *bolt.Tx) error {
		cursor := bucketsOf(tx).records.Cursor()
		for k, record := cursor.Seek([]byte(prefix)); k != nil && bytes.HasPrefix(k, []byte(prefix)); k, record = cursor.Next() {
			if !passed(record) {
				keys = append(keys, string(k))
			}
		}
		return nil
	})
	return keys, err
}

// watch declares the cache always up to date, because the file's lock keeps other processes from writing.
func (*boltEngine) watch(_ context.Context, c *changes) {
	c.known.Store(new(time.Now().AddDate(100, 0, 0)))
}

func (e *boltEngine) close() error {
	close(e.stop)
	e.sweeper.Wait()
	return e.db.Close()
}

// sweepUntilClosed frees the space of what has expired. Reads do not depend on it, so a sweep
// that fails is simply tried again.
func (e *boltEngine) sweepUntilClosed() {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-e.stop:
			return
		case <-ticker.C:
			for e.sweep() {
			}
		}
	}
}

// sweep deletes one batch, so that it never holds the write lock for long, and reports whether more may be due.
func (e *boltEngine) sweep() bool {
	tx, err := e.db.Begin(true)
	if err != nil {
		return false
	}
	defer func() { _ = tx.Rollback() }()
	b, swept := bucketsOf(tx), 0
	for ; swept < sweepBatch; swept++ {
		k, _ := b.deadlines.Cursor().First()
		if k == nil || !passed(k) {
			break
		}
		if b.delete(bytes.Clone(k[deadlineSize:])) != nil {
			return false
		}
	}
	// Even an empty commit syncs the file, so there is none unless something had expired.
	return swept > 0 && tx.Commit() == nil && swept == sweepBatch
}

type buckets struct{ records, deadlines, indexes *bolt.Bucket }

func bucketsOf(tx *bolt.Tx) buckets {
	return buckets{tx.Bucket([]byte(recordsBucket)), tx.Bucket([]byte(deadlinesBucket)), tx.Bucket([]byte(indexesBucket))}
}

func (b buckets) live(key string) []byte {
	if record := b.records.Get([]byte(key)); record != nil && !passed(record) {
		return record[deadlineSize:]
	}
	return nil
}

func (b buckets) apply(w write) (err error) {
	if w.members != nil {
		one := write{op: opAdd, key: w.key, lifetime: Forever}
		if w.op == opCut {
			one.op = opRemove
		}
		for _, member := range w.members {
			one.value = []byte(member)
			err = errors.Join(err, b.apply(one))
		}
		return err
	}
	key, value := []byte(w.key), w.value
	if w.op == opAdd || w.op == opRemove {
		key, value = slices.Concat(key, []byte{0}, value), nil
	}
	if err := b.delete(key); err != nil || w.op == opDelete || w.op == opRemove {
		return err
	}
	until := deadline(w.lifetime)
	err = errors.Join(b.records.Put(key, slices.Concat(until, value)), b.deadlines.Put(slices.Concat(until, key), nil))
	if w.op == opAdd {
		err = errors.Join(err, b.indexes.Put(indexEntry(key, until), nil))
	}
	return err
}

func (b buckets) delete(key []byte) error {
	record := b.records.Get(key)
	if record == nil {
		return nil
	}
	until := bytes.Clone(record[:deadlineSize])
	return errors.Join(b.records.Delete(key), b.deadlines.Delete(slices.Concat(until, key)), b.indexes.Delete(indexEntry(key, until)))
}

func indexEntry(key, until []byte) []byte {
	index, member, _ := bytes.Cut(key, []byte{0})
	return slices.Concat(index, []byte{0}, until, member)
}

func deadline(lifetime time.Duration) []byte {
	if lifetime == Forever {
		return binary.BigEndian.AppendUint64(nil, math.MaxInt64)
	}
	return binary.BigEndian.AppendUint64(nil, uint64(time.Now().Add(lifetime).UnixMilli()))
}

func passed(deadline []byte) bool {
	return binary.BigEndian.Uint64(deadline) <= uint64(time.Now().UnixMilli())
}
