// Package server puts auth's features together. The auth program and the standalone gateway both run it.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/approvals"
	"mcpgate/auth/internal/access/edge"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/access/verify"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/console/backup"
	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/console/portal"
	"mcpgate/auth/internal/console/sounding"
	"mcpgate/auth/internal/identity/github"
	"mcpgate/auth/internal/identity/oidc"
	"mcpgate/auth/internal/identity/signin"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/metrics"
	"mcpgate/auth/internal/oauth/authorize"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/discovery"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oauth/token"
	"mcpgate/auth/internal/overload"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/settings"
)

// ErrLocked reports that another process has the embedded store open.
var ErrLocked = store.ErrLocked

// Server is a running auth service, without its listeners.
type Server struct {
	config Config
	log    *slog.Logger
	db     *store.DB

	clients   *clients.Registry
	signIn    *signin.Service
	authorize *authorize.Endpoints
	token     token.Endpoints
	discovery discovery.Endpoints
	portal    *portal.Portal
	gate      *verify.Gate
	edge      edge.Edge
	parts     manage.Parts
	metrics   *metrics.Metrics

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open opens the store and starts the background work. Close must follow.
func Open(ctx context.Context, config Config, log *slog.Logger) (*Server, error) {
	db, err := config.store.open(ctx)
	if err != nil {
		return nil, err
	}
	s := &Server{config: config, log: log, db: db}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	if err := s.assemble(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if err := s.recordMode(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	log.Info("auth is ready",
		"issuer", config.Issuer(), "sign_in", config.users.Providers, "jwt_secret", settings.Fingerprint(config.keyring.Secret))
	return s, nil
}

// assemble makes the features, each from those before it. Their background work runs until ctx ends.
func (s *Server) assemble(ctx context.Context) error {
	c, db, site := s.config, s.db, s.config.site
	if err := backup.CheckWhole(ctx, db); err != nil {
		return err
	}
	ring, err := keyring.Open(ctx, db, c.keyring)
	if err != nil {
		return err
	}
	s.every(ctx, keyring.Interval, "maintaining keys", ring.Maintain)
	c.clients.Issuer = site.Issuer()
	if s.clients, err = clients.Open(ctx, db, c.clients); err != nil {
		return err
	}
	c.users.RuleSubjects = func() []users.Subject { return c.policy.Current().Subjects() }
	c.users.EndAccess = func(ctx context.Context, user string) error { return s.parts.EndAccess(ctx, user) }
	directory := users.NewDirectory(db, ring, c.users)
	grantService := grants.New(db, ring, site, directory, c.grants)

	var providers []signin.Provider
	if c.github.ClientID != "" {
		provider := github.New(c.github, site.Issuer()+"/callback", directory.Groups)
		providers = append(providers, provider)
		s.every(ctx, min(c.users.RecheckInterval/10, 5*time.Second), "rechecking memberships", func(ctx context.Context) error {
			return directory.Recheck(ctx, provider)
		})
	}
	if c.oidc.Issuer != "" {
		providers = append(providers, oidc.New(c.oidc, site.Issuer()+"/callback"))
	}
	s.signIn = signin.New(db, site, directory, signin.Config{
		Providers: providers, OwnerCode: c.OwnerCode, SessionTimeout: c.sessionTimeout,
	})
	s.token = token.Endpoints{Site: site, Clients: s.clients, Grants: grantService}
	s.discovery = discovery.Endpoints{
		Site: site, Keyring: ring, AdvertiseIss: c.advertiseIss, Registration: c.clients.Registration, Documents: c.clients.Documents,
	}

	s.parts = manage.Parts{
		Site: site, DB: db, Keyring: ring, Users: directory, Clients: s.clients, Grants: grantService, APIKeys: apikeys.New(db),
		Approvals: approvals.Service{DB: db, Keyring: ring, Issuer: site.Issuer(), Announce: approvals.Webhook(c.webhook, s.log)},
		Audit:     audit.New(db, c.audit), Policy: c.policy, Catalog: c.catalog, Hub: c.hub,
		Sounder:  sounding.New(c.edge, func(user string) string { return s.gate.PortalCredential(user) }),
		Upstream: upstream.Service{DB: db, Keyring: ring, Issuer: site.Issuer(), Guard: c.upstreamGuard, Remotes: new(upstream.Remotes)},
	}
	s.every(ctx, audit.FlushInterval, "writing the audit log", s.parts.Audit.Flush)
	s.every(ctx, audit.TrimInterval, "trimming the audit log", s.parts.Audit.Trim)
	if err := s.followPolicy(ctx); err != nil {
		return err
	}
	s.metrics = metrics.New(db.Failures, s.parts.Audit.Dropped)
	s.authorize = authorize.New(authorize.Config{
		Site: site, Clients: s.clients, Grants: grantService, Catalog: c.catalog, Offer: s.parts.Offer, IsHub: s.parts.IsHub,
		CheckConsent: func(user users.User, consent grants.Consent) error {
			caller := policy.Caller{User: user, Client: consent.Client}
			if consent.Reach != "" {
				return c.policy.Current().CheckHub(caller, directory.Contact)
			}
			return c.policy.Current().CheckService(caller, consent.Service, directory.Contact)
		},
	}, s.signIn)
	s.portal = portal.New(s.parts, s.signIn)
	queue, err := overload.New(ctx)
	if err != nil {
		return err
	}
	s.gate = verify.New(verify.Config{
		Site: site, DB: db, Keyring: ring, Grants: grantService, Users: directory, APIKeys: s.parts.APIKeys, Policy: c.policy,
		Approvals: s.parts.Approvals, Upstream: s.parts.Upstream, Origins: c.origins, SessionTimeout: c.sessionTimeout,
		ApprovalWait: c.approvalWait, Catalog: c.hubCatalog, Hub: c.hub, Turn: queue.Wait,
	})
	s.edge = edge.Edge{Site: site, Keyring: ring, Gate: s.gate, Proxies: c.proxies, Decide: s.decide}
	return nil
}

// every runs a task at intervals until ctx ends.
func (s *Server) every(ctx context.Context, interval time.Duration, what string, task func(context.Context) error) {
	s.background.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				if err := task(ctx); err != nil && ctx.Err() == nil {
					s.log.Error(what+" failed", "cause", err.Error())
				}
			}
		}
	})
}

// Admit asks, in process, what Traefik asks /verify. If r may reach its service, Admit sets the
// identity headers in forward and returns true. Otherwise it has answered r.
func (s *Server) Admit(w http.ResponseWriter, r *http.Request, forward http.Header) bool {
	return s.edge.Admit(w, r, forward)
}

// Guard is Admit for an edge that also carries the response. It has next serve r with the headers in forward, and
// cancels that request if its caller loses access. isHub says that next is the hub, which gets its credential.
func (s *Server) Guard(w http.ResponseWriter, r *http.Request, forward http.Header, isHub bool, next http.Handler) {
	s.edge.Guard(w, r, forward, isHub, next)
}

// ReleaseHeldCalls answers the calls that wait for approval, and any later ones, as if their wait were over. Call it
// when the program is told to stop. It reports whether any was waiting.
func (s *Server) ReleaseHeldCalls() bool { return s.gate.ReleaseHeldCalls() }

// Close stops the background work and closes the store.
func (s *Server) Close() error {
	s.stop()
	s.background.Wait()
	if s.parts.Audit != nil {
		_ = s.parts.Audit.Flush(context.Background())
	}
	return s.db.Close()
}
