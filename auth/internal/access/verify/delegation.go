package verify

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"net/netip"
	"strings"
	"time"

	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/internal/cache"
)

const (
	delegationLifetime = 10 * time.Minute
	// delegationReuse is how long a credential is cached, and so how much of its lifetime the hub may not get.
	delegationReuse = time.Minute
	maxDelegations  = 10_000
)

// delegator is whom a part of the gateway acts for: the hub for a grant or a key, and the portal for a user alone.
type delegator struct{ User, Client, Grant, Key string }

// visit is a delegator at an address, which is only for the audit log.
type visit struct {
	delegator
	Address netip.Addr
}

// delegation is what the credential of such a part says. It is sealed, and nothing of it is stored.
type delegation struct {
	visit
	Expires time.Time
}

// proxyPapers are what the hub is given with each request.
type proxyPapers struct {
	credential, key string
	issued          time.Time
}

// delegations issues and reads the credentials. Both are cached, since deriving a key costs as much as a decision.
type delegations struct {
	keyring *keyring.Ring
	issued  cache.Cache[visit, *proxyPapers]
	opened  cache.Cache[string, *delegation]
}

func newDelegations(ring *keyring.Ring) delegations {
	return delegations{
		ring,
		cache.New[visit, *proxyPapers](maxDelegations),
		cache.New[string, *delegation](maxDelegations),
	}
}

func (d delegations) issue(who visit) *proxyPapers {
	now := time.Now()
	if papers, ok := d.issued.GetIfPresent(who); ok && now.Sub(papers.issued) < delegationReuse {
		return papers
	}
	plain, _ := json.Marshal(delegation{who, now.Add(delegationLifetime)})
	sealed, root := d.keyring.Key("delegation").Seal(plain), d.keyring.Key("hub's keys")
	papers := &proxyPapers{
		secret.Delegation + base64.RawURLEncoding.EncodeToString(sealed), secret.Derive("", root[:], who.Grant+" "+who.Key), now,
	}
	d.issued.Set(who, papers)
	return papers
}

// open reads a credential, whether or not it has expired.
func (d delegations) open(credential string) (*delegation, error) {
	if known, ok := d.opened.GetIfPresent(credential); ok {
		return known, nil
	}
	sealed, _ := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(credential, secret.Delegation))
	plain, err := d.keyring.Key("delegation").Open(sealed)
	found := new(delegation)
	if err != nil || json.Unmarshal(plain, found) != nil {
		return nil, oautherr.InvalidToken.Refuse(reason.InvalidToken, "This is not a credential of this gateway.")
	}
	d.opened.Set(credential, found)
	return found, nil
}

// PortalCredential returns a bearer token with which the portal can list what a service offers the user, and do no more.
func (g *Gate) PortalCredential(user string) string {
	return g.delegations.issue(visit{delegator: delegator{User: user}}).credential
}

// resume returns the caller as they stand now: with their key's chain or their grant's reach, if that still exists.
// The user is still to be checked.
func (g *Gate) resume(ctx context.Context, who delegator) (c Caller, err error) {
	c.User.ID, c.Client, c.Grant = who.User, who.Client, who.Grant
	switch {
	case who.Key != "":
		chain, err := g.APIKeys.Standing(ctx, who.Key)
		if err != nil {
			return c, err
		}
		c.setChain(chain)
	case who.Grant != "":
		c.reach, err = g.Grants.Standing(ctx, who.Grant, who.Client)
	}
	return c, err
}
