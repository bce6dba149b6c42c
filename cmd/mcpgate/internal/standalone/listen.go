package standalone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"syscall"

	"mcpgate/internal/daemon"
	"mcpgate/internal/netguard"
)

// otherLoopback maps each of the two addresses of localhost to the other.
var otherLoopback = map[string]string{"127.0.0.1": "::1", "::1": "127.0.0.1"}

// listen opens the gateway's own port.
func listen(ctx context.Context, options Options, domain string) (net.Listener, error) {
	switch {
	case domain != "":
		return daemon.Listen(ctx, cmp.Or(options.Listen, ":443"), "--listen")
	case options.ListenHTTP != "":
		return nil, errors.New("--listen-http is for a gateway that serves HTTPS: add --domain, or use --listen")
	}
	return daemon.Listen(ctx, cmp.Or(options.Listen, "127.0.0.1:8080"), "--listen")
}

// localURL returns the address at which this machine reaches the listener.
func localURL(listener net.Listener, domain string) string {
	if domain != "" {
		return "https://" + domain
	}
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	if net.ParseIP(host).IsUnspecified() || otherLoopback[host] != "" {
		host = "localhost"
	}
	return "http://" + net.JoinHostPort(host, port)
}

// listenOnOtherLoopback opens the listener's port on the other address of localhost, where that is what the gateway
// calls itself. It returns nil if there is no such address, as on a machine without IPv6.
func listenOnOtherLoopback(ctx context.Context, listener net.Listener, issuer string, out io.Writer) net.Listener {
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	if u, err := url.Parse(issuer); err != nil || !netguard.IsLoopbackHost(u.Hostname()) || otherLoopback[host] == "" {
		return nil
	}
	address := net.JoinHostPort(otherLoopback[host], port)
	other, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		fmt.Fprintf(out, "Warning: another program listens at %s, and may get requests for localhost. Choose another port with --listen.\n",
			address)
	}
	return other
}
