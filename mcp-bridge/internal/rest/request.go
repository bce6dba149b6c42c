package rest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/net/http/httpguts"

	"mcpgate/internal/version"
	"mcpgate/mcp-bridge/internal/openapi"
	"mcpgate/mcp-bridge/internal/origin"
)

// maxHead bounds the arguments that go in the URL and the headers, together. Servers commonly stop at 8 KiB of each.
const maxHead = 64 << 10

var percentEscape = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)

// builder is a request that is being made.
type builder struct {
	api            *openapi.API
	operation      *openapi.Operation
	credentials    []placement
	path           map[string]string // The escaped value of each path parameter.
	query, cookies []string          // Escaped name=value pairs.
	header         http.Header
}

// newRequest makes the request for a call. The entry's headers and the credentials are set last, so that nothing
// replaces them. The error is for the caller, and says what is wrong with the arguments.
func (c *caller) newRequest(o *openapi.Operation, raw json.RawMessage, fixed http.Header, placed []placement) (origin.Request, error) {
	b := &builder{api: c.api, operation: o, credentials: placed, path: map[string]string{}, header: http.Header{
		"Accept": {o.Accept}, "Accept-Encoding": {"gzip"}, "User-Agent": {"mcpgate/" + version.String()},
	}}
	r := origin.Request{Method: o.Method, Header: b.header}
	arguments, err := readArguments(o, raw)
	if err != nil {
		return r, err
	}
	for _, p := range o.Parameters {
		if err := b.add(p, arguments[p.Argument]); err != nil {
			return r, fmt.Errorf("the argument %s %w", p.Argument, err)
		}
	}
	if o.Body != nil {
		if r.Body, err = b.body(arguments[openapi.BodyArgument]); err != nil {
			return r, fmt.Errorf("the argument %s %w", openapi.BodyArgument, err)
		}
	}
	path, err := b.escapedPath()
	if err != nil {
		return r, err
	}
	maps.Copy(b.header, fixed)
	r.Lasting = b.authenticate()
	query := slices.Concat(origin.SplitPairs(o.Query, "&"), b.query, r.Lasting)
	r.URL = &url.URL{Scheme: c.api.Base.Scheme, Host: c.api.Base.Host, RawPath: path, RawQuery: strings.Join(query, "&")}
	r.URL.Path, err = url.PathUnescape(path)
	return r, err
}

// readArguments refuses a name that the tool does not have: a filter that was silently dropped would widen a request.
func readArguments(o *openapi.Operation, raw json.RawMessage) (map[string]json.RawMessage, error) {
	arguments := map[string]json.RawMessage{}
	if len(raw) > 0 && (!jsontext.Value(raw).IsValid() || json.Unmarshal(raw, &arguments) != nil) {
		return nil, errors.New("the arguments must be a JSON object in valid Unicode, with no name repeated")
	}
	var known []string
	size := 0
	for _, p := range o.Parameters {
		known, size = append(known, p.Argument), size+len(arguments[p.Argument])
	}
	if size > maxHead {
		return nil, fmt.Errorf("the arguments for the URL and the headers are larger than the limit of %d KiB", maxHead>>10)
	}
	if o.Body != nil {
		known = append(known, openapi.BodyArgument)
	}
	for _, name := range slices.Sorted(maps.Keys(arguments)) {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%s has no argument %.100q. It takes %s", o.Name, name, cmp.Or(strings.Join(known, ", "), "none"))
		}
	}
	return arguments, nil
}

func (b *builder) add(p openapi.Parameter, raw json.RawMessage) error {
	switch kind := jsontext.Value(raw).Kind(); {
	case isAbsent(raw) && p.Required:
		return errors.New("is required")
	case isAbsent(raw):
		return nil
	case p.Kind == openapi.AsJSON:
	case kind == '[' && !p.TakesList:
		return errors.New("cannot be a list")
	case kind == '{' && !p.TakesObject:
		return errors.New("cannot be an object")
	}
	switch p.In {
	case openapi.InPath:
		text, err := writeAlone(p.Name, raw, p.Style, escape)
		b.path[p.Name] = text
		return cmp.Or(err, checkPathValue(p, text))
	case openapi.InHeader:
		text, err := writeAlone(p.Name, raw, p.Style, func(text string) string { return text })
		if !httpguts.ValidHeaderFieldValue(text) {
			return errors.New("goes in a header, and cannot have a line break or another control character")
		}
		b.header.Set(p.Name, text)
		return err
	}
	pairs, err := writePairs(p.Name, raw, p.Style, func(name string) bool { return b.isTaken(p.In, name, p.Name) })
	if p.In == openapi.InCookie {
		b.cookies = append(b.cookies, pairs...)
	} else {
		b.query = append(b.query, pairs...)
	}
	return cmp.Or(err, b.checkDeepNames(p, pairs))
}

// checkDeepNames keeps a deepObject such as filter from writing filter[owner] where that is a parameter of its own.
func (b *builder) checkDeepNames(p openapi.Parameter, pairs []string) error {
	for _, other := range b.operation.Parameters {
		if p.Kind != "deepObject" || other.In != p.In || !strings.HasPrefix(other.Name, p.Name+"[") {
			continue
		}
		start := strings.ToLower(escape(other.Name))
		if slices.ContainsFunc(pairs, func(pair string) bool { return strings.HasPrefix(strings.ToLower(pair), start) }) {
			return fmt.Errorf("has a member that the API would take for something else: give it as %s", other.Argument)
		}
	}
	return nil
}

