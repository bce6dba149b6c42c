package backend

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strings"

	"mcpgate/internal/daemon"
	"mcpgate/internal/logging"
	"mcpgate/internal/probe"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
)

// Opener makes a backend's MCP endpoint. If the endpoint is an io.Closer, it is closed at shutdown.
type Opener func(*slog.Logger) (http.Handler, error)

// Main is the main function of a backend. configure reads the backend's own settings.
//
// With the argument --check-mcp or --check-health, the program checks a running copy of itself
// instead, since an image with no shell has nothing else that could.
func Main(program string, configure func(*settings.Reader) Opener) {
	daemon.Main(program, func(ctx context.Context) error {
		r, err := settings.Load()
		if err != nil {
			return err
		}
		address, protocol := r.Address("LISTEN_ADDR", ":3000"), probe.Version(r)
		switch strings.Join(os.Args[1:], " ") {
		case "--check-mcp":
			return errors.Join(r.Err(), probe.MCP(ctx, probe.LocalURL(address)+"/mcp", protocol))
		case "--check-health":
			return errors.Join(r.Err(), probe.Health(ctx, address))
		}
		logs, open := logging.ReadConfig(r), configure(r)
		if err := r.Err(); err != nil {
			return err
		}
		log, err := logs.Open(program)
		if err != nil {
			return err
		}
		slog.SetDefault(log)
		endpoint, err := open(log)
		if err != nil {
			return err
		}
		if closer, ok := endpoint.(io.Closer); ok {
			defer closer.Close()
		}
		listener, err := daemon.Listen(ctx, address, "LISTEN_ADDR")
		if err != nil {
			return err
		}
		log.Info("listening", "address", listener.Addr().String(), "version", version.String(), "memory_limit", daemon.MemoryLimit())
		return daemon.HTTP(ctx, log, listener, daemon.EndStreamsWith(ctx, routes(endpoint, protocol)))
	})
}
