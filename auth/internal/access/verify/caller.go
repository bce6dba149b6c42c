package verify

import (
	"context"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/internal/directory"
)

// Caller is a user, and the client's grant or the API keys through which they come.
type Caller struct {
	policy.Caller
	Grant string
	Chain apikeys.Chain
	// tiers are those that the keys of the chain are in.
	tiers []*policy.Tier

	// delegated means that a part of the gateway makes the request for them. reach is then their grant's, and address
	// the one from which they last called the hub.
	delegated bool
	reach     grants.Reach
	address   netip.Addr
}

// KeyID returns the id of the API key that was presented, or "".
func (c *Caller) KeyID() string {
	if len(c.Chain) == 0 {
		return ""
	}
	return c.Chain[0].ID
}

func (c *Caller) setChain(chain apikeys.Chain) {
	c.Chain, c.User.ID, c.Key = chain, chain[0].User, chain[len(chain)-1].Name
}

func (c *Caller) delegator() delegator { return delegator{c.User.ID, c.Client, c.Grant, c.KeyID()} }

// isPortal reports whether the request is the portal's, which looks at a service for the user.
func (c *Caller) isPortal() bool { return c.delegated && c.Grant == "" && len(c.Chain) == 0 }

// authenticate accepts a credential for the service whose user may still enter.
// Along with a refusal it returns what it knows of the caller, for the audit log.
func (g *Gate) authenticate(ctx context.Context, call *Call, service string) (Caller, error) {
	c, err := g.identify(ctx, call, service)
	if err == nil {
		err = g.admitUser(ctx, &c)
	}
	if err == nil && !call.ForHub {
		err = c.checkReach(service)
	}
	return c, err
}

// identify checks the request's credential.
func (g *Gate) identify(ctx context.Context, call *Call, service string) (c Caller, err error) {
	token := apikeys.Credential(call.Header)
	switch {
	case token == "":
		return c, errNoToken(call)
	case apikeys.Is(token):
		chain, err := g.APIKeys.Check(ctx, token)
		if err == nil {
			c.setChain(chain)
		}
		return c, err
	case strings.HasPrefix(token, secret.Delegation):
		return g.identifyDelegate(ctx, token, call, service)
	}
	claims, err := g.Grants.Check(ctx, token, service)
	c.User.ID, c.Client, c.Grant = claims.User, claims.Client, claims.Grant
	if err != nil || !call.ForHub {
		return c, err
	}
	if c, err = g.resume(ctx, c.delegator()); err == nil && c.reach == "" {
		err = oautherr.InvalidToken.Refuse(reason.WrongAudience, "This sign-in was for another server at this address. Connect again.")
	}
	return c, err
}

func (g *Gate) identifyDelegate(ctx context.Context, token string, call *Call, service string) (c Caller, err error) {
	d, err := g.delegations.open(token)
	switch {
	case err != nil:
		return c, err
	case time.Now().After(d.Expires):
		return c, oautherr.InvalidToken.Refuse(reason.TokenExpired, "The hub's credential has expired.")
	}
	c, err = g.resume(ctx, d.delegator)
	c.delegated, c.address = true, d.Address
	if err == nil && (call.ForHub || (service == directory.Hub && !c.isPortal())) {
		err = oautherr.InvalidToken.Refuse(reason.WrongAudience, "The hub's credential does not open the hub.")
	}
	return c, err
}

// admitUser refuses a user who may no longer enter, and a key whose tier no longer admits it.
func (g *Gate) admitUser(ctx context.Context, c *Caller) error {
	user, err := g.Users.Active(ctx, c.User.ID)
	if user.ID != "" {
		c.User = user
	}
	if err == nil {
		c.tiers, err = c.Chain.Tiers(g.Policy.Current().Policy, c.User, g.Users.Contact)
	}
	return err
}

// checkReach refuses a service that the caller's key does not name, or that they did not choose for the hub.
func (c *Caller) checkReach(service string) error {
	switch {
	case !c.Chain.Reaches(service):
		return oautherr.AccessDenied.Refuse(reason.KeyNotForService, "The API key is not for this service.")
	case c.delegated && c.Grant != "" && !c.reach.Covers(service):
		return oautherr.AccessDenied.Refuse(reason.ServiceNotChosen,
			"The user did not choose %s for this connection. They can add it under Apps in the gateway's portal.", service)
	}
	return nil
}

// errNoToken tells a person who opened the URL in a browser from a client that has yet to sign in.
// Only browsers send Sec-Fetch-Mode: navigate. Accept would not do, since clients probe with any.
func errNoToken(call *Call) error {
	if call.Method == http.MethodGet && call.Header.Get("Sec-Fetch-Mode") == "navigate" {
		return &oautherr.Error{Code: oautherr.InvalidToken, Reason: reason.BrowserWithoutToken}
	}
	return oautherr.InvalidToken.Refuse(reason.NoToken, "Sign in to use this service, and send the access token as a bearer token.")
}
