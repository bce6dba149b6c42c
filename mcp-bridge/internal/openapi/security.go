package openapi

import (
	"maps"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// Scheme is a place in which the API takes a credential.
type Scheme struct {
	// ID is its name in the description.
	ID string
	// In is InHeader, InQuery or InCookie, and Name is the name there.
	In, Name string
	// Prefix is the HTTP authentication scheme, such as Bearer or Basic. It is empty for an API key.
	Prefix string
}

// readSchemes returns the description's schemes, less those that no header, query or cookie can satisfy.
func (d *description) readSchemes() (all []Scheme) {
	defined := object(object(d.root["components"])["securitySchemes"])
	if d.isSwagger {
		defined = object(d.root["securityDefinitions"])
	}
	d.schemes = map[string]Scheme{}
	for _, id := range slices.Sorted(maps.Keys(defined)) {
		written, _ := d.object(defined[id])
		if scheme, ok := newScheme(id, written); ok {
			d.schemes[id], all = scheme, append(all, scheme)
		} else {
			d.warn("the security scheme %q gets no credential: it is not a valid apiKey, http, oauth2 or openIdConnect scheme", id)
		}
	}
	return all
}

func newScheme(id string, written map[string]any) (s Scheme, ok bool) {
	s = Scheme{ID: id, In: InHeader, Name: "Authorization"}
	switch strings.ToLower(text(written["type"])) {
	case "apikey":
		s.In, s.Name = strings.ToLower(text(written["in"])), text(written["name"])
		return s, (s.In == InQuery && s.Name != "") || ((s.In == InHeader || s.In == InCookie) && httpguts.ValidHeaderFieldName(s.Name))
	case "oauth2", "openidconnect":
		s.Prefix = "Bearer"
	case "basic":
		s.Prefix = "Basic"
	case "http":
		if name := strings.ToLower(text(written["scheme"])); httpguts.ValidHeaderFieldName(name) {
			s.Prefix = strings.ToUpper(name[:1]) + name[1:]
		}
	}
	return s, s.Prefix != ""
}

// security returns the sets of schemes that an operation accepts. A description that defines schemes often forgets to
// say where they apply, so an operation of which nothing is said accepts each.
func (d *description) security(e *entry) (sets [][]Scheme) {
	written := e.fields["security"]
	if written == nil {
		written = d.root["security"]
	}
	if written == nil {
		for _, id := range slices.Sorted(maps.Keys(d.schemes)) {
			sets = append(sets, []Scheme{d.schemes[id]})
		}
	}
	for _, requirement := range list(written) {
		var set []Scheme
		for _, id := range slices.Sorted(maps.Keys(object(requirement))) {
			if scheme, known := d.schemes[id]; known {
				set = append(set, scheme)
			}
		}
		sets = append(sets, set)
	}
	return sets
}
