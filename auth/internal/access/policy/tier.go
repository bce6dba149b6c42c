package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
)

// Tier is a named limit for API keys. Each user has one count for it, which all their keys in the tier share, so that
// making another key gains nothing.
type Tier struct {
	Limit
	Name string
	// Lifetime is how long a key lasts from its creation, at most. Zero is no limit.
	Lifetime time.Duration
	// Default means that it holds every key that names no tier.
	Default bool
	line    int
}

// TierName returns the name of a tier as keys and the policy hold it.
func TierName(written string) string { return strings.ToLower(strings.TrimSpace(written)) }

// Rates returns the tier's rates, which the caller must not change.
func (t *Tier) Rates() []ratelimit.Rate { return t.rates }

func (t *Tier) describe() string {
	var terms []string
	for _, rate := range t.rates {
		terms = append(terms, rate.String())
	}
	if t.Lifetime != 0 {
		terms = append(terms, "keys last "+t.LifetimeText())
	}
	return fmt.Sprintf("the tier %s (line %d: %s)", t.Name, t.line, strings.Join(terms, ", "))
}

// LifetimeText returns the lifetime as a policy would have it, such as 30d or 1h30m, or "" if there is none.
func (t *Tier) LifetimeText() string {
	if t.Lifetime == 0 {
		return ""
	}
	if t.Lifetime%day == 0 {
		return fmt.Sprintf("%dd", t.Lifetime/day)
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(t.Lifetime.String())
}

// FindTier returns the tier of a key that names this one, or names none. It is nil if there is no such tier.
func (p *Policy) FindTier(name string) *Tier {
	for _, t := range p.tiers {
		if t.Name == name || (name == "" && t.Default) {
			return t
		}
	}
	return nil
}

// TiersOf returns the tiers that the user may use, in the file's order.
func (p *Policy) TiersOf(user users.User) []*Tier {
	return slices.DeleteFunc(slices.Clone(p.tiers), func(t *Tier) bool { return !user.IsAny(t.who) })
}

// Tiers returns all the tiers, which the caller must not change.
func (p *Policy) Tiers() []*Tier { return p.tiers }

// tierFor is FindTier for a key of the user's. refused says why they can have no such key.
func (p *Policy) tierFor(user users.User, name string) (t *Tier, refused string) {
	t = p.FindTier(name)
	switch {
	case t == nil && name != "":
		return nil, fmt.Sprintf("the policy has no tier %.40q", name)
	case t == nil || user.IsAny(t.who):
		return t, ""
	}
	refused = fmt.Sprintf("the tier %s (line %d)", t.Name, t.line)
	if name == "" {
		refused += ", which holds the keys that name no tier,"
	}
	if user.MightBeAny(t.who) {
		return nil, refused + " is for groups or addresses that are not confirmed for the user: signing in again may settle that"
	}
	return nil, refused + " is not open to the user"
}

// CheckTier is FindTier for a key of the user's. It refuses a tier that does not exist or is not open to them, in a text
// that begins with lead. contact says whom to ask for access.
func (p *Policy) CheckTier(user users.User, name, lead string, contact func() string) (*Tier, error) {
	t, refused := p.tierFor(user, name)
	if refused == "" {
		return t, nil
	}
	var open []string
	for _, t := range p.TiersOf(user) {
		open = append(open, t.Name)
	}
	advice := "Ask"
	if len(open) > 0 {
		advice = "Make a key in another tier (" + strings.Join(open, ", ") + "), or ask"
	}
	return nil, oautherr.AccessDenied.Refuse(reason.TierDenied, "%s: %s. %s %s.", lead, refused, advice, contact())
}
