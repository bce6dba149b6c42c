// Package hosted finds out how a remote MCP server with its own sign-in wants to be signed in to: from its challenge to
// its resource metadata (RFC 9728), and on to its authorization server's metadata (RFC 8414). auth, mcpgate add and
// mcpgate doctor all walk that chain here.
//
// The server is not trusted. Its own origin is the admin's choice, and may be private. Every other address that it
// names must pass the address guard, and every answer is bounded in size and time.
package hosted

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
)

const (
	requestTimeout = 10 * time.Second
	maxAnswer      = 256 << 10
	maxRedirects   = 3
	maxURL         = 2048
)

// ReadGuard returns the guard for the addresses that servers name.
func ReadGuard(r *settings.Reader) netguard.Guard {
	return netguard.Guard{Allow: r.Prefixes("UPSTREAM_ALLOW_CIDRS")}
}

// ParseURL reads a server's MCP endpoint. The error does not repeat the text, which may hold a key.
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || len(text) > maxURL || u.Hostname() == "" || (u.Scheme != "https" && u.Scheme != "http") || u.User != nil {
		return nil, fmt.Errorf("must be a URL such as https://mcp.example.com/mcp, with no password and at most %d characters", maxURL)
	}
	u.Fragment, u.RawFragment = "", ""
	return u, nil
}

// Endpoint returns an address in a form that can be compared and shown: without its user, query and final slash.
func Endpoint(u *url.URL) string { return originOf(u) + strings.TrimRight(u.EscapedPath(), "/") }

func originOf(u *url.URL) string {
	defaultPort := map[string]string{"https": ":443", "http": ":80"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

// Client returns the HTTP client for all requests that concern the server. It follows redirects only for GET, so a
// form with a secret goes nowhere but to the address that it was written for.
func Client(server *url.URL, guard netguard.Guard) *http.Client {
	return &http.Client{
		Transport: transport{originOf(server), guard},
		Timeout:   requestTimeout,
		CheckRedirect: func(_ *http.Request, via []*http.Request) error {
			if via[0].Method != http.MethodGet || len(via) > maxRedirects {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}
}

var errInsecure = errors.New("the address does not start with https://")

// transport makes a new connection for each request. They are rare, and a connection that has gone stale could lose a
// refresh token.
type transport struct {
	own   string // The server's origin.
	guard netguard.Guard
}

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) {
	next, err := t.choose(r)
	if err != nil {
		return nil, err
	}
	next.DisableKeepAlives = true
	r = r.Clone(r.Context())
	r.Header.Set("User-Agent", "mcpgate/"+version.String())
	r.Header.Set("Accept", cmp.Or(r.Header.Get("Accept"), "application/json"))
	resp, err := next.RoundTrip(r)
	if err == nil {
		resp.Body = http.MaxBytesReader(nil, resp.Body, maxAnswer)
	}
	return resp, err
}

func (t transport) choose(r *http.Request) (*http.Transport, error) {
	if originOf(r.URL) == t.own {
		return &http.Transport{Proxy: http.ProxyFromEnvironment, MaxResponseHeaderBytes: maxAnswer}, nil
	}
	if !netguard.IsSecureURL(r.URL.String()) {
		return nil, errInsecure
	}
	proxy, err := http.ProxyFromEnvironment(r)
	if err == nil && proxy != nil {
		proxy, err = netguard.ParseProxyURL(proxy.String())
	}
	switch {
	case err != nil:
		return nil, errors.New("HTTPS_PROXY is not the URL of an HTTP proxy")
	case proxy != nil:
		return t.guard.TransportVia(netguard.Proxy{URL: proxy}), nil
	}
	return t.guard.Transport(), nil
}
