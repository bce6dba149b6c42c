package verify

import (
	"context"
	"net/http"
	"slices"

	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/directory"
)

// checkHubRoute refuses a route that asks for the hub's credential, unless it is the hub's.
func (g *Gate) checkHubRoute(call *Call, service string) error {
	switch {
	case !call.ForHub:
		return nil
	case service != directory.Hub:
		return oautherr.AccessDenied.Refuse(reason.NotTheHub,
			"The route of %s asks for the hub's credential. An admin should replace mcp-auth-hub with mcp-auth in it.", service)
	case !g.Hub:
		return oautherr.NotFound.Refuse(reason.NotTheHub, "The hub is turned off (HUB_ENABLED). Use each service's own URL.")
	}
	return nil
}

// admitToHub decides on a request for the hub. Its body is not read, since the hub can do nothing with it but make
// further requests as this caller, which are decided like any other.
func (g *Gate) admitToHub(ctx context.Context, v *Verdict) (err error) {
	rules, c := g.Policy.Current().Policy, &v.Caller
	if err := rules.CheckHub(c.Caller, g.Users.Contact); err != nil {
		return err
	}
	if v.Allowance, err = g.rates.Take(ctx, c.User.ID, rules.HubCharges(c.Caller)); err != nil {
		return err
	}
	if err := v.checkAllowance(rules); err != nil {
		return err
	}
	v.papers = g.delegations.issue(visit{c.delegator(), v.address})
	return nil
}

// isUpkeep reports whether the hub or the portal is only keeping up a connection, or listing what a service offers.
// Limits do not count that, since the caller did not ask for it. Where the route hides the body, Mcp-Method says.
func (v *Verdict) isUpkeep(call *Call) bool {
	if !v.Caller.delegated {
		return false
	}
	if call.Body == nil && call.Method == http.MethodPost {
		var declared inspect.Message
		declared.Method = call.Header.Get("Mcp-Method")
		return declared.IsHousekeeping()
	}
	return (len(v.Body) == 0 || len(v.Messages) > 0) &&
		!slices.ContainsFunc(v.Messages, func(m inspect.Message) bool { return !m.IsHousekeeping() })
}

// Recheck returns a refusal if the caller of an allowed request has since lost their grant, their key or the service.
// That their access token has expired is no such loss.
func (g *Gate) Recheck(ctx context.Context, v *Verdict) error {
	c, err := g.resume(ctx, v.Caller.delegator())
	c.delegated = v.Caller.delegated
	if err == nil {
		err = g.admitUser(ctx, &c)
	}
	switch rules := g.Policy.Current().Policy; {
	case err != nil:
		return err
	case v.papers != nil:
		return rules.CheckHub(c.Caller, g.Users.Contact)
	default:
		if err := c.checkReach(v.Service); err != nil {
			return err
		}
		return g.checkService(rules, &Verdict{Caller: c, Service: v.Service})
	}
}
