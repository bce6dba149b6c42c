package policy

import (
	"slices"
	"strings"

	"mcpgate/auth/internal/ratelimit"
	"mcpgate/internal/directory"
)

// The hub has no tools of its own: each call through it is decided as a call of the real service. So of the rules and
// limits, only those that name it in full, and no tools, are about the hub itself.

func (s scope) namesHub() bool { return s.tools == nil && slices.Contains(s.services, directory.Hub) }

// ConnectHub decides whether the caller may use the hub: whoever may use some service may, unless a rule about the hub
// itself says otherwise.
func (p *Policy) ConnectHub(c Caller) Decision {
	for _, r := range p.rules {
		switch covered := r.covers(c, directory.Hub); {
		case !r.namesHub() || covered == no || (covered == maybe && r.effect == Allow):
		case covered == maybe:
			return r.decides(Deny, unsureOfMembership)
		case r.effect == Deny:
			return r.decides(Deny, "")
		default:
			return r.decides(Allow, "")
		}
	}
	for _, r := range p.rules {
		for _, pattern := range r.services {
			// A pattern stands for the services that no other rule names.
			if some := strings.ReplaceAll(pattern, "*", "_"); r.effect != Deny && r.covers(c, some) == yes {
				if decision := p.Connect(c, some); decision.Effect == Allow {
					return decision
				}
			}
		}
	}
	return p.byDefault()
}

// CheckHub is CheckService for the hub.
func (p *Policy) CheckHub(c Caller, contact func() string) error {
	return p.ConnectHub(c).check(directory.Hub, contact)
}

// OffersHub is Offers for the hub.
func (p *Policy) OffersHub(c Caller) bool {
	return slices.ContainsFunc(p.waysIn(c), func(c Caller) bool { return p.ConnectHub(c).Effect == Allow })
}

// HubCharges returns what a request to the hub costs. Other limits count the call that the hub then makes.
func (p *Policy) HubCharges(c Caller) (charges []ratelimit.Charge) {
	for _, l := range p.limits {
		if l.namesHub() && l.covers(c, directory.Hub) != no {
			charges = append(charges, l.Charge(1))
		}
	}
	return charges
}
