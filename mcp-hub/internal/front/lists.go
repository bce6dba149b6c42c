package front

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpgate/internal/directory"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/view"
	"mcpgate/mcp-hub/internal/listing"
)

// member is a service within a request's scope, and which of its tools the caller may see.
type member struct {
	*service
	view *view.View
}

func (q *request) member(entry directory.Entry) member {
	return member{q.service(entry, q.client), entry.View}
}

// shows reports whether the caller may see the item, which may be nil.
func (m member) shows(kind listing.Kind, item *listing.Item) bool {
	return item != nil && (kind != listing.Tools || m.view.Shows(item.Own))
}

// scoped returns the services that the request can reach, from a directory of at most this age.
func (q *request) scoped(ctx context.Context, maxAge time.Duration) ([]directory.Entry, error) {
	entries, err := q.entries(ctx, maxAge)
	if entries = q.hub.narrow(entries, q.scope); err == nil && len(entries) == 0 && q.only != nil {
		err = fmt.Errorf("the hub's URL names only %s, and this connection reaches no such service: "+
			"check the spelling, and the choice of services under Apps in the gateway's portal", strings.Join(q.only, ", "))
	}
	return entries, err
}

// held is a service's list. missing is set if there is none, not even an old one.
type held struct {
	member
	list    *listing.List
	missing bool
}

// gather is listsOf for the services that the request can reach now.
func (q *request) gather(ctx context.Context, kind listing.Kind) ([]held, error) {
	entries, err := q.scoped(ctx, 0)
	return q.listsOf(ctx, entries, kind), err
}

// listsOf returns a list of each service, having asked all at once for those that are not fresh.
func (q *request) listsOf(ctx context.Context, entries []directory.Entry, kind listing.Kind) []held {
	all := make([]held, len(entries))
	waits := make([]func(context.Context) (*listing.List, error), len(entries))
	for i, entry := range entries {
		all[i].member = q.member(entry)
		waits[i] = all[i].lists.Refresh(kind)
	}
	for i, wait := range waits {
		list, failure := wait(ctx)
		all[i].list, all[i].missing = list, list == nil && failure != nil
	}
	return all
}

// unavailable names the services that have no list, and any in the hub's URL that the caller does not reach.
func (q *request) unavailable(all []held) []string {
	var missing []string
	for _, h := range all {
		if h.missing {
			missing = append(missing, h.name)
		}
	}
	for _, name := range q.only {
		if !slices.ContainsFunc(all, func(h held) bool { return h.name == name || string(h.label) == name }) {
			missing = append(missing, name)
		}
	}
	return missing
}

// shown returns an item's name and JSON as this client knows them.
func (q *request) shown(item *listing.Item) (name string, raw json.RawMessage) {
	name, raw = item.Name, item.Renamed
	if q.bare {
		name, raw = item.Own, item.Raw
	}
	if item.HasWideOutput && !q.client.Stateless {
		raw = jsonrpc.Set(raw, nil, "outputSchema")
	}
	return name, raw
}

// list answers with everything on one page, since some clients ask for no second one.
func (q *request) list(ctx context.Context, m jsonrpc.Message, kind listing.Kind) (jsonrpc.Message, error) {
	if jsonrpc.Text(m.Params, "cursor") != "" {
		return m, mistake("The hub's lists have one page, so it knows no such cursor.")
	}
	if q.search && kind == listing.Tools {
		return jsonrpc.Reply(m.ID, json.RawMessage(searchTools)), nil
	}
	all, err := q.gather(ctx, kind)
	var items []json.RawMessage
	for _, h := range all {
		for _, item := range h.list.All() {
			if h.shows(kind, item) {
				_, raw := q.shown(item)
				items = append(items, raw)
			}
		}
	}
	var result json.RawMessage
	if missing := q.unavailable(all); missing != nil {
		result = jsonrpc.Set(nil, jsonrpc.Value(missing), "_meta", "mcpgate/unavailable")
	}
	return jsonrpc.Reply(m.ID, jsonrpc.Set(result, jsonrpc.Array(items), kind.Field)), err
}
