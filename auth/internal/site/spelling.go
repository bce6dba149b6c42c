package site

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// NoSlash is the query that asks for the metadata of a service's origin without its trailing slash.
const NoSlash = "no-slash"

var (
	// plainPath, plainQuery and plainHost match the parts of a request that are safe to echo in a header or a JSON document.
	plainPath  = regexp.MustCompile(`^(/[A-Za-z0-9._~-]+){1,8}/?$`)
	plainQuery = regexp.MustCompile(`^[A-Za-z0-9=&,%+._-]+$`)
	plainHost  = regexp.MustCompile(`^([A-Za-z0-9.-]+|\[::1\])(:[0-9]+)?$`)

	// loopbackNames are the hosts that stand for one another. No DNS answer can change where they lead.
	loopbackNames = []string{"localhost", "127.0.0.1", "::1"}
)

const maxPlainPath, maxPlainQuery = 521, 1000

func isPlainQuery(query string) bool {
	return len(query) <= maxPlainQuery && plainQuery.MatchString(query)
}

// Resource returns the resource identifier (RFC 9728) for a request to host and path. It keeps the request's spelling,
// because clients compare it with the URL that they were given, some of them to the letter.
func (s Site) Resource(name, host, path string) string {
	return s.spelledOrigin(name, host) + s.resourcePath(name, path)
}

// ResourceMetadataURL returns the address of the document that describes Resource(name, host, path).
func (s Site) ResourceMetadataURL(name, host, path string) string {
	path = s.resourcePath(name, path)
	if path == "/" {
		// https://HOST and https://HOST/ make the same request. This names the first, which is the usual spelling. A client
		// that was given the second goes on to look at the well-known path without the query, which describes that one.
		path += "?" + NoSlash
	}
	return s.spelledOrigin(name, host) + ResourceMetadataPath + path
}

// WithOptions has a metadata URL describe a resource whose own URL has a query, as the hub's may. The query is escaped,
// since some clients split a challenge at every comma.
func WithOptions(metadataURL, query string) string {
	if !isPlainQuery(query) {
		return metadataURL
	}
	address, _, _ := strings.Cut(metadataURL, "?")
	return address + "?options=" + url.QueryEscape(query)
}

// Options undoes WithOptions: it returns what to append to the resource that a request for metadata is about.
func Options(metadata *url.URL) string {
	if query := metadata.Query().Get("options"); isPlainQuery(query) {
		return "?" + query
	}
	return ""
}

func (s Site) resourcePath(name, path string) string {
	if (len(path) <= maxPlainPath && plainPath.MatchString(path)) || (path == "/" && s.domain != "") {
		return path
	}
	return s.prefix(name) + Endpoint
}

// spelledOrigin returns the service's origin as host spells it. If host is not a name of that origin, it is ignored.
func (s Site) spelledOrigin(name, host string) string {
	own := s.origin(name)
	scheme, _, _ := strings.Cut(own, "://")
	spelled := scheme + "://" + host
	if spelled == own || !plainHost.MatchString(host) || !sameOrigin(own, NormalOrigin(spelled)) {
		return own
	}
	// Proxies add a default port that the client did not write.
	return strings.TrimSuffix(spelled, map[string]string{"http": ":80", "https": ":443"}[scheme])
}

// IsIssuerAlias reports whether host is another loopback name for the issuer, such as 127.0.0.1 for localhost.
func (s Site) IsIssuerAlias(host string) bool {
	return NormalOrigin(s.spelledOrigin(API, host)) != s.issuer
}

// sameOrigin reports whether two normal origins are equal, or differ only in their name for the loopback interface.
func sameOrigin(a, b string) bool {
	if a == b {
		return true
	}
	first, errFirst := url.Parse(a)
	second, errSecond := url.Parse(b)
	return errFirst == nil && errSecond == nil && first.Scheme == second.Scheme && first.Port() == second.Port() &&
		slices.Contains(loopbackNames, first.Hostname()) && slices.Contains(loopbackNames, second.Hostname())
}
