package openapi

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"golang.org/x/net/http/httpguts"

	"mcpgate/internal/service"
)

const maxParameters = 500

// The places of a Parameter or a Scheme.
const (
	InPath   = openapi3.ParameterInPath
	InQuery  = openapi3.ParameterInQuery
	InHeader = openapi3.ParameterInHeader
	InCookie = openapi3.ParameterInCookie
)

// reservedHeader matches the headers that no argument may set: those that frame, route or authenticate a request, those
// that change its method or its path, and those with which a proxy or the gateway says who is calling.
var reservedHeader = regexp.MustCompile(`^(Accept|Accept-Encoding|Content-(Type|Length|Encoding)|Transfer-Encoding|Te|Trailer|` +
	`Connection|Keep-Alive|Upgrade|Expect|Host|Authorization|Cookie|Proxy-.*|Forwarded|X-Forwarded-.*|X-Real-Ip|Remote-User|` +
	`X-(Http-)?Method(-Override)?|X-(Original|Rewrite)-Ur[il]|X-Api-Key|X-(User|Auth|Upstream)-.*)$`)

// Parameter is an argument that goes in the path, the query, a header or a cookie.
type Parameter struct {
	// Argument is its name in a call, and Name in a request.
	Argument, Name string
	In             string
	Required       bool
	Style
	// TakesList and TakesObject say what it may be beside a string, a number or a boolean.
	TakesList, TakesObject bool
	// TakesSlash is set for a path parameter whose value may have slashes.
	TakesSlash bool
}

// Style says how a value is written as text.
type Style struct {
	// Kind is one of OpenAPI's styles, tabDelimited, or AsJSON.
	Kind                   string
	Explode, AllowReserved bool
}

// AsJSON is the style of a value that is sent as JSON text.
const AsJSON = "json"

// parameters sets the operation's, and adds their arguments to its input.
func (d *description) parameters(o *Operation, m *model, in *input) error {
	var arguments []argument
	for _, written := range d.settable(o, m) {
		p, a, err := d.parameter(written, m, in)
		if err != nil {
			return fmt.Errorf("parameter %.100q: %w", written.Name, err)
		}
		o.Parameters, arguments = append(o.Parameters, p), append(arguments, a)
	}
	nameArguments(o.Parameters, o.Body != nil)
	for i, p := range o.Parameters {
		arguments[i].name = p.Argument
		o.Parameters[i].TakesSlash = p.TakesSlash || slices.ContainsFunc(d.server.API.Slashes, func(pattern string) bool {
			return service.MatchFlat(pattern, p.Argument)
		})
	}
	in.arguments = append(in.arguments, arguments...)
	return nil
}

// settable returns the parameters that a caller may set. The path decides which path parameters there are, since
// descriptions often forget one or keep an old one.
func (d *description) settable(o *Operation, m *model) (parameters []*openapi3.Parameter) {
	for _, segment := range o.Segments {
		for i := 1; i < len(segment); i += 2 {
			// Google writes {+path} and AWS {path+} for a value with slashes.
			name := strings.Trim(segment[i], "+")
			declared := cmp.Or(m.Parameters.GetByInAndName(InPath, name), m.Parameters.GetByInAndName(InPath, segment[i]), &openapi3.Parameter{})
			p := *declared
			p.Name, p.In, p.Required, p.AllowReserved = name, InPath, true, p.AllowReserved || name != segment[i]
			segment[i] = name
			if !slices.ContainsFunc(parameters, func(other *openapi3.Parameter) bool { return other.Name == name }) {
				parameters = append(parameters, &p)
			}
		}
	}
	for _, ref := range m.Parameters {
		if p := ref.Value; p.In != InPath && !d.isReserved(o, p) {
			parameters = append(parameters, p)
		}
	}
	return parameters
}

// isReserved reports whether the parameter's place is a credential's, or is filled by the entry or by HTTP itself.
func (d *description) isReserved(o *Operation, p *openapi3.Parameter) bool {
	var names []string
	for _, scheme := range d.schemes {
		if scheme.In == p.In {
			names = append(names, scheme.Name)
		}
		// RFC 6750 lets access_token stand for the header, and Google also takes its draft's name. One that is required is data.
		if scheme.Prefix == "Bearer" && p.In == InQuery && !p.Required {
			names = append(names, "access_token", "oauth_token")
		}
	}
	switch p.In {
	case InHeader:
		// CGI and WSGI servers take _ and - for the same.
		if reservedHeader.MatchString(http.CanonicalHeaderKey(strings.ReplaceAll(p.Name, "_", "-"))) {
			return true
		}
		names = slices.AppendSeq(names, maps.Keys(d.server.Headers))
	case InQuery:
		fixed, _ := url.ParseQuery(d.base.RawQuery + "&" + o.Query)
		names = slices.AppendSeq(names, maps.Keys(fixed))
	}
	return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, p.Name) })
}

func (d *description) parameter(written *openapi3.Parameter, m *model, in *input) (p Parameter, a argument, err error) {
	p = Parameter{Name: written.Name, In: written.In, Required: written.Required}
	a = argument{description: written.Description, required: written.Required, schema: m.schema(written.Schema)}
	if a.schema == nil {
		a.schema = map[string]any{"type": "string"}
	}
	method, err := written.SerializationMethod()
	switch {
	case err != nil:
		return p, a, fmt.Errorf("it is in %.20q, not in path, query, header or cookie", written.In)
	case p.Name == "" || ((p.In == InHeader || p.In == InCookie) && !httpguts.ValidHeaderFieldName(p.Name)):
		return p, a, fmt.Errorf("that is no name for a %s parameter", p.In)
	}
	if p.Style, err = newStyle(p.In, method.Style, written.Explode); err != nil {
		return p, a, err
	}
	p.AllowReserved = written.AllowReserved && p.In == InQuery
	p.TakesSlash = written.AllowReserved || written.Extensions[multiSegment] == true
	if len(written.Content) > 0 {
		mediaType := preferred(slices.Collect(maps.Keys(written.Content)))
		if a.schema = m.schema(written.Content[mediaType].Schema); IsJSON(mediaType) {
			p.Kind = AsJSON
		}
	}
	shape, err := in.shape(a.schema, 0)
	if err != nil {
		return p, a, err
	}
	p.TakesList = shape.Names("array") || shape.Untyped()
	p.TakesObject = shape.Names("object") || p.Kind == openapi3.SerializationDeepObject
	return p, a, nil
}

// newStyle checks that the style can be written in the place. Only form explodes by default.
func newStyle(in, kind string, explode *bool) (Style, error) {
	allowed := []string{openapi3.SerializationSpaceDelimited, openapi3.SerializationPipeDelimited, tabDelimited}
	switch in {
	case InPath:
		allowed = append(allowed, openapi3.SerializationSimple, openapi3.SerializationLabel, openapi3.SerializationMatrix)
	case InHeader:
		allowed = append(allowed, openapi3.SerializationSimple)
	default:
		allowed = append(allowed, openapi3.SerializationForm, openapi3.SerializationDeepObject)
	}
	// Generators often write form or simple for every parameter. Each stands for the other where only that is defined.
	if !slices.Contains(allowed, kind) && (kind == openapi3.SerializationForm || kind == openapi3.SerializationSimple) {
		return Style{Kind: allowed[3]}, nil
	}
	if !slices.Contains(allowed, kind) {
		return Style{}, fmt.Errorf("the style %.30q is not defined for a %s parameter", kind, in)
	}
	return Style{Kind: kind, Explode: *cmp.Or(explode, new(kind == openapi3.SerializationForm))}, nil
}
