// Package verify decides whether a request may reach a service. It writes no response: package
// edge does that, for Traefik's ForwardAuth and for the standalone gateway alike.
//
// The checks run from the cheapest to the most costly, and the first that fails decides: the origin,
// the credential and its user, the replica's load, the policy for the service, the MCP session, the policy for each
// message, the service's credentials, a person's approval, and the rate limits.
package verify

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/approvals"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
)

// maxNewSessions is how many MCP sessions one user may start in a minute, on one replica.
const maxNewSessions = 1200

// Config is what a Gate consults.
type Config struct {
	Site      site.Site
	DB        *store.DB
	Keyring   *keyring.Ring
	Grants    *grants.Service
	Users     *users.Directory
	APIKeys   apikeys.Service
	Policy    *policy.Source
	Approvals approvals.Service
	Upstream  upstream.Service
	// Turn waits until the replica has time for a call of the user's, or refuses it.
	Turn func(ctx context.Context, user string) error
	// Catalog lists the services for the hub. Hub is HUB_ENABLED.
	Catalog catalog.Catalog
	Hub     bool
	// Origins is ALLOWED_ORIGINS: the sites whose pages may call services.
	Origins Origins
	// SessionTimeout is SESSION_TIMEOUT: an idle MCP session stays its user's for at least this long.
	SessionTimeout time.Duration
	// ApprovalWait is APPROVAL_WAIT: how long a call is held before its caller is told to come back.
	ApprovalWait time.Duration
}

// Gate makes the decisions.
type Gate struct {
	Config
	rates  *ratelimit.Shared
	notary notary
	// delegations are the credentials with which the hub and the portal call services.
	delegations delegations
	reportURLs  reportURLs
	sessions    *store.Cache[string, sessionOwner]
	// newSessions bounds the records that invented session ids can make.
	newSessions *ratelimit.Limiter
	// held counts the calls that wait for approval. release closes released, which ends their waits.
	held     atomic.Int64
	release  func()
	released <-chan struct{}
}

// New returns a Gate. The issuer's own origin is always allowed.
func New(config Config) *Gate {
	config.Origins = append(Origins{config.Site.Issuer()}, config.Origins...)
	released := make(chan struct{})
	return &Gate{
		Config:      config,
		rates:       ratelimit.NewShared(config.DB),
		notary:      newNotary(config.Site, config.Keyring),
		delegations: newDelegations(config.Keyring),
		reportURLs:  newReportURLs(config.Site.Issuer(), config.Keyring),
		sessions:    store.NewCache[string, sessionOwner](config.DB, maxCachedSessions),
		newSessions: ratelimit.PerMinute(maxNewSessions),
		release:     sync.OnceFunc(func() { close(released) }),
		released:    released,
	}
}

// Decide returns the verdict on a call. It may read the call's body, and may wait for a person's approval.
// Whatever goes wrong is a refusal.
func (g *Gate) Decide(ctx context.Context, call *Call) *Verdict {
	v := &Verdict{address: call.Address}
	if err := g.decide(ctx, call, v); err != nil {
		v.Refusal = oautherr.From(err)
	}
	return v
}

func (g *Gate) decide(ctx context.Context, call *Call, v *Verdict) (err error) {
	service, ok := g.Site.ServiceAt(call.Host, call.Path)
	if !ok {
		return oautherr.AccessDenied.Refuse(reason.UnknownHost,
			"This host is not a service of the gateway. Their URLs look like %s.", g.Site.URL("NAME"))
	}
	v.Service = service
	if err := g.Origins.check(call.Header); err != nil {
		return err
	}
	if err := g.checkHubRoute(call, service); err != nil {
		return err
	}
	v.Caller, err = g.authenticate(ctx, call, service)
	if err != nil || call.AuthenticateOnly {
		return err
	}
	v.authenticated = true
	if v.Caller.delegated { // The request that led to this one has had its turn.
		v.address = v.Caller.address
	} else if err := g.Turn(ctx, v.Caller.User.ID); err != nil {
		return err
	}
	if call.ForHub {
		return g.admitToHub(ctx, v)
	}
	return g.authorize(ctx, call, v)
}
