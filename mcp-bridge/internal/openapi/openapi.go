// Package openapi reads the description of a REST API, and returns its operations as tools.
//
//	source.go     the description's files or URLs, and the references between them
//	decode.go     JSON and YAML
//	select.go     the list of operations, and which of them are served
//	names.go      the names of tools and of arguments
//	model.go      one operation in kin-openapi's types
//	operation.go  what its request needs; route.go, parameters.go, body.go and security.go have the parts
//	input.go      its tool's input schema
//
// kin-openapi gets one operation at a time, because it refuses a whole description for a single fault. It does not get
// the schemas, whose numbers it would round: package schema converts those.
package openapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"mcpgate/internal/serversfile"
)

// API is what is served of a description. It holds nothing of the other operations.
type API struct {
	// Title is the API's name, which may be empty.
	Title string
	// Base is the URL from which operations' paths start.
	Base       *url.URL
	Operations []*Operation
	// Schemes are all the places in which the API takes a credential.
	Schemes []Scheme
	// Warnings name the chosen operations that cannot be served, and the patterns that match none.
	Warnings []string
	// Files are the description's own and those that it refers to, relative to its folder. A URL has none.
	Files []string
	// Bytes is the size of all that was read.
	Bytes int
}

// Operation is a tool, and the request that it makes.
type Operation struct {
	Name, Title, Description string
	// Input is the JSON Schema of the arguments.
	Input json.RawMessage

	// Line is the method and the path as the description has them, for people to read.
	Line   string
	Method string
	Route
	Parameters []Parameter
	// Body is nil if the request has none.
	Body *Body
	// Accept is that header's value.
	Accept string
	// Security lists the sets of schemes of which the request must satisfy one.
	Security [][]Scheme
}

// ReadOnly reports whether the method is one that changes nothing (RFC 9110, section 9.2.1).
func (o *Operation) ReadOnly() bool {
	return o.Method == http.MethodGet || o.Method == http.MethodHead || o.Method == http.MethodOptions
}

// Load reads the description of a server that has an API. The error is ErrUnavailable if another try may succeed.
func Load(ctx context.Context, server serversfile.Server) (*API, error) {
	src, err := openSource(ctx, server)
	if err != nil {
		return nil, fmt.Errorf("its OpenAPI description %w", err)
	}
	defer src.close()
	d := &description{source: src, server: server}
	return d.api()
}

// description is the state of one Load.
type description struct {
	*source
	server    serversfile.Server
	isSwagger bool
	base      *url.URL
	schemes   map[string]Scheme
	entries   []*entry
	warnings  []string
}

func (d *description) api() (*API, error) {
	if err := d.checkVersion(); err != nil {
		return nil, err
	}
	d.list()
	chosen, err := d.choose()
	if err != nil {
		return nil, err
	}
	ordinary := slices.IndexFunc(chosen, func(e *entry) bool { return e.fields["servers"] == nil && e.item["servers"] == nil })
	if d.base, err = d.baseURL(chosen[max(ordinary, 0)]); err != nil {
		return nil, err
	}
	api := &API{Title: oneLine(text(object(d.root["info"])["title"]), maxTitle), Base: d.base, Schemes: d.readSchemes()}
	for _, e := range chosen {
		operation, err := d.operation(e)
		if errors.Is(err, ErrUnavailable) {
			return nil, err
		}
		if err != nil {
			d.warn("%s (%s) is not served: %v", e.name, e.route(), err)
			continue
		}
		api.Operations = append(api.Operations, operation)
	}
	if len(api.Operations) == 0 {
		return nil, fmt.Errorf("none of its operations can be served: %s", someOf(d.warnings, 5, "; "))
	}
	api.Warnings, api.Files, api.Bytes = d.warnings, d.files, d.bytes
	return api, nil
}

func (d *description) checkVersion() error {
	version := text(d.root["openapi"])
	d.isSwagger = version == "" && strings.HasPrefix(text(d.root["swagger"]), "2")
	switch {
	case d.isSwagger || strings.HasPrefix(version, "3"):
		return nil
	case version == "" && d.root["swagger"] == nil && d.root["swaggerVersion"] == nil:
		return errors.New(`its OpenAPI description has no "openapi" or "swagger" key: give the API's openapi.json or openapi.yaml`)
	}
	return errors.New("its description is not of OpenAPI 3 or Swagger 2.0: convert it to one of them")
}

// warn notes a problem. What a description says stays on one line of a terminal or a log.
func (d *description) warn(format string, args ...any) {
	d.warnings = append(d.warnings, oneLine(fmt.Sprintf(format, args...), 500))
}

// someOf joins the first n texts, and counts the rest.
func someOf(texts []string, n int, separator string) string {
	if len(texts) <= n {
		return strings.Join(texts, separator)
	}
	return fmt.Sprintf("%s%sand %d more", strings.Join(texts[:n], separator), separator, len(texts)-n)
}
