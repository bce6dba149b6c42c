package audit

import (
	"context"
	"strings"
	"time"

	"mcpgate/auth/internal/store"
)

// maxScanned bounds the work of one query. One that reaches it returns what it has, and a cursor.
const maxScanned = 5000

// Filter selects records. An empty field selects all.
type Filter struct {
	User                                                      string // An id.
	UserName, Event, Service, Tool, Client, Reason, RequestID string
	Since, Until                                              time.Time
}

func (f Filter) selects(r Record) bool {
	is := func(want, got string) bool { return want == "" || strings.EqualFold(want, got) }
	return is(f.UserName, r.UserName) && is(f.Event, r.Event) && is(f.Service, r.Service) && is(f.Tool, r.Tool) &&
		is(f.Client, r.Client+r.Key) && is(f.Reason, r.Reason) && is(f.RequestID, r.RequestID)
}

// Query returns up to limit records, newest first, from where cursor left off. next is empty at the end.
func (l *Log) Query(ctx context.Context, f Filter, cursor string, limit int) (found []Record, next string, err error) {
	index := allIndex
	if f.User != "" {
		index = userIndex(f.User)
	}
	if cursor == "" && !f.Until.IsZero() {
		cursor = idAt(f.Until)
	}
	size := min(limit+1, batchSize)
	for scanned := 0; scanned < maxScanned; scanned, size = scanned+size, batchSize {
		ids, err := l.db.Before(ctx, index, cursor, size)
		if err != nil || len(ids) == 0 {
			return found, "", err
		}
		records, err := store.Load[Record](ctx, l.db, recordKey, ids)
		if err != nil {
			return nil, "", err
		}
		for _, r := range records {
			switch {
			case r.Time.Before(f.Since):
				return found, "", nil
			case !f.selects(r):
			case len(found) == limit:
				return found, found[limit-1].ID, nil
			default:
				found = append(found, r)
			}
		}
		cursor = ids[len(ids)-1]
	}
	return found, cursor, nil
}
