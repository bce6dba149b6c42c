package schema

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"mcpgate/internal/backend"
)

// maxSample bounds a default, an example or a pattern.
const maxSample = 200

// keywords converts the keywords that hold no schema. One whose value has the wrong type is left out.
func (c *Converter) keywords(object map[string]any) *Schema {
	s := &Schema{
		Type: types(object), Deprecated: object["deprecated"] == true, readOnly: object["readOnly"] == true,
		MinLength: count(object["minLength"]), MaxLength: count(object["maxLength"]),
		MinItems: count(object["minItems"]), MaxItems: count(object["maxItems"]),
	}
	s.nullable = object["nullable"] == true || object["x-nullable"] == true ||
		object["type"] == "null" || slices.Contains(list(object["type"]), any("null"))
	s.Minimum, s.ExclusiveMinimum = bound(object["minimum"], object["exclusiveMinimum"])
	s.Maximum, s.ExclusiveMaximum = bound(object["maximum"], object["exclusiveMaximum"])
	s.setFormat(object)
	c.setValues(s, object)
	s.Description = c.text(cmp.Or(word(object["description"]), word(object["title"])))
	// Dialects of regular expressions differ, and a client that cannot compile one drops the tool. A model reads it as well here.
	if pattern := word(object["pattern"]); pattern != "" && len(pattern) <= min(c.Text, maxSample) {
		s.Description = strings.TrimSpace(s.Description + " Pattern: " + pattern)
	}
	return s
}

// types returns the types that a schema names or implies. null is among them only if it is alone.
func types(object map[string]any) (found Types) {
	named := append([]any{object["type"]}, list(object["type"])...)
	for _, name := range named {
		switch name := strings.ToLower(word(name)); name {
		case "string", "number", "integer", "boolean", "array", "object":
			if !slices.Contains(found, name) {
				found = append(found, name)
			}
		case "file":
			return Types{"string"}
		}
	}
	switch {
	case found != nil:
		return found
	case slices.Contains(named, any("null")):
		return Types{"null"}
	case object["properties"] != nil:
		return Types{"object"}
	case object["items"] != nil:
		return Types{"array"}
	}
	return nil
}

// setFormat keeps the formats that JSON Schema defines. Strict validators refuse a schema with any other, such as int64.
func (s *Schema) setFormat(object map[string]any) {
	switch format := word(object["format"]); format {
	case "date-time", "date", "time", "duration", "email", "hostname", "ipv4", "ipv6", "uri", "uuid":
		s.Format = format
	case "byte", "base64":
		s.ContentEncoding = "base64"
	case "binary":
		s.Binary = true
	}
	if strings.EqualFold(word(object["contentEncoding"]), "base64") {
		s.ContentEncoding = "base64"
	}
	isRaw := object["contentMediaType"] != nil && s.ContentEncoding == "" && (s.Type == nil || s.Type[0] == "string")
	s.Binary = s.Binary || isRaw || object["type"] == "file"
}

func (c *Converter) setValues(s *Schema, object map[string]any) {
	values := list(object["enum"])
	if constant, ok := object["const"]; ok {
		values = []any{constant}
	}
	if len(values) <= c.Enum && !slices.ContainsFunc(values, isComposite) {
		for _, value := range values {
			c.Room -= len(fmt.Sprint(value))
			if value = s.fit(value); value == nil {
				s.nullable = true
			} else if !slices.Contains(s.Enum, value) {
				s.Enum = append(s.Enum, value)
			}
		}
	}
	if isSample(object["default"]) {
		s.Default = s.fit(object["default"])
	}
	examples := append(slices.Clone(list(object["examples"])), object["example"])
	if isSample(examples[0]) && s.Enum == nil && c.Text > maxSample {
		s.Examples = []any{s.fit(examples[0])}
	}
}

// fit quotes a value that YAML read as a number or a boolean, where only a string is allowed.
func (s *Schema) fit(value any) any {
	if value != nil && slices.Equal(s.Type, Types{"string"}) {
		return fmt.Sprint(value)
	}
	return value
}

// text returns a description at the converter's detail.
func (c *Converter) text(description string) string {
	description = Shorten(description, c.Text)
	c.Room -= len(description)
	return description
}

// Shorten returns at most n bytes of a description, and an ellipsis if there was more.
func Shorten(description string, n int) string {
	description = strings.TrimSpace(description)
	if clipped := backend.Clip(description, n); clipped == "" || clipped == description {
		return clipped
	}
	return backend.Clip(description, n) + "…"
}

// bound converts a minimum or a maximum. Before OpenAPI 3.1, exclusive is a boolean that changes its meaning.
func bound(limit, exclusive any) (inclusiveBound, exclusiveBound json.Number) {
	if exclusive == true {
		return "", number(limit)
	}
	return number(limit), number(exclusive)
}

// number returns a number as it was written, so that a large integer stays exact.
func number(value any) json.Number {
	n, _ := value.(json.Number)
	if _, err := n.Float64(); err != nil {
		return ""
	}
	return n
}

func count(value any) json.Number {
	if _, err := strconv.ParseUint(string(number(value)), 10, 53); err != nil {
		return ""
	}
	return number(value)
}

func word(value any) string {
	text, _ := value.(string)
	return text
}

// isComposite reports whether a value is other than null, a string, a boolean or a number that clients can read.
func isComposite(value any) bool {
	switch value.(type) {
	case nil, string, bool:
		return false
	}
	return number(value) == ""
}

func isSample(value any) bool {
	return value != nil && !isComposite(value) && len(fmt.Sprint(value)) <= maxSample
}
