// Package schema turns the schemas of Swagger 2.0 and OpenAPI 3 into JSON Schema 2020-12 that strict clients accept.
//
// A result stands alone: references are written out, and cycles are cut. It has only keywords that every client knows.
// Whatever is left out makes it accept more and never less, so the API itself still judges each value.
package schema

import (
	"encoding/json"
	"slices"
	"strings"
)

// Schema is a converted schema. Its zero value accepts anything.
type Schema struct {
	Type        Types  `json:"type,omitempty"`
	Description string `json:"description,omitempty"`
	Deprecated  bool   `json:"deprecated,omitempty"`
	Enum        []any  `json:"enum,omitempty"`
	Default     any    `json:"default,omitempty"`
	Examples    []any  `json:"examples,omitempty"`

	Format           string      `json:"format,omitempty"`
	ContentEncoding  string      `json:"contentEncoding,omitempty"`
	MinLength        json.Number `json:"minLength,omitempty"`
	MaxLength        json.Number `json:"maxLength,omitempty"`
	Minimum          json.Number `json:"minimum,omitempty"`
	Maximum          json.Number `json:"maximum,omitempty"`
	ExclusiveMinimum json.Number `json:"exclusiveMinimum,omitempty"`
	ExclusiveMaximum json.Number `json:"exclusiveMaximum,omitempty"`

	Items    *Schema     `json:"items,omitempty"`
	MinItems json.Number `json:"minItems,omitempty"`
	MaxItems json.Number `json:"maxItems,omitempty"`

	Properties map[string]*Schema `json:"properties,omitzero"`
	Required   []string           `json:"required,omitempty"`
	// Additional is nil, false or a *Schema.
	Additional any `json:"additionalProperties,omitempty"`

	AnyOf []*Schema `json:"anyOf,omitempty"`
	AllOf []*Schema `json:"allOf,omitempty"`

	// Binary marks a string that stands for a file's bytes.
	Binary bool `json:"-"`

	readOnly, nullable bool
}

// Types are the values of "type".
type Types []string

// MarshalJSON writes a single type as a string, which is all that some clients read.
func (t Types) MarshalJSON() ([]byte, error) {
	if len(t) == 1 {
		return json.Marshal(t[0])
	}
	return json.Marshal([]string(t))
}

// Describe puts a description before the schema's own, unless that has it already.
func (s *Schema) Describe(description string) {
	if !strings.Contains(s.Description, description) {
		s.Description = strings.TrimSpace(description + " " + s.Description)
	}
}

// Branches returns the schema and its alternatives: all that may describe the same value.
func (s *Schema) Branches() []*Schema {
	all := []*Schema{s}
	for _, branch := range slices.Concat(s.AnyOf, s.AllOf) {
		all = append(all, branch.Branches()...)
	}
	return all
}

// Names reports whether the schema, or one of its alternatives, names the type.
func (s *Schema) Names(kind string) bool {
	return slices.ContainsFunc(s.Branches(), func(branch *Schema) bool { return slices.Contains(branch.Type, kind) })
}

// Untyped reports whether neither the schema nor an alternative names any type.
func (s *Schema) Untyped() bool {
	return !slices.ContainsFunc(s.Branches(), func(branch *Schema) bool { return len(branch.Type) > 0 })
}
