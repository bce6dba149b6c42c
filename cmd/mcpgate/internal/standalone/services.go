package standalone

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpgate/internal/backend"
	"mcpgate/internal/daemon"
	"mcpgate/internal/directory"
	"mcpgate/internal/logging"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/view"
	"mcpgate/mcp-fetch/fetch"
	"mcpgate/mcp-hub/hub"
	"mcpgate/mcp-notes/notes"
)

const fetchService = "mcp-fetch"

// plan says what to serve under one name: what open makes or, if there is a problem, 503.
type plan struct {
	open    backend.Opener
	problem error
	entry   *serversfile.Server // Nil for a bundled service.
	isHub   bool
	// description is the file that describes a REST API, and stamp that file's when the entry was read.
	description, stamp string
}

// bundledPlans returns the services that need no entry. The hub is a client of the others, by way of the keeper's edge.
func (k *keeper) bundledPlans() map[string]plan {
	plans := map[string]plan{
		fetchService: {open: fetch.Configure(k.settings)},
		"mcp-notes":  {open: notes.Configure(k.settings, filepath.Join(k.dataDir, notesDir))},
	}
	if k.settings.Bool("HUB_ENABLED", true) {
		plans[directory.Hub] = plan{open: hub.InProcess(k.settings, func() string { return k.issuer }, k), isHub: true}
	}
	return plans
}

func failing(err error) backend.Opener {
	return func(*slog.Logger) (http.Handler, error) { return nil, err }
}

// running is a plan that has been carried out.
type running struct {
	plan
	endpoint http.Handler
	stop     func()
	started  time.Time
}

func start(ctx context.Context, name string, p plan, log *slog.Logger) running {
	var endpoint http.Handler
	if p.problem == nil {
		endpoint, p.problem = p.open(log.With("service", name))
	}
	if p.problem != nil {
		return running{p, notRunning(name), func() {}, time.Now()}
	}
	ctx, cancel := context.WithCancel(ctx)
	return running{p, daemon.EndStreamsWith(ctx, view.Handler(endpoint)), func() {
		cancel()
		if closer, ok := endpoint.(io.Closer); ok {
			_ = closer.Close()
		}
	}, time.Now()}
}

// notRunning keeps the cause from the caller, since it may name the host's files and settings.
func notRunning(name string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		logging.Note(r.Context(), "reason", "not_running")
		http.Error(w, name+" is not running. The gateway's admin can see why in the portal, or with mcpgate doctor.",
			http.StatusServiceUnavailable)
	})
}

// services holds the running services by name. Any goroutine may read it, and one at a time may change it.
type services struct {
	current atomic.Pointer[map[string]running]
}

func (s *services) all() map[string]running {
	if current := s.current.Load(); current != nil {
		return *current
	}
	return nil
}

// apply makes the services match plans, and returns the names of those that it stopped or started. A service whose entry
// is the same keeps running, with its sessions.
func (s *services) apply(ctx context.Context, plans map[string]plan, log *slog.Logger) (changed []string) {
	next := map[string]running{}
	var stopping sync.WaitGroup
	for name, old := range s.all() {
		p, stays := plans[name]
		if stays && old.problem == nil && p.problem == nil && reflect.DeepEqual(old.entry, p.entry) && old.stamp == p.stamp {
			next[name] = old
			continue
		}
		if !stays {
			changed = append(changed, name)
		}
		stopping.Go(old.stop)
	}
	stopping.Wait() // A server may hold a lock or a port that its successor needs.
	for name, p := range plans {
		if _, kept := next[name]; !kept {
			next[name], changed = start(ctx, name, p, log), append(changed, name)
		}
	}
	s.current.Store(&next)
	return slices.Sorted(slices.Values(changed))
}

func (s *services) names() []string { return slices.Sorted(maps.Keys(s.all())) }

func (s *services) close() {
	for _, service := range s.all() {
		service.stop()
	}
}
