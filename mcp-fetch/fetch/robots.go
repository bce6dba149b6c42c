package fetch

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/temoto/robotstxt"
)

// maxRobots is what RFC 9309 asks a parser to take.
const maxRobots = 500 << 10

var ruleLine = regexp.MustCompile(`(?im)(^|\r)[ \t]*(user-agent|allow|disallow)[ \t]*:[ \t]*[^\s#]*`)

func newRobotsCache() *otter.Cache[string, string] {
	return otter.Must(&otter.Options[string, string]{
		MaximumWeight:    8 << 20,
		Weigher:          func(address, rules string) uint32 { return uint32(len(address) + len(rules) + 200) },
		ExpiryCalculator: otter.ExpiryWriting[string, string](10 * time.Minute),
	})
}

func (f *fetcher) checkRobots(ctx context.Context, u *url.URL) error {
	if f.robots == nil {
		return nil
	}
	file := &url.URL{Scheme: u.Scheme, Host: u.Host, Path: "/robots.txt"}
	rules, cached := f.robots.GetIfPresent(file.String())
	if !cached {
		var err error
		if rules, err = f.readRobots(ctx, file); err != nil {
			return err
		}
		f.robots.Set(file.String(), rules)
	}
	product, _, _ := strings.Cut(strings.Fields(f.userAgent)[0], "/")
	// The parser takes a rule before any User-agent line as an error, where RFC 9309 has it ignored.
	parsed, err := robotstxt.FromString("User-agent: nobody\nAllow: /\n" + rules)
	if err == nil && !parsed.TestAgent(u.RequestURI(), product) {
		return fmt.Errorf("%s asks automated clients not to fetch this page. The user can open it in a browser and paste it", file)
	}
	return nil
}

// readRobots follows RFC 9309, section 2.3.1: no file allows everything, and a server error allows nothing.
func (f *fetcher) readRobots(ctx context.Context, file *url.URL) (string, error) {
	resp, err := f.get(ctx, file, func(context.Context, *url.URL) error { return nil })
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode >= http.StatusInternalServerError:
		return "", fmt.Errorf("%s answered with status %d: try again later", file, resp.StatusCode)
	case resp.StatusCode >= http.StatusMultipleChoices:
		return "", nil
	}
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxRobots))
	// One line that the parser dislikes would void the whole file, so it gets only those that matter.
	return strings.Join(ruleLine.FindAllString(strings.TrimPrefix(string(text), "\ufeff"), -1), "\n"), err
}
