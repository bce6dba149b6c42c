package daemon

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net"
	"net/http"
	"time"
)

const (
	// linkStreams limits the concurrent requests on one connection. Beyond it Traefik opens another, perhaps to another
	// replica. Traefik assumes 100 until it has the server's settings, so a lower limit would stall a burst for seconds.
	linkStreams = 100
	// linkLife is the age at which a connection is closed, so that even a light load moves between replicas.
	linkLife = 5 * time.Second
)

type openedKey struct{}

// Link is like Replica, but serves HTTP/2 over TLS. It is for Traefik's ForwardAuth, which keeps only two idle HTTP/1.1
// connections, and speaks HTTP/2 only over TLS. The certificate is self-signed and authenticates nobody: as with plain
// HTTP, the network must be private.
//
// Left alone, Traefik would keep one connection, to one replica, for ever. Link spreads the load by limiting each
// connection's streams and age. A request that meets a closing connection is refused, and Traefik retries it only if it
// has no body, so Link must serve only requests without one.
func Link(ctx context.Context, log *slog.Logger, listener net.Listener, handler http.Handler) error {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	template := &x509.Certificate{NotAfter: time.Now().AddDate(100, 0, 0)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return err
	}
	server := newServer(log)
	server.TLSConfig = &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		MinVersion:   tls.VersionTLS13, NextProtos: []string{"h2"},
		// The cheapest handshake: until a connection is open, Traefik dials once for every request.
		CurvePreferences: []tls.CurveID{tls.X25519}, SessionTicketsDisabled: true,
	}
	server.HTTP2 = &http.HTTP2Config{MaxConcurrentStreams: linkStreams}
	server.ConnContext = func(ctx context.Context, _ net.Conn) context.Context {
		return context.WithValue(ctx, openedKey{}, time.Now())
	}
	return runReplica(ctx, log, server, listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if opened, _ := r.Context().Value(openedKey{}).(time.Time); time.Since(opened) > linkLife {
			w.Header().Set("Connection", "close") // In HTTP/2, net/http sends GOAWAY instead.
		}
		growStack(0)
		handler.ServeHTTP(w, r)
	}))
}

// growStack makes the stack as large as a request needs. HTTP/2 starts a goroutine for each, and Go would otherwise
// copy its stack several times, when that is deep and slow to copy.
//
//go:noinline
func growStack(i int) byte {
	var frame [10 << 10]byte
	frame[i] = 1
	return frame[len(frame)-1]
}
