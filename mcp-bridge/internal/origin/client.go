// Package origin is the bridge's HTTP client for one remote server. It adds the server's credentials, follows
// redirects, and sends nothing to any other origin. A redirect or a challenge never comes back as a response: the
// gateway's own client would follow the one to the backend's address, and take the other as "sign in again".
package origin

import (
	"context"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"mcpgate/internal/hosted"
	"mcpgate/internal/serversfile"
)

// Client sends requests to one server.
type Client struct {
	// Edge leads to auth, which is told of a hosted server's challenges. It may be nil. Set it before first use.
	Edge http.RoundTripper

	name      string
	url       *url.URL    // Without its user and password, which are in header.
	header    http.Header // The operator's headers.
	transport *http.Transport
	// otherSlash is set while the server redirects POSTs to its URL with a final slash added or removed. They then go
	// there at once, which saves sending each body twice.
	otherSlash atomic.Bool
}

// NewClient returns the client for a server that has a URL.
func NewClient(server serversfile.Server) *Client {
	address := *server.URL
	address.User = nil
	return &Client{name: server.Name, url: &address, header: operatorsHeaders(server), transport: &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSHandshakeTimeout: 10 * time.Second,
		ForceAttemptHTTP2:   true,
		DisableCompression:  true,
		MaxIdleConnsPerHost: 128,
		IdleConnTimeout:     idleTimeout(server.URL),
	}}
}

// Close closes the idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// Do sends a request to the server's own URL. The header is that of a request which the gateway has admitted.
// The error is a *Failure if the server refuses the credentials, or redirects where the client may not follow.
func (c *Client) Do(ctx context.Context, method string, header http.Header, body []byte) (*http.Response, error) {
	if method != http.MethodPost {
		return c.DoAt(ctx, method, c.url, header, body)
	}
	address := c.url
	if c.otherSlash.Load() {
		address = toggleSlash(c.url)
	}
	resp, err := c.DoAt(ctx, method, address, header, body)
	switch {
	case err != nil || resp.StatusCode == http.StatusNotFound || resp.StatusCode == http.StatusMethodNotAllowed:
		c.otherSlash.Store(false) // The server may have changed its paths.
	case resp.Request.URL != address:
		c.otherSlash.Store(resp.Request.URL.String() == toggleSlash(c.url).String())
	}
	return resp, err
}

// DoAt is Do for an address that Resolve has returned. A challenged request has not run, so it is sent once more if auth
// has another token for it.
func (c *Client) DoAt(ctx context.Context, method string, address *url.URL, header http.Header, body []byte) (*http.Response, error) {
	if server := header.Get(hosted.ServerHeader); server != "" && server != hosted.Endpoint(c.url) {
		return nil, c.Fail(ReasonCredential, "is not the server that the policy's credentials name for it, so it was sent nothing. "+
			"An admin must make its url and that server the same")
	}
	for again := false; ; again = true {
		resp, err := c.send(ctx, method, address, c.withCredentials(header), body)
		if err != nil || !hosted.IsChallenge(resp) {
			return resp, err
		}
		_ = resp.Body.Close()
		if header, err = c.advise(ctx, header, resp.Header, again); err != nil {
			return nil, err
		}
	}
}

// send makes a request, and follows its redirects.
func (c *Client) send(ctx context.Context, method string, address *url.URL, header http.Header, body []byte) (*http.Response, error) {
	for range maxRedirects + 1 {
		resp, err := c.transport.RoundTrip(newRequest(ctx, method, address, header, body))
		if err != nil || !isRedirect(resp) {
			return resp, err
		}
		_ = resp.Body.Close()
		if address, err = c.follow(resp); err != nil {
			return nil, err
		}
	}
	return nil, c.errRedirect("redirects more than %d times in a row", maxRedirects)
}
