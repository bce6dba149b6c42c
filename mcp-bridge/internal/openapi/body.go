package openapi

import (
	"cmp"
	"fmt"
	"maps"
	"mime"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"golang.org/x/net/http/httpguts"

	"mcpgate/mcp-bridge/internal/schema"
)

// BodyArgument is the name of the argument that holds a request's body.
const BodyArgument = "body"

const (
	jsonPatchType  = "application/json-patch+json"
	mergePatchType = "application/merge-patch+json"
)

// BodyKind says how a body is made from its argument.
type BodyKind int

// The kinds of body, from the one that is preferred where an operation takes several.
const (
	JSONBody BodyKind = iota
	FormBody
	MultipartBody
	TextBody
	FileBody
)

// Body describes a request's body.
type Body struct {
	Kind BodyKind
	// MediaType may be a range such as image/* for a FileBody.
	MediaType string
	Required  bool
	// ObjectType replaces MediaType for a JSONBody that is an object, unless it is empty.
	ObjectType string
	// Fields are those that the description gives for a form. A JSONBody has them if it is sent as multipart when it holds a file.
	Fields map[string]Field
}

// Field describes one field of a form.
type Field struct {
	// Style has no Kind if the description gives none.
	Style
	ContentType string
	IsFile      bool
}

func bareType(mediaType string) string {
	bare, _, _ := strings.Cut(strings.ToLower(mediaType), ";")
	return strings.TrimSpace(bare)
}

// IsJSON reports whether a media type is JSON or is based on it.
func IsJSON(mediaType string) bool {
	return strings.HasSuffix(bareType(mediaType), "/json") || strings.HasSuffix(bareType(mediaType), "+json")
}

// IsText reports whether a media type is one of text.
func IsText(mediaType string) bool {
	bare := bareType(mediaType)
	hasEnding := func(ending string) bool { return strings.HasSuffix(bare, ending) }
	endings := []string{"/xml", "+xml", "yaml", "json", "jsonl", "graphql", "sql"}
	return strings.HasPrefix(bare, "text/") || slices.ContainsFunc(endings, hasEnding)
}

func kindOf(mediaType string) BodyKind {
	switch bare := bareType(mediaType); {
	case IsJSON(bare) || bare == "*/*" || bare == "application/*":
		return JSONBody
	case bare == formType:
		return FormBody
	case strings.HasPrefix(bare, "multipart/"):
		return MultipartBody
	case IsText(bare):
		return TextBody
	}
	return FileBody
}

