package daemon

import (
	"bytes"
	"context"
	"crypto/tls"
	stdlog "log"
	"log/slog"
	"net"
	"net/http"
)

// HTTPS is like the function HTTP, for a listener on the internet.
func HTTPS(ctx context.Context, log *slog.Logger, listener net.Listener, config *tls.Config, handler http.Handler) error {
	server := newServer(log)
	server.TLSConfig, server.ErrorLog = config, stdlog.New(serverErrors{log}, "", 0)
	return run(ctx, log, server, listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Strict-Transport-Security", "max-age=31536000")
		handler.ServeHTTP(w, r)
	}), func(context.Context) {})
}

// serverErrors logs net/http's complaints. Failed handshakes are only for debugging, since scanners cause them all day.
type serverErrors struct{ log *slog.Logger }

func (e serverErrors) Write(line []byte) (int, error) {
	level := slog.LevelWarn
	if bytes.HasPrefix(line, []byte("http: TLS handshake error")) {
		level = slog.LevelDebug
	}
	e.log.Log(context.Background(), level, string(bytes.TrimSpace(line)))
	return len(line), nil
}
