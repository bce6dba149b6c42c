package policy

import (
	"slices"
	"strings"

	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/internal/directory"
)

// Limit is an entry under limits.
type Limit struct {
	scope
	// counter names its counts of up to a day, and month its count of a month.
	counter, month string
	rates          []ratelimit.Rate
	// ToolError makes the answer past the limit a tool error, in place of 429.
	ToolError bool
}

// ByTool reports whether the limit counts only the calls of certain tools.
func (l Limit) ByTool() bool { return l.tools != nil }

// Counts reports whether the message counts against the limit.
func (l Limit) Counts(m inspect.Message) bool {
	return !l.ByTool() || (m.Tool != "" && matchName(l.tools, m.Tool) != no)
}

// Charge returns a cost against the limit.
func (l Limit) Charge(cost int64) ratelimit.Charge {
	return ratelimit.Charge{Counter: l.counter, Month: l.month, Rates: l.rates, Cost: cost}
}

// Limit returns the limit whose charges have this counter. For any other, such as an API key's, it returns the zero Limit.
func (p *Policy) Limit(counter string) Limit {
	if i := slices.IndexFunc(p.limits, func(l Limit) bool { return l.counter == counter }); i >= 0 {
		return p.limits[i]
	}
	return Limit{}
}

// Charges returns what a request with these messages costs under each limit that applies to it.
func (p *Policy) Charges(c Caller, service string, messages []inspect.Message) (charges []ratelimit.Charge) {
	if len(messages) == 0 {
		messages = make([]inspect.Message, 1)
	}
	for _, l := range p.limits {
		var cost int64
		for _, m := range messages {
			if l.Counts(m) {
				cost++
			}
		}
		if cost > 0 && l.covers(c, service) != no {
			charges = append(charges, l.Charge(cost))
		}
	}
	return charges
}

// ShownLimit is a limit as one user may see it: without the services and the keys that are only others'.
type ShownLimit struct {
	Limit
	Services, Tools, Via []string
}

// LimitsOf returns the limits that can count requests of the user's. If c comes through a key, they are those that can
// count the key's, and services are the ones that it opens.
func (p *Policy) LimitsOf(c Caller, services []string) (shown []ShownLimit) {
	for _, l := range p.limits {
		if !c.User.IsAny(l.who) && !c.User.MightBeAny(l.who) {
			continue
		}
		s := ShownLimit{Limit: l, Tools: l.tools}
		for _, pattern := range l.services {
			if p.mayReach(c, services, pattern) {
				s.Services = append(s.Services, pattern)
			}
		}
		for _, v := range l.via {
			if c.comesVia(v) || (c.Key == "" && (v.client != "" || c.User.IsAny([]users.Subject{v.owner}))) {
				s.Via = append(s.Via, v.String())
			}
		}
		if s.Services != nil && (l.via == nil || s.Via != nil) {
			shown = append(shown, s)
		}
	}
	return shown
}

// mayReach reports whether the caller can use a service that the pattern stands for, as far as the policy can tell.
func (p *Policy) mayReach(c Caller, services []string, pattern string) bool {
	switch {
	case pattern == directory.Hub:
		return p.OffersHub(c)
	case c.Key != "" && !slices.ContainsFunc(services, func(name string) bool { return matchName([]string{pattern}, name) == yes }):
		return false
	}
	return strings.Contains(pattern, "*") || p.Offers(c, pattern)
}
