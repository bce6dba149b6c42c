package fetch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/semaphore"

	"mcpgate/internal/netguard"
	"mcpgate/mcp-fetch/internal/pdf"
	"mcpgate/mcp-fetch/internal/sniff"
)

const (
	maxURLLength = 8192
	maxRedirects = 10
	maxBody      = 10 << 20 // After decompression.
	maxPDF       = 32 << 20
)

var errTooLarge = fmt.Errorf("the response is larger than the limit of %d MiB, or %d MiB for a PDF", maxBody>>20, maxPDF>>20)

// numericHost matches the hosts that browsers read as an IPv4 address, such as 2130706433 and 0x7f.1.
var numericHost = regexp.MustCompile(`(?i)(^|\.)(\d+|0x[0-9a-f]*)\.?$`)

type fetcher struct {
	transport http.RoundTripper            // Dials only public addresses and those in FETCH_ALLOW_CIDRS.
	userAgent string                       // FETCH_USER_AGENT, whose first word is also our name in robots.txt.
	timeout   time.Duration                // FETCH_TIMEOUT, for the whole of one call.
	robots    *otter.Cache[string, string] // Each site's robots.txt. Nil with FETCH_IGNORE_ROBOTS.
	slots     *semaphore.Weighted          // Limits concurrent calls.
	pdfs      *pdf.Reader
}

// document is a response.
type document struct {
	url         *url.URL
	contentType string
	body        []byte
}

func (f *fetcher) fetch(ctx context.Context, address string) (document, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return document{}, errors.New("url is not a valid URL: give one such as https://example.com/page")
	}
	resp, err := f.get(ctx, u, f.checkRobots)
	if err != nil {
		return document{}, f.explain(ctx, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return document{}, fmt.Errorf("%s answered with status %d %s", resp.Request.URL.Host, resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	if encoding := resp.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return document{}, fmt.Errorf("the response has the encoding %.20q, though only gzip was offered", encoding)
	}
	body, err := readBody(resp)
	if err != nil && !errors.Is(err, errTooLarge) {
		err = f.explain(ctx, err)
	}
	return document{resp.Request.URL, resp.Header.Get("Content-Type"), body}, err
}

func readBody(resp *http.Response) ([]byte, error) {
	if resp.ContentLength > maxPDF {
		return nil, errTooLarge
	}
	head, err := io.ReadAll(io.LimitReader(resp.Body, sniff.Head))
	if err != nil {
		return nil, err
	}
	limit := int64(maxBody)
	if sniff.IsPDF(head) {
		limit = maxPDF
	}
	if resp.ContentLength > limit {
		return nil, errTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(io.MultiReader(bytes.NewReader(head), resp.Body), limit+1))
	if int64(len(body)) > limit {
		return nil, errTooLarge
	}
	return body, err
}

// get requests u and follows redirects. allow can refuse u, and each URL that a redirect leads to.
func (f *fetcher) get(ctx context.Context, u *url.URL, allow func(context.Context, *url.URL) error) (*http.Response, error) {
	check := func(u *url.URL) error {
		if err := checkURL(u); err != nil {
			return err
		}
		return allow(ctx, u)
	}
	if err := check(u); err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", f.userAgent)
	req.Header.Set("Accept", "text/html,application/xhtml+xml,text/markdown,*/*;q=0.8")
	return (&http.Client{Transport: f.transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return fmt.Errorf("there were more than %d redirects", maxRedirects)
		}
		return check(next.URL)
	}}).Do(req)
}

// checkURL only gives better messages. What keeps requests off private networks is the guard in the transport.
func checkURL(u *url.URL) error {
	_, notAddress := netip.ParseAddr(u.Hostname())
	switch {
	case (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "":
		return errors.New("only URLs that start with http:// or https:// can be fetched")
	case len(u.String()) > maxURLLength:
		return fmt.Errorf("the URL is longer than %d characters", maxURLLength)
	case notAddress != nil && numericHost.MatchString(u.Hostname()):
		return errors.New("an address in that notation is refused: write it as four decimal numbers")
	}
	return nil
}

func (f *fetcher) explain(ctx context.Context, err error) error {
	if _, ok := errors.AsType[*netguard.BlockedError](err); ok {
		// The address is left out, since it would tell the caller about the private network.
		return errors.New("refused: the host is not a public address. An admin can allow its range with FETCH_ALLOW_CIDRS")
	}
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("the host %s could not be found: check the URL's spelling", lookup.Name)
	}
	if ctx.Err() != nil {
		return fmt.Errorf("the fetch did not finish within the time limit of %s", f.timeout)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return fmt.Errorf("could not fetch: %w", err)
}
