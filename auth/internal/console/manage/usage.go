package manage

import (
	"cmp"
	"context"
	"slices"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/ratelimit"
)

// Tier is a tier of API keys as it is shown.
type Tier struct {
	Name     string           `json:"name"`
	Rate     []ratelimit.Rate `json:"rate"`
	Lifetime string           `json:"lifetime,omitempty"`
	Default  bool             `json:"default"`
}

// Tiers lists the tiers in which the actor may make keys. An admin gets all of them.
func (a Actor) Tiers() Page[Tier] {
	rules := a.parts.Policy.Current()
	tiers := rules.Tiers()
	if !a.Admin {
		tiers = rules.TiersOf(a.User)
	}
	var shown []Tier
	for _, t := range tiers {
		shown = append(shown, Tier{t.Name, t.Rates(), t.LifetimeText(), t.Default})
	}
	return pageOf(shown, "")
}

// KeysNeedTier reports whether the policy has a default tier, so that no key is outside the tiers.
func (a Actor) KeysNeedTier() bool { return a.parts.Policy.Current().FindTier("") != nil }

// QuotaKind says where a Quota comes from.
type QuotaKind string

// The kinds: an entry under the policy's limits, a tier, and an API key's own rates.
const (
	LimitQuota QuotaKind = "limit"
	TierQuota  QuotaKind = "tier"
	KeyQuota   QuotaKind = "key"
)

// Quota is something that limits a user's requests, and how much of it they have used.
type Quota struct {
	User string    `json:"user"`
	Kind QuotaKind `json:"kind"`
	// Name is a tier's or a key's, and Key is a key's id.
	Name string `json:"name,omitempty"`
	Key  string `json:"key,omitempty"`
	// Services, Tools and Via say which requests a limit counts.
	Services []string          `json:"services,omitempty"`
	Tools    []string          `json:"tools,omitempty"`
	Via      []string          `json:"via,omitempty"`
	Usage    []ratelimit.Usage `json:"usage"`

	charge ratelimit.Charge
}

// Usage lists quotas.
func (a Actor) Usage(ctx context.Context, paging Paging) (Page[Quota], error) {
	return perUser(ctx, a, paging, func(ctx context.Context, user string) ([]Quota, error) {
		page, err := a.UsageOf(ctx, user, nil)
		return page.Items, err
	})
}

// UsageOf lists one user's quotas. If chain is not empty, they are only those that count the requests of that key of theirs.
func (a Actor) UsageOf(ctx context.Context, user string, chain apikeys.Chain) (Page[Quota], error) {
	person, err := a.person(ctx, user)
	if err != nil {
		return Page[Quota]{}, err
	}
	rules, caller := a.parts.Policy.Current().Policy, policy.Caller{User: person}
	var services []string
	keys, tiers := chain, rules.TiersOf(person)
	if len(chain) == 0 {
		keys, err = a.parts.APIKeys.Of(ctx, user)
	} else {
		caller.Key, services = chain[len(chain)-1].Name, chain[0].Services
		tiers, err = chain.Tiers(rules, person, a.parts.Users.Contact)
	}
	if err != nil {
		return Page[Quota]{}, err
	}
	quotas, err := a.measure(ctx, user, slices.Concat(limitQuotas(rules.LimitsOf(caller, services)), tierQuotas(tiers), keyQuotas(keys)))
	return pageOf(quotas, ""), err
}

func limitQuotas(limits []policy.ShownLimit) (quotas []Quota) {
	for _, l := range limits {
		quotas = append(quotas, Quota{Kind: LimitQuota, Services: l.Services, Tools: l.Tools, Via: l.Via, charge: l.Charge(0)})
	}
	return quotas
}

func tierQuotas(tiers []*policy.Tier) (quotas []Quota) {
	for _, t := range tiers {
		quotas = append(quotas, Quota{Kind: TierQuota, Name: t.Name, charge: t.Charge(0)})
	}
	return quotas
}

func keyQuotas(keys []apikeys.Key) (quotas []Quota) {
	for _, k := range keys {
		for _, charge := range (apikeys.Chain{k}).Charges(0) {
			quotas = append(quotas, Quota{Kind: KeyQuota, Name: k.Name, Key: k.ID, charge: charge})
		}
	}
	return quotas
}

// measure fills in a user's usage of the quotas.
func (a Actor) measure(ctx context.Context, user string, quotas []Quota) ([]Quota, error) {
	charges := make([]ratelimit.Charge, len(quotas))
	for i, q := range quotas {
		charges[i] = q.charge
	}
	usage, err := ratelimit.Read(ctx, a.parts.DB, user, charges)
	if err != nil {
		return nil, err
	}
	for i := range quotas {
		quotas[i].User, quotas[i].Usage = user, usage[i]
	}
	return quotas, nil
}

// usageOf returns the usage of a key, by its id, or of a tier, by its name. It is nil if that is not among the quotas.
func usageOf(quotas []Quota, kind QuotaKind, id string) []ratelimit.Usage {
	for _, q := range quotas {
		if q.Kind == kind && cmp.Or(q.Key, q.Name) == id {
			return q.Usage
		}
	}
	return nil
}
