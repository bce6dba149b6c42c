package openapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/getkin/kin-openapi/openapi2"
	"github.com/getkin/kin-openapi/openapi2conv"
	"github.com/getkin/kin-openapi/openapi3"
)

const (
	formType      = "application/x-www-form-urlencoded"
	multipartType = "multipart/form-data"
	// tabDelimited is the style for Swagger's tsv, which OpenAPI 3 lacks.
	tabDelimited = "tabDelimited"
	// multiSegment is how GitHub marks a path parameter that may have slashes.
	multiSegment = "x-multi-segment"
)

// model is an operation's parameters and body in OpenAPI 3's terms, whichever version the description has.
type model struct {
	*openapi3.Operation
	// schemas are kept out of Operation, where each is a reference to its index here.
	schemas []any
}

// keep stores a schema, and returns the reference that stands for it.
func (m *model) keep(schema any) map[string]any {
	m.schemas = append(m.schemas, schema)
	return map[string]any{"$ref": strconv.Itoa(len(m.schemas) - 1)}
}

// schema undoes keep.
func (m *model) schema(ref *openapi3.SchemaRef) any {
	if ref != nil {
		if i, err := strconv.Atoi(ref.Ref); err == nil {
			return m.schemas[i]
		}
	}
	return nil
}

func (d *description) model(e *entry) (*model, error) {
	parameters, err := d.writtenParameters(e)
	if err != nil {
		return nil, err
	}
	m := &model{}
	if d.isSwagger {
		consumes := texts(e.fields["consumes"])
		if consumes == nil {
			consumes = texts(d.root["consumes"])
		}
		return m, m.fromSwagger(parameters, consumes)
	}
	var outlines []any
	for _, p := range parameters {
		outline := m.outline(p)
		outline["style"], outline["allowReserved"], outline["content"] = text(p["style"]), isTrue(p["allowReserved"]), m.content(p["content"])
		if p["explode"] != nil {
			outline["explode"] = isTrue(p["explode"])
		}
		outlines = append(outlines, outline)
	}
	operation := map[string]any{"parameters": outlines}
	if e.fields["requestBody"] != nil {
		body, err := d.object(e.fields["requestBody"])
		if err != nil {
			return nil, err
		}
		operation["requestBody"] = map[string]any{
			"description": text(body["description"]), "required": isTrue(body["required"]), "content": m.content(body["content"]),
		}
	}
	return m, recode(operation, &m.Operation)
}

// writtenParameters returns the path's parameters and the operation's, which replace those of the same name and location.
func (d *description) writtenParameters(e *entry) (parameters []map[string]any, err error) {
	for _, owner := range []map[string]any{e.item, e.fields} {
		if len(object(owner["parameters"])) > 0 {
			return nil, errors.New("its parameters must be a list")
		}
		for _, written := range list(owner["parameters"]) {
			p, err := d.object(written)
			if err != nil {
				return nil, err
			}
			if p["in"] = strings.ToLower(strings.TrimSpace(text(p["in"]))); p["in"] == "formdata" {
				p["in"] = "formData"
			}
			parameters = append(slices.DeleteFunc(parameters, func(other map[string]any) bool {
				name, otherName := text(p["name"]), text(other["name"])
				return other["in"] == p["in"] && (name == otherName || p["in"] == "body" || (p["in"] == "header" && strings.EqualFold(name, otherName)))
			}), p)
			if len(parameters) > maxParameters {
				return nil, fmt.Errorf("it has more than the limit of %d parameters", maxParameters)
			}
		}
	}
	return parameters, nil
}

// outline returns the fields of a parameter that all versions have, with the types that they should have.
func (m *model) outline(p map[string]any) map[string]any {
	schema := p["schema"]
	if schema == nil { // In Swagger the parameter is its own schema, and some write OpenAPI 3 that way too.
		schema = p
	}
	return map[string]any{
		"name": text(p["name"]), "in": p["in"], "description": text(p["description"]), "required": isTrue(p["required"]),
		"schema": m.keep(schema), multiSegment: isTrue(p[multiSegment]) || object(schema)["format"] == "path",
	}
}

