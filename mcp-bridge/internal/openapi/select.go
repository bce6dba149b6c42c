package openapi

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mcpgate/internal/service"
)

const (
	// maxUnchosen is the most operations that are served with no choice made. Clients give a model all of a service's
	// tools, and several stop at about this many.
	maxUnchosen = 100
	maxChosen   = 2000
)

// entry is an operation as the description has it.
type entry struct {
	name         string // Its tool's.
	method, path string
	item, fields map[string]any // The path item, and the operation itself.
}

func (e *entry) id() string    { return strings.TrimSpace(text(e.fields["operationId"])) }
func (e *entry) route() string { return e.method + " " + e.path }

// list finds and names every operation, so that no name depends on which are chosen.
func (d *description) list() {
	paths := object(d.root["paths"])
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		if strings.HasPrefix(path, "x-") {
			continue
		}
		item, err := d.object(paths[path])
		if err != nil {
			d.warn("the path %s is not served: %v", path, err)
		}
		for _, method := range []string{"get", "head", "options", "post", "put", "patch", "delete", "trace"} {
			written, exists := item[method]
			if !exists {
				continue
			}
			if fields, err := d.object(written); err != nil {
				d.warn("%s %s is not served: %v", strings.ToUpper(method), path, err)
			} else {
				d.entries = append(d.entries, &entry{method: strings.ToUpper(method), path: path, item: item, fields: fields})
			}
		}
	}
	nameTools(d.entries)
}

// choose returns the operations that match the entry's patterns. There is at least one.
func (d *description) choose() ([]*entry, error) {
	patterns := d.server.API.Operations
	switch {
	case len(d.entries) == 0:
		return nil, errors.New(someOf(append([]string{"its OpenAPI description has no operations under paths"}, d.warnings...), 4, "; "))
	case len(patterns) == 0 && len(d.entries) > maxUnchosen:
		return nil, fmt.Errorf("its description has %d operations, and more than %d need a choice: set operations (--operations, "+
			"BRIDGE_OPERATIONS) to %s", len(d.entries), maxUnchosen, d.choices())
	}
	var wanted, unwanted []string
	for _, pattern := range patterns {
		bare, excludes := strings.CutPrefix(pattern, "!")
		if excludes {
			unwanted = append(unwanted, bare)
		} else {
			wanted = append(wanted, bare)
		}
		if !slices.ContainsFunc(d.entries, func(e *entry) bool { return e.matches(bare) }) {
			d.warn("no operation matches %q", pattern)
		}
	}
	chosen := slices.DeleteFunc(slices.Clone(d.entries), func(e *entry) bool {
		return (wanted != nil && !slices.ContainsFunc(wanted, e.matches)) || slices.ContainsFunc(unwanted, e.matches)
	})
	switch {
	case len(chosen) == 0:
		return nil, fmt.Errorf("operations matches none of the description's %d: set it to %s", len(d.entries), d.choices())
	case len(chosen) > maxChosen:
		return nil, fmt.Errorf("operations matches %d, and the limit is %d: set it to %s", len(chosen), maxChosen, d.choices())
	}
	return chosen, nil
}

// matches reports whether a pattern fits the operation, in any letter case.
func (e *entry) matches(pattern string) bool {
	candidates := []string{e.name, e.id()}
	switch kind, rest, _ := strings.Cut(pattern, ":"); strings.ToLower(kind) {
	case "tag":
		pattern, candidates = rest, texts(e.fields["tags"])
	case "method":
		pattern, candidates = rest, []string{e.method}
	}
	pattern = strings.ToLower(strings.TrimSpace(pattern))
	return slices.ContainsFunc(candidates, func(candidate string) bool {
		candidate = strings.ToLower(candidate)
		return candidate == pattern || service.MatchFlat(pattern, candidate)
	})
}

// choices says what operations can be set to.
func (d *description) choices() string {
	counts := map[string]int{}
	var names, tags []string
	for _, e := range d.entries {
		names = append(names, e.name)
		for _, tag := range texts(e.fields["tags"]) {
			counts[oneLine(tag, 100)]++
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(counts)) {
		tags = append(tags, fmt.Sprintf("tag:%s (%d)", tag, counts[tag]))
	}
	if tags == nil {
		return "method:get, or names and patterns with *. It has no tags, and its names are " + someOf(names, 20, ", ")
	}
	return "names, patterns with *, method:get, or some of its tags: " + someOf(tags, 200, ", ")
}
