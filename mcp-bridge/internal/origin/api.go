package origin

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"mcpgate/internal/service"
)

// This file is for a REST API, whose requests the bridge makes itself and whose every answer means something.

// Request is a request at the server's origin.
type Request struct {
	Method string
	URL    *url.URL
	Header http.Header
	Body   []byte
	// Lasting holds the query's name=value pairs that are also sent after a redirect.
	Lasting []string
}

// Fixed returns the operator's headers, less the one that is kept for the user's own credential.
func (c *Client) Fixed(admitted http.Header) http.Header {
	header := c.header.Clone()
	header.Del(admitted.Get(service.CredentialHeader))
	return header
}

// Credentials returns the headers of an admitted request that hold credentials from the policy.
func Credentials(admitted http.Header) http.Header {
	header := http.Header{}
	for name, values := range admitted {
		if isCredential(name) {
			header[name] = values
		}
	}
	return header
}

// Refusal says whose credential the server refused for an admitted request, and who can mend it.
func (c *Client) Refusal(admitted http.Header) *Failure {
	return c.errCredential(admitted)
}

// Fetch sends a request with no header but its own. It follows the redirects that stay within the origin and that ask for
// the same request again. Any other is returned as the response.
func (c *Client) Fetch(ctx context.Context, r Request) (*http.Response, error) {
	for hops := 0; ; hops++ {
		resp, err := c.transport.RoundTrip(newRequest(ctx, r.Method, r.URL, r.Header, r.Body))
		if err != nil || !isRedirect(resp) || hops == maxRedirects {
			return resp, err
		}
		next, refusal := c.follow(resp)
		if refusal != nil {
			return resp, nil //nolint:nilerr // The caller reports the redirect.
		}
		_ = resp.Body.Close()
		pairs := SplitPairs(next.RawQuery, "&")
		for _, pair := range r.Lasting {
			name, _, _ := strings.Cut(pair, "=")
			pairs = SetPair(pairs, name, "")
		}
		next.RawQuery = strings.Join(append(pairs, r.Lasting...), "&")
		r.URL = next
	}
}

func newRequest(ctx context.Context, method string, address *url.URL, header http.Header, body []byte) *http.Request {
	req := (&http.Request{Method: method, URL: address, Host: header.Get("Host"), Header: header}).WithContext(ctx)
	if len(body) > 0 {
		// GetBody stays nil: with it, Go would send some calls again after the server had read them.
		req.Body, req.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	}
	return req
}

// SplitPairs divides a query, or a Cookie header, into its name=value pairs, and leaves them escaped as they are.
func SplitPairs(text, separator string) (pairs []string) {
	for pair := range strings.SplitSeq(text, separator) {
		if pair = strings.TrimSpace(pair); pair != "" {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// SetPair removes the pairs that have the name, and adds one unless the value is empty.
func SetPair(pairs []string, name, value string) []string {
	pairs = slices.DeleteFunc(pairs, func(pair string) bool { return strings.HasPrefix(pair+"=", name+"=") })
	if value == "" {
		return pairs
	}
	return append(pairs, name+"="+value)
}

// IsUnsent reports whether a request failed before there was a connection, so that it cannot have run.
func IsUnsent(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial"
}
