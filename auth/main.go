// Command auth is mcpgate's OAuth 2.1 authorization server, and answers Traefik's ForwardAuth.
package main

import (
	"context"
	"errors"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"mcpgate/auth/server"
	"mcpgate/internal/daemon"
	"mcpgate/internal/logging"
	"mcpgate/internal/probe"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
)

// ticketTime is how long the clients of released calls get to fetch their replies. With the time that a server takes to
// drain, it stays under the ten seconds that Docker waits.
const ticketTime = 1500 * time.Millisecond

func main() { daemon.Main("auth", run) }

func run(ctx context.Context) error {
	r, err := settings.Load()
	if err != nil {
		return err
	}
	publicAddress, internalAddress := r.Address("LISTEN_ADDR", ":8080"), r.Address("INTERNAL_ADDR", ":8000")
	linkAddress := r.String("INTERNAL_H2_ADDR", "")
	if slices.Equal(os.Args[1:], []string{"--check-health"}) {
		return errors.Join(probe.Health(ctx, publicAddress), probe.Health(ctx, internalAddress))
	}
	config, logs := server.DeployedConfig(r), logging.ReadConfig(r)
	if err := r.Err(); err != nil {
		return err
	}
	log, err := logs.Open("auth")
	if err != nil {
		return err
	}
	auth, err := server.Open(ctx, config, log)
	if err != nil {
		return err
	}
	defer auth.Close()
	public, err := daemon.Listen(ctx, publicAddress, "LISTEN_ADDR")
	if err != nil {
		return err
	}
	internal, err := daemon.Listen(ctx, internalAddress, "INTERNAL_ADDR")
	if err != nil {
		return err
	}
	// Garbage is collected sooner as the caches fill, where Go would let the heap double.
	go daemon.PaceGC(ctx, daemon.Garbage{Bytes: 12 << 20, MinPercent: 45, MaxPercent: 100})
	group, ctx := errgroup.WithContext(ctx)
	if linkAddress != "" {
		link, err := daemon.Listen(ctx, linkAddress, "INTERNAL_H2_ADDR")
		if err != nil {
			return err
		}
		group.Go(func() error { return daemon.Link(ctx, log, link, auth.Internal()) })
	}
	debug.FreeOSMemory() // An idle replica would keep what starting has left over.
	log.Info("listening", "address", public.Addr().String(), "internal", internal.Addr().String(), "version", version.String())
	group.Go(func() error { return daemon.Replica(afterHeldCalls(ctx, auth), log, public, auth.Public()) })
	group.Go(func() error { return daemon.Replica(ctx, log, internal, auth.Internal()) })
	return group.Wait()
}

// afterHeldCalls releases the held calls when ctx ends, and returns a context that ends once they have been answered.
// /verify answers each with a redirect to the public listener, so that must stay open for a moment.
func afterHeldCalls(ctx context.Context, auth *server.Server) context.Context {
	after, end := context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(ctx, func() {
		defer end()
		if auth.ReleaseHeldCalls() {
			time.Sleep(ticketTime)
		}
	})
	return after
}
