// Package server puts auth's features together. The auth program and the standalone gateway both run it.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"mcpgate/auth/internal/authorize"
	"mcpgate/auth/internal/clients"
	"mcpgate/auth/internal/discovery"
	"mcpgate/auth/internal/github"
	"mcpgate/auth/internal/grants"
	"mcpgate/auth/internal/keys"
	"mcpgate/auth/internal/portal"
	"mcpgate/auth/internal/signin"
	"mcpgate/auth/internal/store"
	"mcpgate/auth/internal/token"
	"mcpgate/auth/internal/users"
	"mcpgate/auth/internal/verify"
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

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open opens the store and starts the background work. Close must follow.
func Open(ctx context.Context, config Config, log *slog.Logger) (*Server, error) {
	db, err := config.openStore(ctx)
	if err != nil {
		return nil, err
	}
	ring, err := keys.Open(ctx, db, config.keys)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	site := config.site
	directory := users.NewDirectory(db, config.users)
	granted := grants.New(db, ring, site, directory, config.grants)

	s := &Server{config: config, log: log, db: db}
	s.clients = clients.NewRegistry(db, config.clients)
	s.signIn = signin.New(db, site, directory, signin.Config{
		Providers: config.providers(), OwnerCode: config.OwnerCode, SessionTimeout: config.sessionTimeout, Proxies: config.proxies,
	})
	s.authorize = authorize.New(site, s.clients, granted, s.signIn, config.catalog)
	s.token = token.Endpoints{Site: site, Clients: s.clients, Grants: granted}
	s.discovery = discovery.Endpoints{Site: site, Keys: ring, AdvertiseIss: config.advertiseIss}
	s.portal = portal.New(site, s.signIn, config.catalog)
	s.gate = verify.New(site, ring, granted, directory, config.origins)

	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.every(ctx, keys.Interval, "maintaining keys", ring.Maintain)
	log.Info("auth is ready", "issuer", site.Issuer(), "sign_in", config.users.Providers, "jwt_secret", settings.Fingerprint(config.keys.Secret))
	return s, nil
}

func (c Config) openStore(ctx context.Context) (*store.DB, error) {
	if c.redisURL != "" {
		return store.OpenRedis(ctx, c.redisURL, c.redisPassword)
	}
	return store.OpenBolt(ctx, c.boltFile)
}

func (c Config) providers() []signin.Provider {
	var providers []signin.Provider
	if c.github.ClientID != "" {
		providers = append(providers, github.New(c.github, c.site.Issuer()+"/callback"))
	}
	return providers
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
	return s.gate.Admit(w, r, verify.Request{Method: r.Method, Host: r.Host, Path: r.URL.Path, Header: r.Header}, forward)
}

// Close stops the background work and closes the store.
func (s *Server) Close() error {
	s.stop()
	s.background.Wait()
	return s.db.Close()
}
