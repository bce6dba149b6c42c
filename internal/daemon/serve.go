// Package daemon runs HTTP servers with the timeouts and the shutdown that all programs share.
package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"syscall"
	"time"

	"mcpgate/internal/logging"
)

// drainTime stays under the ten seconds that Docker waits before it kills a container.
const drainTime = 8 * time.Second

// Listen opens address. The error of a taken port names the setting or flag that picks another.
func Listen(ctx context.Context, address, setting string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil && address != "" {
		return nil, fmt.Errorf("%s must be host:port or :port, such as 127.0.0.1:8080", setting)
	}
	var config net.ListenConfig
	config.SetMultipathTCP(false) // A multipath socket cannot have the filter that emptyBacklog attaches.
	listener, err := config.Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is already in use: stop the program that has it, or choose another port with %s", address, setting)
	}
	if errors.Is(err, syscall.EACCES) {
		return nil, fmt.Errorf("this user may not listen at %s: give the program CAP_NET_BIND_SERVICE, as the manual's systemd unit does, "+
			"or choose a port above 1023 with %s", address, setting)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, err)
	}
	return listener, nil
}

// HTTP serves until ctx ends, then lets requests in flight finish.
func HTTP(ctx context.Context, log *slog.Logger, listener net.Listener, handler http.Handler) error {
	return run(ctx, log, newServer(log), listener, handler, func(context.Context) {})
}

// newServer sets no write timeout, because an event stream may stay open for days.
func newServer(log *slog.Logger) *http.Server {
	return &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       2 * time.Minute,
		// Longer than Traefik keeps an idle connection, so that it never writes to one we are closing.
		IdleTimeout:    2 * time.Minute,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
}

// run serves until ctx ends. It then calls leave, and shuts the server down. The two share drainTime.
func run(
	ctx context.Context, log *slog.Logger, server *http.Server, listener net.Listener, handler http.Handler, leave func(context.Context),
) error {
	defer logging.Flush(log)
	server.Handler = logging.Requests(log, handler)
	if server.TLSConfig != nil {
		listener = tls.NewListener(listener, server.TLSConfig)
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
	defer cancel()
	leave(drain)
	if server.Shutdown(drain) != nil {
		return server.Close()
	}
	return nil
}

// EndStreamsWith cancels the event streams on which clients wait for notifications when ctx ends. They never finish by
// themselves, so they would hold up a shutdown, and clients reopen them.
func EndStreamsWith(ctx context.Context, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		listening := r.Method == http.MethodGet && strings.Contains(r.Header.Get("Accept"), "text/event-stream")
		if listening || r.Header.Get("Mcp-Method") == "subscriptions/listen" {
			stream, cancel := context.WithCancel(r.Context())
			defer cancel()
			defer context.AfterFunc(ctx, cancel)()
			r = r.WithContext(stream)
		}
		next.ServeHTTP(w, r)
	})
}
