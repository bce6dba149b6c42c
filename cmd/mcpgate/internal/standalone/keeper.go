package standalone

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcpgate/auth/server"
	"mcpgate/internal/backend"
	"mcpgate/internal/logging"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
	"mcpgate/mcp-bridge/bridge"
)

// pollInterval is how often the servers file is looked at.
const pollInterval = time.Second

// keeper keeps the services in step with the servers file, and tells auth, doctor and the person on out how they are.
type keeper struct {
	services
	path     string // The servers file. It may be empty.
	dataDir  string
	settings *settings.Reader // As they were at the start.
	out      io.Writer
	bundled  map[string]plan

	entries entries // From the last good reading.
	broken  error   // Why the latest reading is not in force.
	taken   string  // The stamp of the files at the latest reading.
	seen    string  // Their stamp at the last poll.

	// These are set by open.
	auth     *server.Server
	issuer   string
	localURL string
	edge     http.Handler
	log      *slog.Logger
}

// newKeeper reads the servers file, and starts nothing.
func newKeeper(r *settings.Reader, path, dataDir string, out io.Writer) (*keeper, error) {
	k := &keeper{path: path, dataDir: dataDir, settings: r, out: out}
	k.bundled = k.bundledPlans()
	k.taken = k.stamp()
	var err error
	if k.entries, err = readEntries(path, r, k.bridge); err != nil {
		return nil, fmt.Errorf("--servers: %w", err)
	}
	k.taken += k.entries.descriptionsAsRead()
	return k, nil
}

func (k *keeper) bridge(entry serversfile.Server) backend.Opener {
	entry.DataDir = filepath.Join(k.dataDir, serversDir, entry.Name)
	open := bridge.InProcess(k.settings, entry, k)
	if err := k.settings.Err(); err != nil { // The bridge's settings may first be read at a reload.
		return failing(err)
	}
	return open
}

// plans returns the bundled services and those of the file, which may replace them.
func (k *keeper) plans() map[string]plan {
	plans := maps.Clone(k.bundled)
	maps.Copy(plans, k.entries.plans)
	return plans
}

// open starts the services. Only a bundled one's failure is an error.
func (k *keeper) open(ctx context.Context, auth *server.Server, issuer, localURL string, log *slog.Logger) error {
	k.auth, k.issuer, k.localURL, k.log = auth, issuer, localURL, log
	k.edge = logging.Requests(log, newEdge(auth, &k.services))
	k.apply(ctx, k.plans(), log)
	for name, service := range k.all() {
		if service.entry == nil && service.problem != nil {
			return fmt.Errorf("%s: %w", name, service.problem)
		}
	}
	k.publish(ctx)
	k.warn()
	return nil
}

// ServeHTTP is the edge, for the requests that the hub and the portal make.
func (k *keeper) ServeHTTP(w http.ResponseWriter, r *http.Request) { k.edge.ServeHTTP(w, r) }

func (k *keeper) close() {
	removeStatus(k.dataDir)
	k.services.close()
}

// follow reloads until ctx ends. It does nothing for a pipe, which cannot be read again.
func (k *keeper) follow(ctx context.Context) {
	if info, err := os.Stat(k.path); err != nil || !info.Mode().IsRegular() {
		return
	}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// A change must last from one poll to the next, so that a file that is being saved is not read.
		own := k.stamp()
		stamp := own + k.entries.descriptionsNow()
		if stamp == k.seen && stamp != k.taken {
			k.taken = stamp
			k.reload(ctx)
			if k.broken == nil { // The entries may name other descriptions now.
				k.taken = own + k.entries.descriptionsAsRead()
			}
		}
		k.seen = stamp
	}
}

// stamp changes when the servers file is saved, or the .env from which its variables are filled in.
func (k *keeper) stamp() string { return stampOf(k.path) + stampOf(settings.File) }

func (k *keeper) reload(ctx context.Context) {
	var read entries
	variables, err := settings.Load()
	if err == nil {
		read, err = readEntries(k.path, variables, k.bridge)
	}
	if k.broken = err; err != nil {
		k.publish(ctx)
		fmt.Fprintf(k.out, "Warning: the servers stay as they were, because %v\n", err)
		return
	}
	k.entries = read
	changed := k.apply(ctx, k.plans(), k.log)
	k.publish(ctx)
	k.warn()
	k.log.Info("reloaded the servers file", "file", k.path, "changed", changed)
	for _, name := range changed {
		switch service, stays := k.all()[name]; {
		case !stays:
			fmt.Fprintf(k.out, "No longer serving %s\n", name)
		case service.problem == nil:
			fmt.Fprintf(k.out, "Serving %s at %s\n", name, k.auth.ServiceURL(name))
		}
	}
}

// problems lists the entries that are not served.
func (k *keeper) problems() []server.Problem {
	problems := slices.Clone(k.entries.nameless)
	for _, name := range k.names() {
		if err := k.all()[name].problem; err != nil {
			problems = append(problems, server.Problem{Name: name, Text: err.Error(), IsService: true})
		}
	}
	return problems
}

func (k *keeper) publish(ctx context.Context) {
	problems := k.problems()
	if k.broken != nil {
		text := k.broken.Error() + ". Its last good version is in force"
		problems = append(problems, server.Problem{Name: "The servers file", Text: text})
	}
	var services []server.Service
	for name, service := range k.all() {
		services = append(services, server.Service{Name: name, IsHub: service.isHub, Started: service.started})
	}
	remotes := k.remotes()
	k.auth.SetRemotes(ctx, remotes)
	k.auth.SetServices(services, problems)
	if k.path == "" && !strings.HasPrefix(k.localURL, "https:") { // With --domain, doctor needs the address.
		removeStatus(k.dataDir)
	} else if err := writeStatus(k.dataDir, Status{k.localURL, k.path, k.names(), problems, remotes}); err != nil {
		k.log.Warn("doctor will not see the servers file's problems", "cause", err.Error())
	}
}

func (k *keeper) warn() {
	for _, warning := range k.entries.warnings {
		fmt.Fprintf(k.out, "Warning: %s, %s\n", k.path, warning)
	}
	for _, problem := range k.problems() {
		fmt.Fprintf(k.out, "Warning: %s, server %q is not running: %s\n", k.path, problem.Name, problem.Text)
	}
}
