package manage

import (
	"context"
	"slices"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
)

// Key is an API key as it is shown. Secret is set only when the key is new.
// Its Tier and Expires are those in force, which a default tier or a tier's lifetime may have set.
type Key struct {
	apikeys.Key
	// Problem says why its tier stops it from working, if it does.
	Problem string `json:"problem,omitempty"`
	// Usage is that of its own rates, and TierUsage that of its tier's, which the user's other keys in the tier share.
	Usage     []ratelimit.Usage `json:"usage,omitempty"`
	TierUsage []ratelimit.Usage `json:"tier_usage,omitempty"`
	LastUsed  time.Time         `json:"last_used_at,omitzero"`
	Secret    string            `json:"key,omitempty"`
}

// Keys lists API keys.
func (a Actor) Keys(ctx context.Context, paging Paging) (Page[Key], error) {
	a.parts.Audit.CatchUp(ctx)
	return perUser(ctx, a, paging, func(ctx context.Context, user string) (shown []Key, err error) {
		keys, err := a.parts.APIKeys.Of(ctx, user)
		if err != nil {
			return nil, err
		}
		used, err := a.parts.Audit.LastUses(ctx, idsOf(keys, func(k apikeys.Key) string { return k.ID }))
		if err != nil || len(keys) == 0 {
			return nil, err
		}
		owner, err := a.person(ctx, user)
		if err != nil {
			return nil, err
		}
		rules := a.parts.Policy.Current().Policy
		quotas, err := a.measure(ctx, user, append(tierQuotas(rules.TiersOf(owner)), keyQuotas(keys)...))
		for _, key := range keys {
			k := a.showKey(rules, owner, apikeys.ChainOf(key, keys))
			k.LastUsed = used[key.ID]
			k.Usage, k.TierUsage = usageOf(quotas, KeyQuota, k.ID), usageOf(quotas, TierQuota, k.Tier)
			shown = append(shown, k)
		}
		return shown, err
	})
}

func (a Actor) showKey(rules *policy.Policy, owner users.User, chain apikeys.Chain) Key {
	k := Key{Key: chain[0]}
	k.Expires = chain.Expires(rules)
	if tier := rules.FindTier(k.Tier); tier != nil {
		k.Tier = tier.Name
	}
	if _, err := chain.Tiers(rules, owner, a.parts.Users.Contact); err != nil {
		k.Problem = err.Error()
	}
	return k
}

// CreateKey makes a key for the actor, as a child of parent if that is not empty.
func (a Actor) CreateKey(ctx context.Context, parent apikeys.Chain, terms apikeys.Terms) (Key, error) {
	if i := slices.IndexFunc(terms.Services, func(name string) bool { return !a.parts.Site.Has(name) }); i >= 0 {
		return Key{}, oautherr.InvalidRequest.Refuse(reason.BadKeyTerms,
			"There is no service %.70q. Give names such as mcp-fetch.", terms.Services[i])
	}
	if len(terms.Services) == 1 && a.parts.IsHub(ctx, terms.Services[0]) {
		return Key{}, oautherr.InvalidRequest.Refuse(reason.BadKeyTerms,
			"Every key works at the hub, and reaches there the services that it names. Give those, such as mcp-fetch.")
	}
	rules := a.parts.Policy.Current().Policy
	if err := terms.PlaceIn(rules, a.User, parent, a.parts.Users.Contact); err != nil {
		return Key{}, err
	}
	key, secret, err := a.parts.APIKeys.Create(ctx, a.User.ID, parent, terms)
	if err == nil {
		err = a.keep(ctx, func(ctx context.Context) error { return a.parts.APIKeys.Revoke(ctx, key) })
	}
	if err != nil {
		return Key{}, err
	}
	made := a.showKey(rules, a.User, append(apikeys.Chain{key}, parent...))
	made.Secret = secret
	return made, a.record(audit.KeyCreated, key.ID, nil)
}

// RevokeKey revokes a key and its descendants.
func (a Actor) RevokeKey(ctx context.Context, id string) error {
	key, found, err := a.parts.APIKeys.Find(ctx, id)
	if err != nil || !found || !a.may(key.User) {
		return a.nothingToRevoke(ctx, "key", err)
	}
	return a.record(audit.KeyRevoked, id, a.parts.APIKeys.Revoke(ctx, key))
}

// Grant is a connected application.
type Grant struct {
	grants.Consent
	ID           string    `json:"id"`
	ClientName   string    `json:"client_name"`
	VerifiedHost string    `json:"verified_host,omitempty"`
	Created      time.Time `json:"created_at"`
	LastUsed     time.Time `json:"last_used_at,omitzero"`
}

// Grants lists connected applications.
func (a Actor) Grants(ctx context.Context, paging Paging) (Page[Grant], error) {
	a.parts.Audit.CatchUp(ctx)
	return perUser(ctx, a, paging, func(ctx context.Context, user string) (shown []Grant, err error) {
		list, err := a.parts.Grants.Of(ctx, user)
		if err != nil {
			return nil, err
		}
		used, err := a.parts.Audit.LastUses(ctx, idsOf(list, func(g grants.Grant) string { return g.ID }))
		if err != nil {
			return nil, err
		}
		known, err := a.clientsByID(ctx, idsOf(list, func(g grants.Grant) string { return g.Client }))
		for _, g := range list {
			if client, exists := known[g.Client]; exists && !g.Created.Before(client.Created) { // A deleted client's grants are void.
				shown = append(shown, Grant{g.Consent, g.ID, client.Name, client.VerifiedHost(), g.Created, used[g.ID]})
			}
		}
		return shown, err
	})
}

// RevokeGrant disconnects an application.
func (a Actor) RevokeGrant(ctx context.Context, id string) error {
	grant, found, err := a.parts.Grants.Find(ctx, id)
	if err != nil || !found || !a.may(grant.User) {
		return a.nothingToRevoke(ctx, "connection", err)
	}
	return a.record(audit.Revocation, id, a.parts.Grants.End(ctx, grant))
}

// SetReach changes which services one of the actor's own applications reaches through the hub.
func (a Actor) SetReach(ctx context.Context, id string, reach grants.Reach) error {
	found, err := a.parts.Grants.SetReach(ctx, a.User.ID, id, reach)
	if err == nil && !found {
		err = notFound("connection to the hub")
	}
	return a.record(audit.GrantChanged, id, err)
}

func idsOf[T any](items []T, id func(T) string) []string {
	ids := make([]string, len(items))
	for i, item := range items {
		ids[i] = id(item)
	}
	return ids
}
