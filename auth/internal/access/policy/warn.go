package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"mcpgate/auth/internal/identity/users"
	"mcpgate/internal/directory"
)

const (
	// maxWarnings is as many as anyone reads at once.
	maxWarnings = 20
	// maxCompared is how many of the first rules are compared with each later one.
	maxCompared = 200
)

// mention is a service's name, or a pattern, and the line of the entry that has it.
type mention struct {
	line    int
	service string
}

func (p *Policy) warnings(services, providers []string) (warnings []string) {
	warn := func(line int, format string, args ...any) {
		if len(warnings) < maxWarnings {
			warnings = append(warnings, fmt.Sprintf("line %d: ", line)+fmt.Sprintf(format, args...))
		}
	}
	for i, r := range p.rules {
		if first := slices.IndexFunc(p.rules[:min(i, maxCompared)], r.isHiddenBy); first >= 0 {
			warn(r.line, "rule %d never applies, since rule %d matches first", r.number, first+1)
		}
		if r.tools != nil && slices.Contains(r.services, directory.Hub) {
			warn(r.line, "the gateway's hub has no tools of its own: name the real service, and its own name for the tool")
		}
		for _, name := range slices.Sorted(maps.Keys(r.args)) {
			switch pattern := r.args[name].pattern; {
			case strings.HasSuffix(pattern, "/"):
				warn(r.line, "the pattern for %q matches nothing below its last slash: add ** for that", name)
			case isWhole(pattern) || isBoolean(pattern):
				warn(r.line, "the pattern for %q matches only a string: if the tool takes a number or a boolean, write [%s]", name, pattern)
			}
		}
	}
	for _, line := range p.namingAll {
		warn(line, `"all" is one GitHub login: write everyone`)
	}
	for _, line := range p.namingOwner {
		switch {
		case slices.Contains(providers, users.GitHub):
			warn(line, `with GitHub sign-in, "owner" matches the GitHub account named Owner, not the gateway's owner: write your own login`)
		case len(providers) > 0 && !slices.Contains(providers, users.Owner):
			warn(line, `with OpenID sign-in, "owner" matches nobody: write email:ADDRESS`)
		}
	}
	for _, line := range p.braceless {
		warn(line, "$NAME is sent as it is written: for a setting, write ${NAME}")
	}
	for _, m := range p.mentions {
		if services != nil && !slices.ContainsFunc(services, func(name string) bool { return matchName([]string{m.service}, name) == yes }) {
			warn(m.line, "there is no service %s", m.service)
		}
	}
	return warnings
}

func (p *Policy) mention(line int, services ...string) {
	for _, service := range services {
		p.mentions = append(p.mentions, mention{line, service})
	}
}

// note keeps what warnings needs to know about a rule or a limit.
func (p *Policy) note(line int, s scope) {
	p.mention(line, s.services...)
	if slices.Contains(s.who, "login:all") {
		p.namingAll = append(p.namingAll, line)
	}
	const owner = "login:" + users.Owner
	if slices.Contains(s.who, owner) || slices.ContainsFunc(s.via, func(v via) bool { return v.owner == owner }) {
		p.namingOwner = append(p.namingOwner, line)
	}
}

// isHiddenBy reports whether an earlier rule plainly matches all that r does.
func (r rule) isHiddenBy(earlier rule) bool {
	return earlier.via == nil && earlier.args == nil &&
		includes(earlier.who, r.who, users.Everyone) && includes(earlier.services, r.services, "*") &&
		(earlier.tools == nil || (r.tools != nil && includes(earlier.tools, r.tools, "*")))
}

func includes[T comparable](list, items []T, anything T) bool {
	return slices.Contains(list, anything) || !slices.ContainsFunc(items, func(item T) bool { return !slices.Contains(list, item) })
}