// preferred returns the media type that suits a tool best. Of one kind, a plain type comes before a range or a longer name.
func preferred(mediaTypes []string) string {
	return slices.MinFunc(mediaTypes, func(a, b string) int {
		return cmp.Or(cmp.Compare(kindOf(a), kindOf(b)), cmp.Compare(strings.Count(a, "*"), strings.Count(b, "*")),
			cmp.Compare(strings.Count(b, "application/"), strings.Count(a, "application/")), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
}

// body returns the operation's, and adds its argument to the input.
func (d *description) body(m *model, in *input) (*Body, error) {
	if m.RequestBody == nil || len(m.RequestBody.Value.Content) == 0 {
		return nil, nil
	}
	written := m.RequestBody.Value
	mediaType := preferred(slices.Collect(maps.Keys(written.Content)))
	if _, _, err := mime.ParseMediaType(mediaType); err != nil || !httpguts.ValidHeaderFieldValue(mediaType) {
		return nil, fmt.Errorf("its body's media type %.100q is not valid", mediaType)
	}
	media := written.Content[mediaType]
	b := &Body{Kind: kindOf(mediaType), MediaType: mediaType, Required: written.Required}
	a := argument{name: BodyArgument, description: written.Description, required: b.Required, schema: m.schema(media.Schema)}
	shape, err := in.shape(a.schema, 0)
	if err != nil {
		return nil, err
	}
	if shape.Binary && b.Kind == JSONBody && !IsJSON(mediaType) {
		b.Kind = FileBody
	}
	if strings.Contains(mediaType, "*") && b.Kind != FileBody {
		b.MediaType = map[BodyKind]string{JSONBody: "application/json", MultipartBody: multipartType, TextBody: "text/plain"}[b.Kind]
	}
	if shape.Binary && b.Kind == MultipartBody { // Jira gives the file's schema as the form's, and wants this name for its field.
		a.schema = map[string]any{"properties": map[string]any{"file": a.schema}, "required": []any{"file"}}
	}
	switch b.Kind {
	case JSONBody:
		// A JSON Patch is always a list, yet Kubernetes gives one schema, an object, for every kind of patch.
		if mediaType == jsonPatchType && written.Content[mergePatchType] != nil && shape.Names("object") {
			b.ObjectType = mergePatchType
			a.description = strings.TrimSpace("A JSON Merge Patch (RFC 7386): a list in it replaces the whole list. " + a.description)
		}
		// Django REST framework offers both with one schema, and can read a file only from multipart.
		if upload := written.Content[multipartType]; upload != nil {
			all, _ := fields(MultipartBody, upload, a.schema, in) // A fault there leaves the body as JSON.
			if slices.ContainsFunc(slices.Collect(maps.Values(all)), func(f Field) bool { return f.IsFile }) {
				b.Fields, a.adapt = all, b.showFiles
			}
		}
	case FormBody, MultipartBody:
		if b.Fields, err = fields(b.Kind, media, a.schema, in); err != nil {
			return nil, err
		}
		a.adapt = b.showFiles
	case TextBody:
		a.schema = map[string]any{"type": "string"}
		a.description = strings.TrimSpace("The text of the request, as " + b.MediaType + ". " + a.description)
	case FileBody:
		a.schema, a.adapt = nil, func(s *schema.Schema) { asFile(s, b.MediaType) }
	}
	in.arguments = append(in.arguments, a)
	return b, nil
}

func fields(kind BodyKind, media *openapi3.MediaType, written any, in *input) (map[string]Field, error) {
	shape, err := in.shape(written, 2)
	if err != nil {
		return nil, err
	}
	all := map[string]Field{}
	for name, encoding := range media.Encoding {
		var field Field
		first, _, _ := strings.Cut(encoding.ContentType, ",")
		if httpguts.ValidHeaderFieldValue(first) {
			field.ContentType = strings.TrimSpace(first)
		}
		if encoding.Style != "" || encoding.Explode != nil || encoding.AllowReserved {
			if field.Style, err = newStyle(InQuery, cmp.Or(encoding.Style, openapi3.SerializationForm), encoding.Explode); err != nil {
				return nil, fmt.Errorf("field %.100q: %w", name, err)
			}
			field.AllowReserved = encoding.AllowReserved
		}
		all[name] = field
	}
	for _, branch := range shape.Branches() {
		for name, property := range branch.Properties {
			field := all[name]
			field.IsFile = field.IsFile || (kind == MultipartBody && field.fileIn(property) != nil)
			all[name] = field
		}
	}
	return all, nil
}

// fileIn returns the schema of the file that a field holds, alone or in a list, or nil. OpenAPI 3.1 may give a file no
// type, and only a media type.
func (f Field) fileIn(property *schema.Schema) *schema.Schema {
	item := cmp.Or(property.Items, property)
	if item.Binary || property.Binary || (item.Untyped() && f.ContentType != "" && kindOf(f.ContentType) == FileBody) {
		return item
	}
	return nil
}

// showFiles changes a form's schema to say how a file is given.
func (b *Body) showFiles(s *schema.Schema) {
	if s.Untyped() {
		s.Type = schema.Types{"object"}
	}
	for _, branch := range s.Branches() {
		for name, property := range branch.Properties {
			if file := b.Fields[name].fileIn(property); file != nil && b.Fields[name].IsFile {
				asFile(file, b.Fields[name].ContentType)
			}
		}
	}
}

func asFile(s *schema.Schema, mediaType string) {
	str := schema.Types{"string"}
	intro := "A file: give text or base64. "
	if mediaType != "" {
		intro = "A file of type " + mediaType + ": give text or base64. "
	}
	*s = schema.Schema{
		Type: schema.Types{"object"}, Description: strings.TrimSpace(intro + s.Description), Additional: false,
		Properties: map[string]*schema.Schema{
			"text": {Type: str}, "base64": {Type: str, ContentEncoding: "base64"}, "filename": {Type: str}, "contentType": {Type: str},
		},
	}
}
