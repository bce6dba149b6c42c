// Package certificate gets and renews a standalone gateway's certificate, from Let's Encrypt or another ACME server.
package certificate

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/mail"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mholt/acmez/v3"

	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
)

const (
	letsEncrypt = "https://acme-v02.api.letsencrypt.org/directory"
	// Let's Encrypt allows five failed challenges an hour, and an attempt can fail two.
	firstRetry, lastRetry = 2 * time.Minute, 6 * time.Hour
)

// Config says which certificate to get, and from whom.
type Config struct {
	// Domain is PUBLIC_DOMAIN or --domain. It is empty if the gateway does not serve HTTPS itself.
	Domain string
	// email is ACME_EMAIL, and directory ACME_CA_SERVER.
	email, directory string
}

// ReadConfig reads the settings. flag is --domain, which has precedence.
func ReadConfig(r *settings.Reader, flag string) Config {
	name, text := "--domain", flag
	if flag == "" {
		name, text = "PUBLIC_DOMAIN", r.String("PUBLIC_DOMAIN", "")
	}
	if text == "" {
		return Config{}
	}
	domain, err := settings.ParseDomain(text)
	if err != nil {
		r.Problem(name, "%v", err)
		return Config{}
	}
	if !strings.Contains(domain, ".") || netguard.IsLoopbackHost(domain) {
		r.Problem(name, "must be a name in public DNS, such as gate.example.com. On this machine alone, leave it out")
		return Config{}
	}
	c := Config{domain, r.String("ACME_EMAIL", ""), r.String("ACME_CA_SERVER", letsEncrypt)}
	if address, err := mail.ParseAddress(c.email); c.email != "" && (err != nil || address.Address != c.email) {
		r.Problem("ACME_EMAIL", "must be an email address")
	}
	if !strings.HasPrefix(c.directory, "https://") {
		r.Problem("ACME_CA_SERVER", "must be a URL that starts with https://")
	}
	return c
}

// Keeper holds the current certificate.
type Keeper struct {
	Config
	dir       string
	current   atomic.Pointer[tls.Certificate]
	challenge challenge
}

// Open returns a Keeper with the certificate that dir has from an earlier run, if any.
func Open(config Config, dir string) (*Keeper, error) {
	k := &Keeper{Config: config, dir: dir}
	return k, k.load()
}

// TLSConfig serves the certificate, and answers the TLS-ALPN-01 challenge.
func (k *Keeper) TLSConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1", acmez.ACMETLS1Protocol},
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			if slices.Equal(hello.SupportedProtos, []string{acmez.ACMETLS1Protocol}) {
				return k.challenge.certificate()
			}
			if current := k.current.Load(); current != nil {
				return current, nil
			}
			return nil, errors.New("there is no certificate yet")
		},
	}
}

// Keep gets a certificate whenever one is due, until ctx ends. It tells the person on out how the first one fares.
// overHTTP says that Handler is being served.
func (k *Keeper) Keep(ctx context.Context, overHTTP bool, log *slog.Logger, out io.Writer) {
	// However short a certificate's life is, the next is not asked for at once.
	for retry, pause := firstRetry, time.Duration(0); sleep(ctx, pause); {
		// The clock is read again each hour, since timers stop while a machine is suspended.
		if pause = min(time.Until(k.due()), time.Hour); pause > 0 {
			continue
		}
		isFirst := k.current.Load() == nil
		if isFirst {
			fmt.Fprintf(out, "Getting a certificate for %s. Clients can connect once it is there.\n", k.Domain)
		}
		err := k.renew(ctx, overHTTP, log)
		switch {
		case ctx.Err() != nil:
		case err != nil:
			log.Error("getting a certificate failed", "domain", k.Domain, "cause", err.Error(), "fix", k.advice(err), "retry_in", retry.String())
			if isFirst {
				fmt.Fprintf(out, "No certificate for %s: %q\n%s\nTrying again in %s, or when the gateway restarts.\n",
					k.Domain, err, k.advice(err), retry)
			}
			pause, retry = retry, min(4*retry, lastRetry)
		default:
			leaf := k.current.Load().Leaf
			log.Info("got a certificate", "domain", k.Domain, "expires", leaf.NotAfter)
			if isFirst {
				fmt.Fprintf(out, "The certificate for %s is ready, and renews by itself.\n", k.Domain)
			}
			pause, retry = min(leaf.NotAfter.Sub(leaf.NotBefore)/10, lastRetry), firstRetry
		}
	}
}

// due returns when a new certificate is needed: when a third of the current one's life is left.
func (k *Keeper) due() time.Time {
	current := k.current.Load()
	if current == nil {
		return time.Time{}
	}
	return current.Leaf.NotAfter.Add(-current.Leaf.NotAfter.Sub(current.Leaf.NotBefore) / 3)
}

// sleep reports whether the time has passed, and not ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
