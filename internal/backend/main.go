package backend

import (
	"context"
	"io"
	"log/slog"
	"net/http"

	"mcpgate/internal/logging"
	"mcpgate/internal/serve"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
)

// Opener makes a backend's MCP endpoint. If the endpoint is an io.Closer, it is closed at shutdown.
type Opener func(*slog.Logger) (http.Handler, error)

// Main is the main function of a backend. configure reads the backend's own settings.
func Main(program string, configure func(*settings.Reader) Opener) {
	serve.Main(program, func(ctx context.Context) error {
		r, err := settings.Load()
		if err != nil {
			return err
		}
		address, logs, open := r.Address("LISTEN_ADDR", ":3000"), logging.ReadConfig(r), configure(r)
		if err := r.Err(); err != nil {
			return err
		}
		log, err := logs.Open(program)
		if err != nil {
			return err
		}
		endpoint, err := open(log)
		if err != nil {
			return err
		}
		if closer, ok := endpoint.(io.Closer); ok {
			defer closer.Close()
		}
		listener, err := serve.Listen(ctx, address, "LISTEN_ADDR")
		if err != nil {
			return err
		}
		log.Info("listening", "address", listener.Addr().String(), "version", version.String())
		return serve.HTTP(ctx, log, listener, routes(endpoint))
	})
}
