package page

import (
	"net/url"
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

var refreshTarget = regexp.MustCompile(`(?i)^\s*[\d.]+\s*[;,]\s*(?:url\s*=\s*)?["']?([^"']+)`)

// resolveLinks makes every href and src absolute, and reports whether their total size is within maxSize. It drops those
// that lead nowhere: scripts, and embedded data, which would fill the result with base64.
func resolveLinks(root *html.Node, address *url.URL) bool {
	if base := dom.Find(root, func(n *html.Node) bool { return dom.Is(n, "base") && dom.Has(n, "href") }); base != nil {
		if target, err := address.Parse(strings.TrimSpace(dom.Attr(base, "href"))); err == nil {
			address = target
		}
	}
	size := 0
	for n := range root.Descendants() {
		findAddress(n)
		for _, key := range []string{"href", "src"} {
			link, ok := dom.Lookup(n, key)
			if !ok {
				continue
			}
			link = strings.TrimSpace(link)
			if target, err := address.Parse(link); err == nil && link != "" {
				target.User = nil
				link = target.String()
			}
			scheme, _, _ := strings.Cut(link, ":")
			if strings.EqualFold(scheme, "data") || strings.EqualFold(scheme, "javascript") || strings.EqualFold(scheme, "about") {
				link = ""
			}
			dom.Set(n, key, link)
			if size += len(link); size > maxSize {
				return false
			}
		}
	}
	return true
}

// findAddress copies an address that an element keeps elsewhere to its src or href.
func findAddress(n *html.Node) {
	switch {
	case dom.Is(n, "img", "iframe"): // When loading is lazy, src has a placeholder.
		for _, key := range []string{"data-src", "data-lazy-src", "data-original", "src", "srcset", "data-srcset"} {
			link := strings.TrimSpace(dom.Attr(n, key))
			if strings.HasSuffix(key, "srcset") {
				link, _, _ = strings.Cut(link, " ")
			}
			if link != "" && !strings.HasPrefix(link, "data:") {
				dom.Set(n, "src", link)
				return
			}
		}
	case dom.Is(n, "object"):
		dom.Set(n, "src", dom.Attr(n, "data"))
	case dom.Is(n, "meta"):
		dom.Unset(n, "href")
		match := refreshTarget.FindStringSubmatch(dom.Attr(n, "content"))
		if match != nil && strings.EqualFold(dom.Attr(n, "http-equiv"), "refresh") {
			dom.Set(n, "href", match[1])
		}
	}
}