func (m *model) content(written any) map[string]any {
	content := map[string]any{}
	for mediaType, media := range object(written) {
		encodings := map[string]any{}
		for name, written := range object(object(media)["encoding"]) {
			e := object(written)
			encoding := map[string]any{"contentType": text(e["contentType"]), "style": text(e["style"]), "allowReserved": isTrue(e["allowReserved"])}
			if e["explode"] != nil {
				encoding["explode"] = isTrue(e["explode"])
			}
			encodings[name] = encoding
		}
		content[mediaType] = map[string]any{"schema": m.keep(object(media)["schema"]), "encoding": encodings}
	}
	return content
}

func (m *model) fromSwagger(parameters []map[string]any, consumes []string) error {
	var outlines []any
	fields, written := map[string]any{}, map[string]map[string]any{}
	for _, p := range parameters {
		outlines = append(outlines, m.outline(p))
		written[text(p["in"])+" "+text(p["name"])] = p
		if p["in"] == "formData" {
			fields[text(p["name"])] = p
		}
	}
	var swagger openapi2.Operation
	err := recode(map[string]any{"parameters": outlines}, &swagger)
	if err == nil {
		m.Operation, err = openapi2conv.ToV3Operation(nil, &openapi3.Components{}, nil, &swagger, swaggerTypes(consumes, fields))
	}
	if err != nil {
		return err
	}
	// The converter loses collectionFormat, and a form's schemas have not been through it.
	for _, p := range m.Parameters {
		if p.Value.In == openapi3.ParameterInQuery {
			p.Value.Style, p.Value.Explode = collectionStyle(written["query "+p.Value.Name])
		} else if style, _ := collectionStyle(written[p.Value.In+" "+p.Value.Name]); style != openapi3.SerializationForm {
			p.Value.Style = style
		}
	}
	if len(fields) > 0 {
		for _, media := range m.RequestBody.Value.Content {
			form := map[string]any{"type": "object", "properties": fields, "required": anyList(media.Schema.Value.Required)}
			m.RequestBody.Value.Required = len(media.Schema.Value.Required) > 0
			media.Schema, media.Encoding = &openapi3.SchemaRef{Ref: text(m.keep(form)["$ref"])}, openapi3.Encodings{}
			for name, field := range fields {
				style, explode := collectionStyle(object(field))
				media.Encoding[name] = &openapi3.Encoding{Style: style, Explode: explode}
			}
		}
	}
	return nil
}

// swaggerTypes returns the media types of a body. Swagger's consumes is often missing, or is about other operations.
func swaggerTypes(consumes []string, fields map[string]any) []string {
	if len(fields) == 0 && len(consumes) == 0 {
		return []string{"application/json"}
	}
	if len(fields) == 0 {
		return consumes
	}
	isMultipart := slices.Contains(consumes, multipartType) && !slices.Contains(consumes, formType)
	for _, field := range fields {
		isMultipart = isMultipart || object(field)["type"] == "file"
	}
	if isMultipart {
		return []string{multipartType}
	}
	return []string{formType}
}

// collectionStyle translates a Swagger parameter's collectionFormat, whose default is csv.
func collectionStyle(p map[string]any) (style string, explode *bool) {
	switch p["collectionFormat"] {
	case "ssv":
		return openapi3.SerializationSpaceDelimited, new(false)
	case "pipes":
		return openapi3.SerializationPipeDelimited, new(false)
	case "tsv":
		return tabDelimited, new(false)
	}
	return openapi3.SerializationForm, new(p["collectionFormat"] == "multi")
}

// recode reads a decoded value into one of kin-openapi's types.
func recode(value, into any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}

func anyList(names []string) (items []any) {
	for _, name := range names {
		items = append(items, name)
	}
	return items
}
