package manage

import (
	"context"
	"net/url"
	"path"
	"slices"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oauth/grants"
)

// Connection is the state of the actor's own upstream credential for a service. It never holds the secret.
type Connection struct {
	Service string
	State   upstream.State
	// Only one is set: Paste describes the secret to paste, and Provider names the OAuth provider to connect to.
	Paste, Provider string
	// Lacking are the scopes that the service has demanded since the actor connected.
	Lacking []string
}

func (a Actor) credential(service string) (credentials.Credential, error) {
	rules := a.parts.Policy.Current()
	c, declared := a.parts.Upstream.Credentials(rules.Credentials, service).PerUser()
	if !declared || !rules.Offers(policy.Caller{User: a.User}, service) {
		return c, notFound("connection")
	}
	return c, nil
}

// Connections lists the actor's connections to the services that they may use. If only is set, it lists just that service's.
func (a Actor) Connections(ctx context.Context, only string) ([]Connection, error) {
	return a.connections(ctx, func(service string) bool { return only == "" || service == only })
}

func (a Actor) connections(ctx context.Context, isWanted func(service string) bool) (list []Connection, err error) {
	for _, service := range a.parts.Upstream.Services(ctx, a.parts.Policy.Current().Credentials, isWanted) {
		c, err := a.credential(service)
		if err != nil {
			continue
		}
		item := Connection{Service: service, Paste: c.Paste}
		if c.OAuth != nil {
			item.Provider = c.OAuth.Name
		}
		if item.State, err = a.parts.Upstream.State(ctx, a.User.ID, c); err != nil {
			return nil, err
		}
		if item.Lacking, err = a.parts.Upstream.Lacking(ctx, a.User.ID, c); err != nil {
			return nil, err
		}
		list = append(list, item)
	}
	return list, nil
}

// Connect stores a pasted secret or, for an OAuth provider, returns the authorization URL, which is bound to the browser session.
func (a Actor) Connect(ctx context.Context, service, pasted, session, ticket string) (string, error) {
	c, err := a.credential(service)
	switch {
	case err != nil:
		return "", err
	case c.OAuth != nil:
		return a.parts.Upstream.Begin(ctx, upstream.Visitor{User: a.User.ID, Session: session}, c, ticket)
	}
	if err := a.parts.Upstream.Paste(ctx, a.User.ID, c, pasted); err != nil {
		return "", err
	}
	return "", a.keepConnection(ctx, service)
}

// keepConnection records a connection that has just been stored, or removes it if the actor has been signed out meanwhile.
func (a Actor) keepConnection(ctx context.Context, service string) error {
	err := a.keep(ctx, func(ctx context.Context) error { return a.parts.Upstream.Disconnect(ctx, a.User.ID, service) })
	return a.record(audit.ConnectionMade, service, err)
}

// FinishConnecting takes a provider's callback, and returns the ticket that Connect was given.
func (a Actor) FinishConnecting(ctx context.Context, service, session string, callback url.Values) (string, error) {
	c, err := a.credential(service)
	if err != nil || c.OAuth == nil {
		return "", notFound("connection")
	}
	ticket, connected, err := a.parts.Upstream.Finish(ctx, upstream.Visitor{User: a.User.ID, Session: session}, c, callback)
	if connected && err == nil {
		err = a.keepConnection(ctx, service)
	}
	return ticket, err
}

// Disconnect forgets the actor's credential for a service, and revokes it at its provider where that can be done.
func (a Actor) Disconnect(ctx context.Context, service string) error {
	return a.record(audit.ConnectionRemoved, service, a.parts.Upstream.Disconnect(ctx, a.User.ID, service))
}

// IsMissing reports whether the user has yet to make the connection, or to make it again.
func (c Connection) IsMissing() bool {
	return c.State == upstream.Missing || c.State == upstream.Revoked
}

// Offer returns where to redirect a user who has just consented: to destination or, if the services need upstream
// accounts that they have not connected, first to the page for connecting those.
func (p Parts) Offer(ctx context.Context, user users.User, consent grants.Consent, destination string) (string, error) {
	rules, caller := p.Policy.Current(), policy.Caller{User: user, Client: consent.Client}
	list, err := p.As(user, false, new(audit.Event)).connections(ctx, func(service string) bool {
		return service == consent.Service || (consent.Reach.Covers(service) && rules.Connect(caller, service).Effect == policy.Allow)
	})
	var missing []string
	for _, c := range list {
		if c.IsMissing() {
			missing = append(missing, c.Service)
		}
	}
	if err != nil || len(missing) == 0 {
		return destination, err
	}
	page, err := p.Upstream.Detour(ctx, user.ID, missing[0], destination)
	if err == nil && len(missing) > 1 {
		err = p.Upstream.Offered(ctx, user.ID, path.Base(page), missing)
	}
	return page, err
}

// Offered lists the connections that a ticket's page offers, if that is more than one.
func (a Actor) Offered(ctx context.Context, ticket string) ([]Connection, error) {
	services, err := a.parts.Upstream.Offers(ctx, a.User.ID, ticket)
	if err != nil || services == nil {
		return nil, err
	}
	return a.connections(ctx, func(service string) bool { return slices.Contains(services, service) })
}