// isTaken reports whether a name that the caller chose, as an object's member, would stand for something else in the query
// or the cookies: a credential, a parameter other than own, or the field with which Rails and Laravel change the method.
func (b *builder) isTaken(in, name, own string) bool {
	taken := b.credentialNames(in)
	for _, p := range b.operation.Parameters {
		if p.In == in && p.Name != own {
			taken = append(taken, p.Name)
		}
	}
	return isAmong(name, taken)
}

// credentialNames returns the names in the query or the cookies that only the gateway sets.
func (b *builder) credentialNames(in string) []string {
	names := []string{"_method", "access_token"} // RFC 6750 lets the latter stand for Authorization.
	for _, scheme := range b.api.Schemes {
		if scheme.In == in {
			names = append(names, scheme.Name)
		}
	}
	fixed, _ := url.ParseQuery(b.api.Base.RawQuery + "&" + b.operation.Query)
	return slices.AppendSeq(names, maps.Keys(fixed))
}

// isAmong compares names as the most lenient server would. ASP.NET ignores case. PHP drops leading spaces, stops at a NUL,
// and reads a dot, a space or a lone bracket as _. Many read key[] and [key] as key.
func isAmong(name string, names []string) bool {
	loosen := strings.NewReplacer(".", "_", " ", "_", "[", "_")
	forms := func(name string) []string {
		name, _, _ = strings.Cut(strings.TrimLeft(name, " []"), "\x00")
		stem, _, _ := strings.Cut(strings.ReplaceAll(name, "]", "["), "[")
		return []string{loosen.Replace(name), loosen.Replace(stem)}
	}
	own := forms(name)
	return slices.ContainsFunc(names, func(other string) bool {
		theirs := forms(other)
		return strings.EqualFold(own[0], theirs[0]) || strings.EqualFold(own[1], theirs[1])
	})
}

// checkPathValue looks at an escaped value as servers and proxies may, some of which unescape a path before they route it.
func checkPathValue(p openapi.Parameter, escaped string) error {
	if p.Kind == "matrix" {
		escaped = strings.TrimPrefix(escaped, ";")
	}
	parts := strings.Split(strings.ReplaceAll(unescapeAll(escaped), `\`, "/"), "/")
	if len(parts) > 1 && !p.TakesSlash {
		return errors.New("goes in the path, and cannot have a slash. If the API takes one there, an admin can name the argument in slashes")
	}
	if slices.ContainsFunc(parts, isNoSegment) {
		return errors.New(`goes in the path, and cannot be empty, "." or "..", or have such a part between slashes`)
	}
	return nil
}

// isNoSegment reports whether a server would take a path segment for none, or for the parent.
func isNoSegment(segment string) bool {
	return slices.Contains([]string{"", ".", ".."}, routed(segment)) || strings.Contains(segment, "\x00")
}

// routed returns the part of a segment by which a servlet container routes: it drops what follows a semicolon, and spaces.
func routed(segment string) string {
	bare, _, _ := strings.Cut(segment, ";")
	return strings.TrimSpace(bare)
}

// unescapeAll unescapes a text three times: once for the gateway's escaping, once for a proxy and once for the server.
func unescapeAll(text string) string {
	for range 3 {
		text = percentEscape.ReplaceAllStringFunc(text, func(escape string) string {
			plain, _ := url.PathUnescape(escape)
			return plain
		})
	}
	return text
}

func (b *builder) escapedPath() (string, error) {
	segments := make([]string, len(b.operation.Segments))
	for i, pieces := range b.operation.Segments {
		for j, piece := range pieces {
			if j%2 == 1 {
				piece = b.path[piece]
			}
			segments[i] += piece
		}
	}
	isReached := func(rival openapi.Rival) bool {
		for i, pattern := range rival {
			if segment := unescapeAll(segments[i]); !pattern.Matches(routed(segment)) && !pattern.Matches(strings.TrimSpace(segment)) {
				return false
			}
		}
		return true
	}
	if slices.ContainsFunc(b.operation.Rivals, isReached) {
		return "", errors.New("these arguments make the path that of another operation: use that operation's tool, if there is one")
	}
	return "/" + strings.Join(segments, "/"), nil
}

// authenticate sets the credentials, each in place of whatever has its name. It returns the pairs that the query ends with.
func (b *builder) authenticate() (lasting []string) {
	lasting = origin.SplitPairs(b.api.Base.RawQuery, "&")
	for _, p := range b.credentials {
		switch p.in {
		case openapi.InQuery:
			lasting = origin.SetPair(lasting, escape(p.name), escape(p.value))
		case openapi.InCookie: // It is sent as a browser would have it, escaped or not.
			cookies := origin.SplitPairs(b.header.Get("Cookie"), ";")
			b.setHeader("Cookie", strings.Join(origin.SetPair(cookies, p.name, strings.ReplaceAll(p.value, ";", "%3B")), "; "))
		default:
			b.setHeader(p.name, p.value)
		}
	}
	b.setHeader("Cookie", strings.Join(slices.Concat(b.header["Cookie"], b.cookies), "; "))
	return lasting
}

// setHeader removes the header if the value is empty.
func (b *builder) setHeader(name, value string) {
	b.header.Del(name)
	if value != "" {
		b.header.Set(name, value)
	}
}
