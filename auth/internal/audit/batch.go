package audit

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpgate/auth/internal/store"
)

const (
	// maxSpan is the most that the times in a batch differ by, and so how far a query must look ahead.
	maxSpan  = time.Second
	maxBatch = 100

	allIndex = "oauth:audit"
)

func recordKey(id string) string   { return "oauth:audit_record:" + id }
func userIndex(user string) string { return "oauth:user_audit:" + user }

// batch is the unit that the store holds and indexes: a record, with the same user's records from just before it.
type batch struct {
	Record
	Earlier []Record `json:"earlier,omitempty"`
}

// appendBatches groups one user's records of one class. Trimming removes whole batches, so each holds at most a thousandth of MaxRecords.
func (c Config) appendBatches(all []batch, records []Record) []batch {
	slices.SortFunc(records, func(a, b Record) int { return strings.Compare(a.ID, b.ID) })
	size := min(c.MaxRecords/1000, maxBatch)
	for len(records) > 0 {
		n := 1
		for n < min(size, len(records)) && records[0].inBulk() && records[n].Time.Sub(records[0].Time) < maxSpan {
			n++
		}
		all, records = append(all, batch{records[n-1], records[:n-1]}), records[n:]
	}
	return all
}

// each yields the records of the batches, each batch's from the oldest.
func each(batches []batch) iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		for i := range batches {
			for j := range batches[i].Earlier {
				if !yield(&batches[i].Earlier[j]) {
					return
				}
			}
			if !yield(&batches[i].Record) {
				return
			}
		}
	}
}

// countEarlier adds the batches' further records to their classes' counters.
func countEarlier(tx *store.Tx, batches []batch) error {
	earlier := map[class]int{}
	for _, b := range batches {
		if len(b.Earlier) > 0 {
			earlier[b.class()] += len(b.Earlier)
		}
	}
	for c, n := range earlier {
		var added int
		if _, err := tx.Get(c.added, &added); err != nil {
			return err
		}
		tx.Put(c.added, added+n, store.Forever)
	}
	return nil
}

// put stores the batches. Each of the shared indexes takes one write for them all.
func put(tx *store.Tx, batches []batch, lifetime time.Duration) {
	ids, entries := make([]string, len(batches)), map[class][]string{}
	for i := range batches {
		b := &batches[i]
		ids[i] = b.ID
		tx.Put(recordKey(b.ID), b, lifetime)
		if b.User != "" {
			tx.Append(userIndex(b.User), ids[i:i+1]...)
		}
		member := b.ID + " " + b.User
		if len(b.Earlier) > 0 {
			member += " " + strconv.Itoa(len(b.Earlier))
		}
		entries[b.class()] = append(entries[b.class()], member)
	}
	tx.Append(allIndex, ids...)
	for c, members := range entries {
		tx.Append(c.index, members...)
	}
}

// entry is a member of a class's index: "ID USER", then the number of earlier records if there are any.
// That is all it takes to remove a batch.
type entry string

func (e entry) parts() (id, user string, earlier int) {
	id, rest, _ := strings.Cut(string(e), " ")
	user, number, _ := strings.Cut(rest, " ")
	earlier, _ = strconv.Atoi(number)
	return id, user, earlier
}

// remove deletes the batches of these entries.
func remove(tx *store.Tx, from class, entries []string) {
	ids := make([]string, len(entries))
	for i, e := range entries {
		id, user, _ := entry(e).parts()
		ids[i] = id
		tx.Delete(recordKey(id))
		tx.Cut(userIndex(user), ids[i:i+1]...)
	}
	tx.Cut(allIndex, ids...)
	tx.Cut(from.index, entries...)
}
