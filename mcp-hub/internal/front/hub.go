// Package front is the hub's MCP endpoint: one server to its clients, made of the services that each caller can reach.
//
//	request ─▶ caller ─▶ service ─▶ link ─▶ edge ─(/verify)─▶ the service's backend
//
// A caller is one grant or API key. It has a service, with a link and lists, for each service and kind of client that it
// has needed. All of that can be rebuilt: a session's id holds what was negotiated, and the ids of tasks and of a
// service's requests hold the way back, sealed. The hub holds no policy, and sends every call with its caller's credential.
package front

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"mcpgate/internal/cache"
	"mcpgate/internal/directory"
	"mcpgate/mcp-hub/internal/listing"
)

const (
	tidyInterval = time.Minute
	// maxEnded is how many ended sessions are remembered, so that their ids get 404.
	maxEnded = 10_000
)

// Config describes a Hub.
type Config struct {
	// Edge carries requests to the gateway's own addresses, of which Issuer is auth's.
	Edge   http.RoundTripper
	Issuer string
	// IdleTimeout (SESSION_TIMEOUT) is how long a caller's lists and sessions with services are kept without a request.
	IdleTimeout time.Duration
	// HasCopies means that other copies may serve the same clients, and can be reached where they listen.
	HasCopies bool
	Log       *slog.Logger
}

// Hub is the endpoint.
type Hub struct {
	Config
	life   context.Context
	stop   context.CancelFunc
	items  listing.Items
	copies *copies // Nil without HasCopies.
	ended  cache.Cache[string, struct{}]
	warned sync.Map

	mu      sync.Mutex
	callers map[string]*caller // By their key.
}

// New returns a Hub. Close must follow.
func New(config Config) *Hub {
	h := &Hub{
		Config: config, items: listing.NewItems(), callers: map[string]*caller{},
		ended: cache.New[string, struct{}](maxEnded),
	}
	if config.HasCopies {
		h.copies = newCopies()
	}
	h.life, h.stop = context.WithCancel(context.Background())
	go h.tidy()
	return h
}

// Close ends every call and stream.
func (h *Hub) Close() error {
	h.stop()
	return nil
}

// enter returns the caller of a request, or nil if it did not come through /verify. leave must follow.
func (h *Hub) enter(header http.Header) *caller {
	key, credential := header.Get(directory.KeyHeader), header.Get(directory.CredentialHeader)
	if key == "" || credential == "" {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	c := h.callers[key]
	if c == nil || c.life.Err() != nil {
		c = newCaller(h, key, header.Get("X-User-Id"))
		h.callers[key] = c
	}
	c.credential.Store(&credential)
	c.requests++
	return c
}

func (h *Hub) leave(c *caller) {
	h.mu.Lock()
	defer h.mu.Unlock()
	c.requests, c.lastLeft = c.requests-1, time.Now()
}

// tidy closes the streams from services that no client waits on, and forgets the callers that have long been idle.
func (h *Hub) tidy() {
	ticker := time.NewTicker(tidyInterval)
	defer ticker.Stop()
	for {
		select {
		case <-h.life.Done():
			return
		case <-ticker.C:
		}
		var resting []*caller
		h.mu.Lock()
		for key, c := range h.callers {
			switch idle := time.Since(c.lastLeft); {
			case c.requests > 0:
			case idle > h.IdleTimeout || c.life.Err() != nil:
				c.end()
				delete(h.callers, key)
			case idle > tidyInterval:
				resting = append(resting, c)
			}
		}
		h.mu.Unlock()
		for _, c := range resting {
			for _, s := range c.allServices() {
				s.link.Rest()
			}
		}
	}
}
