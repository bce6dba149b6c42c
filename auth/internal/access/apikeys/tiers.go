package apikeys

import (
	"slices"
	"time"

	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// A key holds only the name of its tier. The tier itself is looked up at each request, so a change to the policy holds
// for the keys that exist.

// Tiers returns the tiers that the chain's keys are in, each once. It refuses the chain if one of them is gone, is not
// open to the owner, or has a lifetime that its key has outlived. contact says whom to ask for access.
func (c Chain) Tiers(rules *policy.Policy, owner users.User, contact func() string) (tiers []*policy.Tier, err error) {
	for _, k := range c {
		tier, err := rules.CheckTier(owner, k.Tier, "The API key is suspended", contact)
		switch {
		case err != nil:
			return nil, err
		case tier == nil:
		case tier.Lifetime != 0 && time.Since(k.Created) >= tier.Lifetime:
			return nil, oautherr.InvalidToken.Refuse(reason.TokenExpired,
				"The API key has expired: keys in the tier %s last %s. Make a new one.", tier.Name, tier.LifetimeText())
		case !slices.Contains(tiers, tier):
			tiers = append(tiers, tier)
		}
	}
	return tiers, nil
}

// Expires returns when the first of the chain's keys expires or outlives its tier's lifetime, or the zero time.
func (c Chain) Expires(rules *policy.Policy) (first time.Time) {
	for _, k := range c {
		first = earlier(first, k.Expires)
		if tier := rules.FindTier(k.Tier); tier != nil && tier.Lifetime != 0 {
			first = earlier(first, k.Created.Add(tier.Lifetime))
		}
	}
	return first
}

// PlaceIn checks the tier of a new key of the owner's, and caps its expiry at the tier's lifetime. A child is in its
// parent's tier, and may name one of its own only if the parent has none.
func (t *Terms) PlaceIn(rules *policy.Policy, owner users.User, parent Chain, contact func() string) error {
	t.Tier = policy.TierName(t.Tier)
	if len(parent) > 0 {
		if inherited := rules.FindTier(parent[0].Tier); inherited != nil {
			if t.Tier != "" && t.Tier != inherited.Name {
				return oautherr.AccessDenied.Refuse(reason.KeyWiderThanParent, "A child key stays in its parent's tier, %s.", inherited.Name)
			}
			t.Tier = parent[0].Tier
		}
	}
	tier, err := rules.CheckTier(owner, t.Tier, "The key was not made", contact)
	if err != nil && rules.FindTier(t.Tier) == nil {
		return badTerms("%v", err)
	}
	if tier != nil && tier.Lifetime != 0 {
		t.Expires = earlier(t.Expires, time.Now().UTC().Add(tier.Lifetime))
	}
	return err
}

// earlier returns the earlier of two expiries, of which the zero time is never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// ChainOf returns the chain of one of a user's keys.
func ChainOf(key Key, all []Key) Chain {
	chain := Chain{key}
	for range maxDepth - 1 {
		if i := slices.IndexFunc(all, func(k Key) bool { return k.ID == chain[len(chain)-1].Parent }); i >= 0 {
			chain = append(chain, all[i])
		}
	}
	return chain
}
