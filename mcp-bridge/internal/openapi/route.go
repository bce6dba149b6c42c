package openapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

var placeholder = regexp.MustCompile(`\{[^{}/]+\}`)

// Route is where an operation's request goes, at the origin of the API's Base.
type Route struct {
	// Segments make up the path, without the slashes before them.
	Segments []Segment
	// Query is always sent. A few descriptions put one in the path.
	Query string
	// Rivals are the paths of other operations that some arguments would turn this one's into, as /users/me and
	// /users/{id}:block are of /users/{id}.
	Rivals []Rival
}

// Segment is a path segment. Its pieces alternate between escaped text and the name of a parameter, and begin with text.
type Segment []string

// Rival holds the segments in which another operation has text in place of all or part of a parameter, by their index.
type Rival map[int]Pattern

// Pattern is a path segment's unescaped text in lower case, divided where it has a parameter.
type Pattern []string

func patternOf(written string) Pattern {
	p := placeholder.Split(written, -1)
	for i := range p {
		p[i] = strings.ToLower(unescape(p[i]))
	}
	return p
}

// Matches reports whether some values of the parameters, none of them empty, would give the segment in any letter case.
func (p Pattern) Matches(segment string) bool {
	rest, ok := strings.CutPrefix(strings.ToLower(segment), p[0])
	if len(p) == 1 {
		return ok && rest == ""
	}
	for _, text := range p[1 : len(p)-1] {
		if !ok || rest == "" {
			return false
		}
		_, rest, ok = strings.Cut(rest[1:], text)
	}
	return ok && rest != "" && strings.HasSuffix(rest[1:], p[len(p)-1])
}

func (d *description) route(e *entry) (r Route, err error) {
	prefix := d.base
	if d.server.URL == nil {
		if prefix, err = d.baseURL(e); err != nil {
			return r, err
		}
		if !sameOrigin(prefix, d.base) {
			return r, errors.New("it is on another server than the others: serve it from an entry of its own")
		}
	}
	path, query := e.splitPath()
	if strings.ContainsAny(query, "{}") {
		return r, errors.New("its path has a parameter after ?, which must be a query parameter instead")
	}
	if fixed, err := url.ParseQuery(query); err == nil {
		r.Query = fixed.Encode()
	}
	for _, written := range strings.Split(strings.TrimSuffix(prefix.EscapedPath(), "/"), "/")[1:] {
		r.Segments = append(r.Segments, Segment{written})
	}
	r.Rivals = d.rivals(e, len(r.Segments))
	for _, written := range path {
		segment, names := Segment{}, placeholder.FindAllString(written, -1)
		for i, literal := range placeholder.Split(written, -1) {
			if strings.ContainsAny(literal, "{}") || unescape(written) == ".." {
				return r, errors.New("its path has .. or an unmatched brace")
			}
			segment = append(segment, strings.ReplaceAll((&url.URL{Path: unescape(literal)}).EscapedPath(), "/", "%2F"))
			if i < len(names) {
				segment = append(segment, names[i][1:len(names[i])-1])
			}
		}
		r.Segments = append(r.Segments, segment)
	}
	return r, nil
}

// splitPath returns the path's segments and its query. A fragment only tells apart operations that share a path.
func (e *entry) splitPath() (segments []string, query string) {
	path, _, _ := strings.Cut(strings.TrimSpace(e.path), "#")
	path, query, _ = strings.Cut(path, "?")
	return strings.Split(strings.TrimPrefix(path, "/"), "/"), query
}

func unescape(written string) string {
	if plain, err := url.PathUnescape(written); err == nil {
		return plain
	}
	return written
}

// rivals looks through all operations, served or not. offset is the number of segments before the operation's own.
func (d *description) rivals(e *entry, offset int) (rivals []Rival) {
	if !strings.Contains(e.path, "{") {
		return nil
	}
	own, _ := e.splitPath()
	for _, other := range d.entries {
		if other.method != e.method || strings.Count(other.path, "/") != strings.Count(e.path, "/") {
			continue
		}
		theirs, _ := other.splitPath()
		if rival := rivalOf(own, theirs, offset); len(rival) > 0 {
			rivals = append(rivals, rival)
		}
	}
	return rivals
}

// rivalOf returns nothing unless theirs is own with text in place of some parameters, or with more text around them.
func rivalOf(own, theirs []string, offset int) Rival {
	if len(own) != len(theirs) {
		return nil
	}
	rival := Rival{}
	for i := range own {
		switch ownVaries, theirsVaries := strings.Contains(own[i], "{"), strings.Contains(theirs[i], "{"); {
		case ownVaries && !theirsVaries:
			rival[offset+i] = patternOf(theirs[i])
		case ownVaries && own[i] != theirs[i] && textLength(theirs[i]) > textLength(own[i]):
			rival[offset+i] = patternOf(theirs[i])
		case !ownVaries && own[i] != theirs[i]:
			return nil
		}
	}
	return rival
}

func textLength(written string) int { return len(placeholder.ReplaceAllString(written, "")) }

// baseURL returns the entry's url, or else the first server that the description gives for an operation.
func (d *description) baseURL(e *entry) (*url.URL, error) {
	if d.server.URL != nil {
		return d.server.URL, nil
	}
	written := d.serverOf(e)
	base, err := d.location.Parse(written)
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") || strings.ContainsAny(written, "{}") {
		return nil, fmt.Errorf("its description does not say where the API is (its server is %.200q): set url (--url, BRIDGE_URL)", written)
	}
	// An API behind a proxy that ends TLS may describe itself as http. Credentials should not leave TLS for that.
	if d.location.Scheme == "https" && strings.EqualFold(base.Host, d.location.Host) {
		base.Scheme = "https"
	}
	return &url.URL{Scheme: base.Scheme, Host: base.Host, Path: base.Path, RawPath: base.RawPath}, nil
}

func (d *description) serverOf(e *entry) string {
	if d.isSwagger {
		path := "/" + strings.TrimLeft(text(d.root["basePath"]), "/")
		schemes, host := texts(d.root["schemes"]), text(d.root["host"])
		switch {
		case host == "":
			return path
		case slices.Contains(schemes, "http") && !slices.Contains(schemes, "https"):
			return "http://" + host + path
		case schemes == nil && d.location.Scheme == "http" && strings.EqualFold(host, d.location.Host):
			return path
		}
		return "https://" + host + path
	}
	for _, owner := range []map[string]any{e.fields, e.item, d.root} {
		if servers := list(owner["servers"]); len(servers) > 0 {
			server := openapi3.Server{URL: strings.TrimSpace(text(object(servers[0])["url"]))}
			names, _ := server.ParameterNames()
			for _, name := range names {
				if value := object(object(object(servers[0])["variables"])[name])["default"]; value != nil {
					server.URL = strings.ReplaceAll(server.URL, "{"+name+"}", text(value))
				}
			}
			return cmp.Or(server.URL, "/")
		}
	}
	return "/"
}
