package verify

import (
	"context"
	"encoding/json"
	"reflect"
	"time"

	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/internal/directory"
)

const (
	// directoryWait is how long an answer waits for a change. A change of memberships or connections is seen only by the next.
	directoryWait = 25 * time.Second
	directoryTick = time.Second
)

// sources are what a directory is made from, as far as a change in them is cheap to see.
type sources struct {
	rules    *policy.Policy
	reach    grants.Reach
	services []catalog.Service
}

// Directory returns the services that the caller behind the hub's credential can reach. If their version is after, it
// waits for a change. It takes an expired credential too, so that the hub can tell when to close a long stream.
func (g *Gate) Directory(ctx context.Context, credential, after string) (found directory.Directory, err error) {
	d, err := g.delegations.open(credential)
	if err != nil {
		return found, err
	}
	var last sources
	for deadline := time.Now().Add(directoryWait); ; {
		c, err := g.resume(ctx, d.delegator)
		c.delegated = true
		now := sources{rules: g.Policy.Current().Policy, reach: c.reach}
		if err == nil {
			err = g.admitUser(ctx, &c)
		}
		if err == nil {
			err = now.rules.CheckHub(c.Caller, g.Users.Contact)
		}
		if err != nil {
			return found, err
		}
		if now.services, err = g.Catalog.Services(ctx); err != nil {
			return found, oautherr.TemporarilyUnavailable.Refuse(reason.CatalogUnavailable,
				"The list of services cannot be read just now.").Because(err)
		}
		if now.rules != last.rules || now.reach != last.reach || !reflect.DeepEqual(now.services, last.services) {
			if found, err = g.listFor(ctx, &c, now); err != nil {
				return found, err
			}
		}
		if last = now; found.Version != after || !g.pause(ctx, deadline, directoryTick) {
			return found, nil
		}
	}
}

func (g *Gate) listFor(ctx context.Context, c *Caller, from sources) (found directory.Directory, err error) {
	for _, s := range from.services {
		// A route that does not ask auth would hand the credential to its backend.
		if s.URL == "" || s.Name == directory.Hub || len(s.Unguarded) > 0 ||
			c.checkReach(s.Name) != nil || from.rules.Connect(c.Caller, s.Name).Effect != policy.Allow {
			continue
		}
		entry := directory.Entry{Name: s.Name, URL: s.URL, View: c.view(from.rules, s.Name)}
		state := []any{entry.View, s.Healthy, s.Started}
		if own, perUser := g.Upstream.Credentials(from.rules.Credentials, s.Name).PerUser(); perUser {
			connection, err := g.Upstream.State(ctx, c.User.ID, own)
			if err != nil {
				return found, err
			}
			state = append(state, connection)
		}
		entry.Stamp = digest(state)
		found.Services = append(found.Services, entry)
	}
	found.Version = digest(found.Services)
	return found, nil
}

func digest(value any) string {
	text, _ := json.Marshal(value)
	return secret.Hash(string(text))[:16]
}
