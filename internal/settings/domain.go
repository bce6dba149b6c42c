package settings

import (
	"errors"
	"net/netip"
	"strings"

	"golang.org/x/net/idna"
)

// BaseDomain returns BASE_DOMAIN as a bare domain name. It is empty if unset or wrong.
func (r *Reader) BaseDomain() string {
	text := r.String("BASE_DOMAIN", "")
	if text == "" {
		return ""
	}
	domain, err := ParseDomain(text)
	if err != nil {
		r.Problem("BASE_DOMAIN", "%v", err)
	}
	return domain
}

// ParseDomain reads a domain as people type it: in any case, with or without a scheme or a trailing slash or dot.
func ParseDomain(text string) (string, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	text = strings.TrimPrefix(strings.TrimPrefix(text, "https://"), "http://")
	domain, err := idna.Registration.ToASCII(strings.TrimRight(text, "/."))
	if _, notAddress := netip.ParseAddr(domain); err != nil || notAddress == nil {
		return "", errors.New("must be a domain name such as example.com, with no port or path")
	}
	return domain, nil
}
