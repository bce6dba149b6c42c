// Package standalone runs the whole gateway in one process: auth, the bundled backends, and a
// small edge that does Traefik's part.
package standalone

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"text/tabwriter"

	"golang.org/x/sync/errgroup"

	"mcpgate/auth/server"
	"mcpgate/cmd/mcpgate/internal/certificate"
	"mcpgate/internal/daemon"
	"mcpgate/internal/directory"
	"mcpgate/internal/logging"
	"mcpgate/internal/settings"
	"mcpgate/internal/shell"
)

// Options are the flags of mcpgate up.
type Options struct {
	// Listen (--listen) is the address to serve on, as host:port. Empty means the default.
	Listen string
	// Domain (--domain) is the host name for which to get a certificate. ListenHTTP (--listen-http) then stands for port 80.
	Domain, ListenHTTP string
	// DataDir (--data) holds the store, the secret and the notes. Empty means a folder in the user's configuration folder.
	DataDir string
	// ServersFile (--servers) lists further services in any client's format. It may be empty.
	ServersFile string
	// SingleOwner (--single-owner) lets a gateway that had an identity provider go back to the owner's code.
	SingleOwner bool
}

// Run serves until ctx ends. It tells the person on out how to connect.
func Run(ctx context.Context, options Options, out io.Writer) error {
	r, err := settings.Load()
	if err != nil {
		return err
	}
	dir, secret, err := openDataDir(options.DataDir)
	if err != nil {
		return err
	}
	keeper, err := newKeeper(r, options.ServersFile, dir, out)
	if err != nil {
		return err
	}
	acme := certificate.ReadConfig(r, options.Domain)
	if err := r.Err(); err != nil { // A bad domain would otherwise be taken for none.
		return err
	}
	listener, err := listen(ctx, options, acme.Domain)
	if err != nil {
		return err
	}
	defer listener.Close()
	local := server.Standalone{
		LocalURL:  localURL(listener, acme.Domain),
		Domain:    acme.Domain,
		Services:  slices.Sorted(maps.Keys(keeper.plans())),
		StoreFile: filepath.Join(dir, storeFile),
		Secret:    secret,
		Edge:      keeper,
	}
	config, logs := server.StandaloneConfig(r, local), logging.ReadConfig(r)
	internal := r.String("INTERNAL_ADDR", "")
	if err := r.Err(); err != nil {
		return err
	}
	if err := prepareOwner(ctx, &config, dir, options.SingleOwner); err != nil {
		return err
	}
	log, err := logs.Open("mcpgate")
	if err != nil {
		return err
	}
	slog.SetDefault(log)
	auth, err := server.Open(ctx, config, log)
	if err != nil {
		return explainLock(err, dir)
	}
	defer auth.Close()
	if err := recordMode(config, dir); err != nil {
		return err
	}
	if config.ResetOwner {
		fmt.Fprint(out, "Going back to a single owner. The owner's earlier code, tokens and API keys no longer work.\n\n")
	}
	defer keeper.close()
	if err := keeper.open(ctx, auth, config.Issuer(), local.LocalURL, log); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	// The heap is small, so under load Go would collect it dozens of times a second.
	go daemon.PaceGC(ctx, daemon.Garbage{Bytes: 40 << 20, MinPercent: 100, MaxPercent: 400})
	context.AfterFunc(ctx, func() { auth.ReleaseHeldCalls() })
	if internal != "" { // For /metrics.
		listener, err := daemon.Listen(ctx, internal, "INTERNAL_ADDR")
		if err != nil {
			return err
		}
		group.Go(func() error { return daemon.HTTP(ctx, log, listener, auth.Internal()) })
	}
	edge := daemon.EndStreamsWith(ctx, newEdge(auth, &keeper.services))
	if acme.Domain != "" {
		secure, err := openHTTPS(ctx, acme, options, dir, out)
		if err != nil {
			return err
		}
		greet(out, config, keeper.all(), dir)
		secure.serve(ctx, group, listener, edge, config.Issuer(), log, out)
	} else {
		if other := listenOnOtherLoopback(ctx, listener, config.Issuer(), out); other != nil {
			group.Go(func() error { return daemon.HTTP(ctx, log, other, edge) })
		}
		greet(out, config, keeper.all(), dir)
		group.Go(func() error { return daemon.HTTP(ctx, log, listener, edge) })
	}
	group.Go(func() error {
		keeper.follow(ctx)
		return nil
	})
	return group.Wait()
}

func greet(out io.Writer, config server.Config, services map[string]running, dir string) {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "mcpgate is serving at %s, with its data in %s\n\n", config.Issuer(), dir)
	example, these := fetchService, "one of these URLs"
	if services[directory.Hub].isHub {
		example, these = directory.Hub, "the first URL, or any other,"
		fmt.Fprintf(w, "  %s\t%s  (all of those below)\n", example, config.ServiceURL(example))
	}
	for _, name := range slices.Sorted(maps.Keys(services)) {
		if services[name].problem != nil {
			fmt.Fprintf(w, "  %s\tnot running: see above\n", name)
		} else if !services[name].isHub {
			fmt.Fprintf(w, "  %s\t%s\n", name, config.ServiceURL(name))
		}
	}
	address := shell.Quote(config.ServiceURL(example))
	fmt.Fprintf(w, "\nGive %s to an MCP client. For Claude Code:\n\n  claude mcp add --transport http %s %s\n\n", these, example, address)
	fmt.Fprintf(w, "Or try it from another terminal:\n\n  mcpgate call %s\n\n", address)
	if config.UsesOwnerCode() {
		fmt.Fprintf(w, "Sign-in code: %s\n\n", config.OwnerCode)
	}
	_ = w.Flush()
}
