package standalone

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"mcpgate/cmd/mcpgate/internal/certificate"
	"mcpgate/internal/daemon"
)

// https is what a gateway with a domain needs in order to end TLS itself.
type https struct {
	certificates *certificate.Keeper
	// plain is for port 80. It may be nil.
	plain net.Listener
}

// openHTTPS does without port 80 if that cannot be had, unless the person has chosen an address for it.
func openHTTPS(ctx context.Context, config certificate.Config, options Options, dataDir string, out io.Writer) (*https, error) {
	certificates, err := certificate.Open(config, filepath.Join(dataDir, certificatesDir))
	if err != nil || options.ListenHTTP == "off" {
		return &https{certificates: certificates}, err
	}
	plain, err := daemon.Listen(ctx, cmp.Or(options.ListenHTTP, ":80"), "--listen-http")
	if err != nil && options.ListenHTTP == "" {
		fmt.Fprintf(out, "Warning: http:// addresses will not be redirected, and certificates need port 443: %v\n", err)
		err = nil
	}
	return &https{certificates, plain}, err
}

func (h *https) serve(
	ctx context.Context, group *errgroup.Group, listener net.Listener, edge http.Handler, issuer string, log *slog.Logger, out io.Writer,
) {
	group.Go(func() error { return daemon.HTTPS(ctx, log, listener, h.certificates.TLSConfig(), edge) })
	if h.plain != nil {
		group.Go(func() error { return daemon.HTTP(ctx, log, h.plain, h.certificates.Handler(issuer)) })
	}
	group.Go(func() error {
		h.certificates.Keep(ctx, h.plain != nil, log, out)
		return nil
	})
}
