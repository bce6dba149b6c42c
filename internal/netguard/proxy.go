package netguard

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxProxyAnswer limits the proxy's answer to CONNECT.
	maxProxyAnswer = 64 << 10
	// maxTunnelAttempts is how many of a host's addresses are tried.
	maxTunnelAttempts = 4
)

var hostName = regexp.MustCompile(`^[a-z0-9-]+(\.[a-z0-9-]+)*$`)

// Proxy is an HTTP proxy that opens tunnels with CONNECT (RFC 9110, section 9.3.6).
//
// The guard cannot see what a proxy resolves a name to. So it resolves the name itself, and asks the proxy for the
// address that it has checked. Only the hosts in Hosts are left to the proxy to resolve.
type Proxy struct {
	// URL is the proxy's address, with any user name and password.
	URL *url.URL
	// Hosts lists the names that an admin trusts, on port 443. They work where only the proxy can resolve public
	// names, or where it allows destinations by name.
	Hosts []string
}

// ErrProxy marks the errors of a proxy that opened no tunnel, and ErrProxyAuth those where it answered 407.
var (
	ErrProxy     = errors.New("the proxy")
	ErrProxyAuth = errors.New("status 407")
)

// ParseProxyURL reads a proxy's address. As in HTTPS_PROXY, the scheme may be left out. The error does not repeat the
// text, which may hold a password.
func ParseProxyURL(text string) (*url.URL, error) {
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" ||
		strings.Trim(u.Path, "/") != "" || strings.ContainsAny(text, "?#") {
		return nil, errors.New("must be a URL such as http://proxy.example.com:3128, with any user name and password percent-encoded")
	}
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return nil, errors.New("must have a port from 1 to 65535")
	}
	return &url.URL{Scheme: u.Scheme, User: u.User, Host: net.JoinHostPort(u.Hostname(), port)}, nil
}

// ParseHost reads one entry of Proxy.Hosts.
func ParseHost(text string) (string, error) {
	text = strings.TrimRight(strings.TrimPrefix(strings.ToLower(text), "https://"), "/")
	if len(text) > 253 || !hostName.MatchString(text) {
		return "", errors.New("is not a host such as claude.ai, with no port, path or wildcard")
	}
	return text, nil
}

// TransportVia is Transport with every connection made through proxy.
func (g Guard) TransportVia(proxy Proxy) *http.Transport {
	transport := g.Transport()
	transport.DialContext = func(ctx context.Context, _, address string) (net.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		targets, err := g.targets(ctx, proxy.Hosts, address, net.DefaultResolver.LookupNetIP)
		for _, target := range targets {
			var conn net.Conn
			if conn, err = proxy.tunnel(ctx, target); err == nil {
				return conn, nil
			}
		}
		return nil, err
	}
	return transport
}

type lookupFunc func(ctx context.Context, network, host string) ([]netip.Addr, error)

// targets returns what a proxy may be asked to connect to in order to reach address: at least one host:port, or an error.
func (g Guard) targets(ctx context.Context, trusted []string, address string, lookup lookupFunc) ([]string, error) {
	host, portText, err := net.SplitHostPort(strings.ToLower(address))
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, err
	}
	if port == 443 && slices.Contains(trusted, host) {
		return []string{net.JoinHostPort(host, "443")}, nil
	}
	addrs, err := lookup(ctx, "ip", host)
	if err != nil {
		return nil, fmt.Errorf("the proxy may not be asked for %s by name, and it does not resolve here: %w", host, err)
	}
	var ipv4, ipv6 []string
	refusal := fmt.Errorf("%s has no address", host)
	for _, addr := range addrs {
		addr = addr.WithZone("").Unmap()
		target := netip.AddrPortFrom(addr, uint16(port)).String()
		switch err := g.Check(addr); {
		case err != nil:
			refusal = err
		case addr.Is4():
			ipv4 = append(ipv4, target)
		default:
			ipv6 = append(ipv6, target)
		}
	}
	targets := slices.Concat(ipv4, ipv6) // Many proxies have no route for IPv6.
	if len(targets) == 0 {
		return nil, refusal
	}
	return targets[:min(len(targets), maxTunnelAttempts)], nil
}

// tunnel returns a connection to target through the proxy. The proxy's own address is the admin's choice, and is not guarded.
func (p Proxy) tunnel(ctx context.Context, target string) (net.Conn, error) {
	dial := new(net.Dialer).DialContext
	if p.URL.Scheme == "https" {
		dial = new(tls.Dialer).DialContext
	}
	conn, err := dial(ctx, "tcp", p.URL.Host)
	if err != nil {
		return nil, fmt.Errorf("%w cannot be reached: %w", ErrProxy, err)
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = p.connect(conn, target)
	if !stop() {
		return nil, fmt.Errorf("%w did not answer CONNECT %s: %w", ErrProxy, target, ctx.Err())
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// connect asks for the tunnel. Its errors quote nothing of the answer, which could repeat the password.
func (p Proxy) connect(conn io.ReadWriter, target string) error {
	req := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: target}, Host: target, Header: http.Header{}}
	req.Header.Set("User-Agent", "mcpgate")
	if user := p.URL.User; user != nil {
		password, _ := user.Password()
		req.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if err := req.Write(conn); err != nil {
		return fmt.Errorf("%w cannot be reached: %w", ErrProxy, err)
	}
	// The buffer swallows nothing of the tunnel, because in HTTP and TLS the client speaks first.
	resp, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxProxyAnswer)), req) //nolint:bodyclose // The body is the tunnel.
	switch {
	case err != nil:
		return fmt.Errorf("%w gave no HTTP answer to CONNECT %s", ErrProxy, target)
	case resp.StatusCode == http.StatusProxyAuthRequired:
		return fmt.Errorf("%w answered CONNECT %s with %w", ErrProxy, target, ErrProxyAuth)
	case resp.StatusCode/100 != 2:
		return fmt.Errorf("%w answered CONNECT %s with status %d", ErrProxy, target, resp.StatusCode)
	}
	return nil
}
