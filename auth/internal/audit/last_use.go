package audit

import (
	"context"
	"time"

	"mcpgate/auth/internal/store"
)

const (
	lastUseLifetime = 400 * 24 * time.Hour
	// lastUseLag is how far a stored last use may be behind. Without it, a busy grant would cost a write at every Flush.
	lastUseLag = 10 * time.Second
)

func lastUseKey(id string) string { return "oauth:last_use:" + id }

type lastUse struct {
	ID string    `json:"id"`
	At time.Time `json:"at"`
}

// noted is the keys and grants whose use this replica has stored since a time.
type noted struct {
	since time.Time
	ids   map[string]bool
}

// news returns the uses in the batches that are to be stored, by key or grant.
func (n *noted) news(batches []batch) map[string]time.Time {
	if time.Since(n.since) > lastUseLag {
		*n = noted{time.Now(), map[string]bool{}}
	}
	uses := map[string]time.Time{}
	for r := range each(batches) {
		if r.Event == Request && !n.ids[r.Key+r.Grant] {
			uses[r.Key+r.Grant] = r.Time
		}
	}
	for id := range uses {
		n.ids[id] = true
	}
	return uses
}

// LastUses returns when each of the keys or grants last reached a service, as of the last Flush and to within lastUseLag.
func (l *Log) LastUses(ctx context.Context, ids []string) (map[string]time.Time, error) {
	uses, err := store.Load[lastUse](ctx, l.db, lastUseKey, ids)
	times := map[string]time.Time{}
	for _, use := range uses {
		times[use.ID] = use.At
	}
	return times, err
}
