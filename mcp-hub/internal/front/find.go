package front

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/yosida95/uritemplate/v3"

	"mcpgate/internal/directory"
	"mcpgate/internal/logging"
	"mcpgate/mcp-hub/internal/listing"
	"mcpgate/mcp-hub/internal/names"
)

// target is a service, and its own name for a tool, a prompt or a resource.
type target struct {
	member
	own string
}

// find returns what a name or an address stands for. A name with a service's label goes to that service even if its list
// lacks it, so that the refusal of a hidden tool, or the failure of a dead service, is the real one.
func (q *request) find(ctx context.Context, kind listing.Kind, name string) (target, error) {
	began := time.Now()
	if entries, err := q.scoped(ctx, directoryAge); err == nil {
		if to, ok := q.findLabelled(ctx, entries, kind, name); ok {
			return to, nil
		}
	}
	return q.findWithin(ctx, time.Since(began), kind, name)
}

// findWithin is find in a directory of at most this age.
func (q *request) findWithin(ctx context.Context, maxAge time.Duration, kind listing.Kind, name string) (target, error) {
	entries, err := q.scoped(ctx, maxAge)
	if err != nil {
		return target{}, err
	}
	if to, ok := q.findLabelled(ctx, entries, kind, name); ok {
		return to, nil
	}
	return q.findBare(ctx, entries, kind, name)
}

func (q *request) findLabelled(ctx context.Context, entries []directory.Entry, kind listing.Kind, name string) (target, bool) {
	if q.bare {
		return target{q.member(entries[0]), name}, true
	}
	if kind == listing.Resources {
		label, own, ok := names.SplitURI(name)
		i := slices.IndexFunc(entries, func(entry directory.Entry) bool { return names.LabelOf(entry.Name) == label })
		if !ok || i < 0 {
			return target{}, false
		}
		return target{q.member(entries[i]), own}, true
	}
	for _, entry := range entries {
		label := names.LabelOf(entry.Name)
		own, isLabelled := label.Cut(name)
		mayBeHashed := label.MayHaveHashed(name)
		if !isLabelled && !mayBeHashed {
			continue
		}
		m := q.member(entry)
		list := m.lists.Known(kind)
		if list.Named(name) == nil && (mayBeHashed || q.holders(entries, kind, name) != nil) {
			list, _ = m.lists.Refresh(kind)(ctx)
		}
		if item := list.Named(name); item != nil {
			return target{m, item.Own}, true
		}
		// Another service's own name may start like this one's label, as fetch_page does.
		if others := q.holders(entries, kind, name); list != nil && len(others) == 1 {
			return others[0], true
		}
		if isLabelled {
			return target{m, own}, true
		}
	}
	return target{}, false
}

// holders returns the services that are already known to have something of this bare name.
func (q *request) holders(entries []directory.Entry, kind listing.Kind, name string) (found []target) {
	for _, entry := range entries {
		if m := q.member(entry); m.shows(kind, m.lists.Known(kind).Own(name)) {
			found = append(found, target{m, name})
		}
	}
	return found
}

// findBare finds the one service that has something of this name. An MCP App knows its tools and resources only so.
func (q *request) findBare(ctx context.Context, entries []directory.Entry, kind listing.Kind, name string) (target, error) {
	found := slices.DeleteFunc(q.listsOf(ctx, entries, kind), func(h held) bool { return !h.shows(kind, h.list.Own(name)) })
	if len(found) == 0 && kind == listing.Resources {
		found = slices.DeleteFunc(q.listsOf(ctx, entries, listing.Templates), func(h held) bool {
			return !slices.ContainsFunc(h.list.All(), func(item *listing.Item) bool { return fitsTemplate(item.Own, name) })
		})
	}
	what := strings.TrimSuffix(kind.Field, "s")
	switch len(found) {
	case 1:
		return target{found[0].member, name}, nil
	case 0:
		return target{}, mistake(fmt.Sprintf("Unknown %s: %s. None of this connection's services lists it. "+
			"The user chooses those under Apps in the gateway's portal.", what, logging.Clip(name)))
	}
	var choices []string
	for _, h := range found {
		if kind == listing.Resources {
			choices = append(choices, h.label.URI(name))
		} else {
			choices = append(choices, h.label.Name(name))
		}
	}
	return target{}, mistake(fmt.Sprintf("Several services have this %s. Use one of: %s.", what, logging.Clip(strings.Join(choices, ", "))))
}

func fitsTemplate(template, uri string) bool {
	const maxLength = 8 << 10
	if len(template) > maxLength || len(uri) > maxLength {
		return false
	}
	parsed, err := uritemplate.New(template)
	return template == uri || (err == nil && parsed.Regexp().MatchString(uri))
}
