package search

import (
	"encoding/json"
	"strings"

	"mcpgate/internal/jsonrpc"
)

// How much of an input schema is read: the levels of nesting, and the subschemas in all.
const (
	maxSchemaDepth = 6
	maxSchemas     = 512
)

// parameters collects the text of an input schema.
type parameters struct {
	names, help strings.Builder
	schemas     int
}

// read adds a schema and those inside it. Definitions are read where they stand, so references are not followed.
func (p *parameters) read(schema json.RawMessage, depth int) {
	if p.schemas++; p.schemas > maxSchemas || depth > maxSchemaDepth {
		return
	}
	for keyword, value := range jsonrpc.Members(schema) {
		switch keyword {
		case "description":
			addText(&p.help, jsonrpc.Unquote(value))
		case "enum":
			for _, option := range jsonrpc.Elements(value) {
				addText(&p.names, jsonrpc.Unquote(option))
			}
		case "properties", "$defs", "definitions":
			for name, inner := range jsonrpc.Members(value) {
				addText(&p.names, name)
				p.read(inner, depth+1)
			}
		case "items":
			p.read(value, depth+1)
		case "anyOf", "oneOf", "allOf":
			for _, inner := range jsonrpc.Elements(value) {
				p.read(inner, depth+1)
			}
		}
	}
}

func addText(field *strings.Builder, text string) {
	if field.Len() < maxFieldBytes {
		field.WriteString(clip(text, maxFieldBytes) + " ")
	}
}
