package schema

import (
	"errors"
	"maps"
	"path"
	"slices"
)

// ErrTooLarge means that the schemas do not fit in a Converter's Room at its Detail.
var ErrTooLarge = errors.New("its schema is too large")

// Detail says how much of a schema is kept.
type Detail struct {
	Depth int // Levels of properties and items.
	Text  int // Bytes of each description.
	Enum  int // The most values that an enum may have and still be listed.
}

// Converter converts the schemas of one tool.
type Converter struct {
	Detail
	// Resolve returns what a $ref names, as decoded JSON whose numbers are json.Number.
	Resolve func(ref string) (any, error)
	// Room is roughly how many bytes may still be made. It bounds the work on schemas that branch at every level.
	Room int

	open []string // The references that are being written out.
	err  error
}

// nodeCost is what each schema takes of Room, beside its texts.
const nodeCost = 8

// Convert returns the schema of what a request may hold: read-only properties are left out.
func (c *Converter) Convert(written any) (*Schema, error) {
	s := c.convert(written, c.Depth)
	if c.err != nil {
		return nil, c.err
	}
	s.finish(nil)
	return s, nil
}

func (c *Converter) convert(written any, depth int) *Schema {
	object, _ := written.(map[string]any)
	if c.Room -= nodeCost; c.Room < 0 && c.err == nil {
		c.err = ErrTooLarge
	}
	if c.err != nil || object == nil {
		return &Schema{readOnly: written == false} // A property whose schema is false cannot be sent either.
	}
	s := c.keywords(object)
	if depth > 0 {
		c.children(s, object, depth)
	}
	if ref, ok := object["$ref"].(string); ok {
		s.merge(c.follow(ref, depth))
	}
	for _, part := range list(object["allOf"]) {
		s.merge(c.convert(part, depth))
	}
	// oneOf becomes anyOf: once cycles are cut and keywords dropped, a good value may fit several branches.
	for _, key := range []string{"oneOf", "anyOf"} {
		s.merge(c.alternatives(list(object[key]), depth))
	}
	return s
}

func (c *Converter) children(s *Schema, object map[string]any, depth int) {
	if properties, ok := object["properties"].(map[string]any); ok {
		s.Properties = make(map[string]*Schema, len(properties))
		for _, name := range slices.Sorted(maps.Keys(properties)) {
			c.Room -= len(name)
			s.Properties[name] = c.convert(properties[name], depth-1)
		}
	}
	for _, name := range list(object["required"]) {
		if name, ok := name.(string); ok {
			c.Room -= len(name)
			s.Required = append(s.Required, name)
		}
	}
	// patternProperties is dropped, so what it allows must not count as additional.
	if object["patternProperties"] == nil {
		switch additional := object["additionalProperties"].(type) {
		case bool:
			if !additional {
				s.Additional = false
			}
		case map[string]any:
			s.Additional = c.convert(additional, depth-1)
		}
	}
	if items, ok := object["items"].(map[string]any); ok && object["prefixItems"] == nil {
		s.Items = c.convert(items, depth-1)
	}
}

// follow writes out a reference. Inside itself, it is cut to its type.
func (c *Converter) follow(ref string, depth int) *Schema {
	target, err := c.Resolve(ref)
	if err != nil {
		c.err = err
		return &Schema{}
	}
	if slices.Contains(c.open, ref) {
		object, _ := target.(map[string]any)
		return &Schema{Type: types(object), Description: c.text("Another " + path.Base(ref) + ", of the same form as the one around it.")}
	}
	c.open = append(c.open, ref)
	s := c.convert(target, depth)
	c.open = c.open[:len(c.open)-1]
	return s
}

func (c *Converter) alternatives(written []any, depth int) *Schema {
	s := &Schema{}
	for _, branch := range written {
		if converted := c.convert(branch, depth); converted.nullable && slices.Equal(converted.Type, Types{"null"}) && len(written) > 1 {
			s.nullable = true
		} else {
			s.AnyOf = append(s.AnyOf, converted)
		}
	}
	switch len(s.AnyOf) {
	case 0:
		return s
	case 1: // Generators write an optional value as anyOf with null. Many clients can show only a plain type.
		s.AnyOf[0].nullable = s.AnyOf[0].nullable || s.nullable
		return s.AnyOf[0]
	}
	// Some clients send an object or a list as a string unless its type stands at the top.
	first := s.AnyOf[0].Type
	if !slices.ContainsFunc(s.AnyOf, func(branch *Schema) bool { return !slices.Equal(branch.Type, first) }) {
		s.Type = slices.Clone(first)
	}
	s.nullable = s.nullable || slices.ContainsFunc(s.AnyOf, func(branch *Schema) bool { return branch.nullable })
	if depth <= 0 && len(s.Type) > 0 {
		s.AnyOf = nil
	}
	return s
}

func list(value any) []any {
	items, _ := value.([]any)
	return items
}
