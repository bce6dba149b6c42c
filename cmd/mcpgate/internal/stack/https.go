package stack

import (
	"errors"
	"io/fs"
	"net/netip"
	"regexp"
	"strings"

	"mcpgate/internal/settings"
)

// The values of HTTPS_MODE. Each has a file traefik/https-MODE.yml.
const (
	ACME     = "acme"     // A certificate for each host, proved over port 80.
	Wildcard = "wildcard" // One certificate for all, proved by a DNS record.
	Files    = "files"    // The admin's own certificate, in certs/.
	Proxy    = "proxy"    // A tunnel or another proxy in front has the certificate.
)

// DNSCredentials is the file from which Traefik gets the DNS provider's variables.
const DNSCredentials = "traefik/dns.env"

var providerCode = regexp.MustCompile(`^[a-z0-9-]+$`)

// HTTPS says how a deployment comes by its certificate.
type HTTPS struct {
	// Mode is HTTPS_MODE.
	Mode string
	// PlainAddress is PLAIN_HTTP_ADDR, the host's port to which a proxy in front sends its requests.
	PlainAddress string
}

// ReadHTTPS reads HTTPS_MODE, and checks the settings that this mode needs.
func ReadHTTPS(r *settings.Reader) HTTPS {
	h := HTTPS{Mode: r.String("HTTPS_MODE", ACME)}
	switch h.Mode {
	case ACME:
		checkACMEEmail(r)
	case Wildcard:
		checkACMEEmail(r)
		checkDNSChallenge(r)
	case Files:
	case Proxy:
		h.PlainAddress = r.String("PLAIN_HTTP_ADDR", "127.0.0.1:8080")
		if address, err := netip.ParseAddrPort(h.PlainAddress); err != nil || address.Port() == 0 {
			r.Problem("PLAIN_HTTP_ADDR", "must be an IP address and a port, such as 127.0.0.1:8080")
		}
		if len(r.List("TRUSTED_PROXIES")) == 0 {
			r.Problem("TRUSTED_PROXIES", "required with HTTPS_MODE=proxy, or all clients would share one address and its limits. "+
				"For a proxy on this host or in its Docker, set it to Docker's ranges: 172.16.0.0/12,192.168.0.0/16")
		}
	default:
		r.Problem("HTTPS_MODE", "must be acme, wildcard, files or proxy, in lower case")
	}
	return h
}

func checkACMEEmail(r *settings.Reader) {
	r.Require("ACME_EMAIL")
	if email := r.String("ACME_EMAIL", ""); email != "" && !isEmail(email) {
		r.Problem("ACME_EMAIL", "must be an email address")
	}
}

func checkDNSChallenge(r *settings.Reader) {
	switch provider := r.String("ACME_DNS_PROVIDER", ""); {
	case !providerCode.MatchString(provider):
		r.Problem("ACME_DNS_PROVIDER", "must be a provider's code from https://go-acme.github.io/lego/dns/, in lower case, such as cloudflare")
	case provider == "manual":
		r.Problem("ACME_DNS_PROVIDER", "manual needs a terminal, and cannot renew. Get the certificate yourself, and set HTTPS_MODE=files")
	}
	// Traefik takes the list as it is written, unlike our own programs.
	if resolvers := r.String("ACME_DNS_RESOLVERS", ""); resolvers != "" {
		for resolver := range strings.SplitSeq(resolvers, ",") {
			if _, err := netip.ParseAddrPort(resolver); err != nil {
				r.Problem("ACME_DNS_RESOLVERS", "must be addresses with ports, separated by commas alone, such as 1.1.1.1:53,8.8.8.8:53")
			}
		}
	}
}

// checkDNSCredentials wants the file even where the provider needs no variables, since it is far more often forgotten.
func checkDNSCredentials() []string {
	switch _, err := settings.ReadFile(DNSCredentials); {
	case errors.Is(err, fs.ErrNotExist):
		return []string{DNSCredentials + " is missing. Put in it the variables that https://go-acme.github.io/lego/dns/ lists " +
			"for your provider, such as CF_DNS_API_TOKEN=... It may be empty if the host has a role of its own there."}
	case err != nil:
		return []string{err.Error()}
	}
	return nil
}
