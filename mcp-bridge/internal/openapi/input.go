package openapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"mcpgate/mcp-bridge/internal/schema"
)

// maxInput bounds a tool's input schema, which a model reads whole.
const maxInput = 16 << 10

// input gathers a tool's arguments.
type input struct {
	resolve   func(ref string) (any, error)
	arguments []argument
}

type argument struct {
	name, description string
	required          bool
	schema            any                  // As the description has it.
	adapt             func(*schema.Schema) // It may be nil.
}

// shape returns enough of a schema to tell how a value is sent, however much of it the tool shows.
func (in *input) shape(written any, depth int) (*schema.Schema, error) {
	c := schema.Converter{Detail: schema.Detail{Depth: depth}, Resolve: in.resolve, Room: 64 * maxInput}
	return c.Convert(written)
}

// encode returns the input schema with as much detail as fits. Long descriptions go first, and then the deepest levels.
func (in *input) encode() (json.RawMessage, error) {
	for _, detail := range []schema.Detail{
		{Depth: 12, Text: 1000, Enum: 500}, {Depth: 12, Text: 200, Enum: 100}, {Depth: 6, Text: 80, Enum: 50}, {Depth: 6, Enum: 50},
		{Depth: 3, Text: 80, Enum: 50}, {Depth: 3, Enum: 20}, {Depth: 2, Enum: 20}, {Depth: 1, Text: 80, Enum: 20}, {Depth: 1}, {},
	} {
		encoded, err := in.encodeAt(detail)
		if !errors.Is(err, schema.ErrTooLarge) {
			return encoded, err
		}
	}
	return nil, fmt.Errorf("its arguments do not fit in the limit of %d KiB", maxInput>>10)
}

func (in *input) encodeAt(detail schema.Detail) (json.RawMessage, error) {
	// There is more room than maxInput, since merging and dropping read-only properties make the result smaller.
	c := schema.Converter{Detail: detail, Resolve: in.resolve, Room: 4 * maxInput}
	all := schema.Schema{Type: schema.Types{"object"}, Properties: map[string]*schema.Schema{}, Additional: false}
	for _, a := range in.arguments {
		s, err := c.Convert(a.schema)
		if err != nil {
			return nil, err
		}
		s.Describe(schema.Shorten(a.description, detail.Text))
		if a.adapt != nil {
			a.adapt(s)
		}
		all.Properties[a.name] = s
		if a.required {
			all.Required = append(all.Required, a.name)
		}
	}
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(all); err != nil || encoded.Len() > maxInput {
		return nil, cmp.Or(err, schema.ErrTooLarge)
	}
	return slices.Clone(bytes.TrimSpace(encoded.Bytes())), nil
}
