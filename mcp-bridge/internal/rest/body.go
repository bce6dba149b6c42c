package rest

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"mime/multipart"
	"net/textproto"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-bridge/internal/openapi"
)

const (
	octetStream = "application/octet-stream"
	// maxFormValues bounds the values in a form, each of which is sent with its name and, in multipart, its headers.
	maxFormValues = 10_000
)

// body makes the request's body, and sets its Content-Type.
func (b *builder) body(raw json.RawMessage) (body []byte, err error) {
	described := b.operation.Body
	if isAbsent(raw) && described.Required {
		return nil, errors.New("is required")
	}
	if isAbsent(raw) {
		return nil, nil
	}
	mediaType := described.MediaType
	switch described.Kind {
	case openapi.JSONBody:
		body = raw
		if isObject(raw) {
			mediaType = cmp.Or(described.ObjectType, mediaType)
		}
		if b.holdsFile(raw) {
			body, mediaType, err = b.multipart(raw, "multipart/form-data")
		}
	case openapi.TextBody:
		if !isString(raw) {
			return nil, errors.New("must be a string")
		}
		body = []byte(plain(raw))
	case openapi.FileBody:
		var f file
		f, err = readFile(raw, mediaType)
		body, mediaType = f.content, f.mediaType
	case openapi.FormBody:
		body, err = b.form(raw)
	case openapi.MultipartBody:
		body, mediaType, err = b.multipart(raw, mediaType)
	}
	b.header.Set("Content-Type", mediaType)
	return body, err
}

// holdsFile reports whether a JSON body has a field that only multipart can carry.
func (b *builder) holdsFile(raw json.RawMessage) bool {
	if b.operation.Body.Fields == nil || !isObject(raw) {
		return false
	}
	for name, value := range jsonrpc.Members(raw) {
		if b.operation.Body.Fields[name].IsFile && !isAbsent(value) {
			return true
		}
	}
	return false
}

// formFields returns the members of a form's argument.
func (b *builder) formFields(raw json.RawMessage) ([]member, error) {
	if !isObject(raw) {
		return nil, errors.New("must be an object")
	}
	if hasTooManyValues(raw) {
		return nil, fmt.Errorf("has more than the limit of %d names and values", maxFormValues)
	}
	fields := members(raw)
	for _, f := range fields {
		if _, described := b.operation.Body.Fields[f.name]; !described && b.isTakenInForm(f.name) {
			return nil, fmt.Errorf("cannot have the field %.100q, whose name the API would take for something else", f.name)
		}
	}
	return fields, nil
}

// isTakenInForm is isTaken for a name in a form. Many servers read a form's fields and the query as one.
func (b *builder) isTakenInForm(name string) bool {
	return b.isTaken(openapi.InQuery, name, "") || len(name) > maxDeepName || strings.ContainsFunc(name, unicode.IsControl)
}

// hasTooManyValues reads tokens, since dividing a long list would take many times its size.
func hasTooManyValues(raw json.RawMessage) bool {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(raw))
	for range maxFormValues + 1 {
		if _, err := decoder.ReadToken(); err != nil {
			return false
		}
	}
	return true
}

// fieldPairs writes a field that is no file. With no style, a list repeats its name and an object is JSON.
func (b *builder) fieldPairs(f member) ([]string, error) {
	field := b.operation.Body.Fields[f.name]
	style := field.Style
	switch {
	case style.Kind != "":
	case isObject(f.value) || (isList(f.value) && openapi.IsJSON(field.ContentType)):
		style.Kind = openapi.AsJSON
	default:
		style.Explode = true
	}
	pairs, err := writePairs(f.name, f.value, style, b.isTakenInForm)
	if err != nil {
		return nil, fmt.Errorf("has a field %.100q that %w", f.name, err)
	}
	return pairs, nil
}

func (b *builder) form(raw json.RawMessage) ([]byte, error) {
	fields, err := b.formFields(raw)
	if err != nil {
		return nil, err
	}
	var all []string
	for _, f := range fields {
		pairs, err := b.fieldPairs(f)
		if err != nil {
			return nil, err
		}
		all = append(all, pairs...)
	}
	return []byte(strings.Join(all, "&")), nil
}

func (b *builder) multipart(raw json.RawMessage, described string) (body []byte, mediaType string, err error) {
	fields, err := b.formFields(raw)
	if err != nil {
		return nil, "", err
	}
	var buffer bytes.Buffer
	w := multipart.NewWriter(&buffer)
	for _, f := range fields {
		parts, err := b.parts(f)
		if err != nil {
			return nil, "", err
		}
		for _, p := range parts {
			p.write(w)
		}
	}
	_ = w.Close() // It writes to memory.
	bare, _, _ := strings.Cut(described, ";")
	return buffer.Bytes(), bare + "; boundary=" + w.Boundary(), nil
}

// part is one part of a multipart body. It is a file if it has a filename.
type part struct {
	name string
	file
}

func (b *builder) parts(f member) (parts []part, err error) {
	field := b.operation.Body.Fields[f.name]
	if field.IsFile {
		items := []member{f}
		if isList(f.value) {
			items = members(f.value)
		}
		for _, item := range items {
			one, err := readFile(item.value, field.ContentType)
			if err != nil {
				return nil, fmt.Errorf("has a field %.100q that %w", f.name, err)
			}
			one.filename = cmp.Or(one.filename, f.name)
			parts = append(parts, part{f.name, one})
		}
		return parts, nil
	}
	mediaType := field.ContentType
	hasObjects := isObject(f.value) || slices.ContainsFunc(members(f.value), func(m member) bool { return isObject(m.value) })
	if field.Kind == "" && hasObjects {
		mediaType = cmp.Or(mediaType, "application/json")
	}
	pairs, err := b.fieldPairs(f)
	for _, pair := range pairs { // A part holds what a form's pair does, unescaped.
		name, value, _ := strings.Cut(pair, "=")
		name, _ = url.PathUnescape(name)
		value, _ = url.PathUnescape(value)
		parts = append(parts, part{name, file{content: []byte(value), mediaType: mediaType}})
	}
	return parts, err
}

// write escapes names as browsers do (HTML, "multipart/form-data encoding algorithm"), and also their backslashes.
func (p part) write(w *multipart.Writer) {
	quote := strings.NewReplacer("\r", "%0D", "\n", "%0A", `"`, "%22", `\`, "%5C").Replace
	disposition := `form-data; name="` + quote(p.name) + `"`
	if p.filename != "" {
		disposition += `; filename="` + quote(p.filename) + `"`
	}
	header := textproto.MIMEHeader{"Content-Disposition": {disposition}}
	if p.mediaType != "" && !strings.Contains(p.mediaType, "*") {
		header.Set("Content-Type", p.mediaType)
	}
	into, _ := w.CreatePart(header) // It writes to memory.
	_, _ = into.Write(p.content)
}

type file struct {
	content             []byte
	filename, mediaType string
}

// readFile reads {text or base64, filename, contentType}, or a string as the text. allowed is the description's media type.
func readFile(raw json.RawMessage, allowed string) (f file, err error) {
	if isString(raw) {
		raw = jsonrpc.Set(nil, raw, "text")
	}
	var given struct {
		Text, Base64          *string
		Filename, ContentType string
	}
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.DisallowUnknownFields()
	if decoder.Decode(&given) != nil || (given.Text == nil) == (given.Base64 == nil) {
		return f, errors.New(`must be a file: an object with either "text" or "base64", and maybe "filename" and "contentType"`)
	}
	if given.Text != nil {
		f.content = []byte(*given.Text)
	} else if f.content, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(*given.Base64, "=\r\n")); err != nil {
		return f, errors.New("has base64 that is not valid")
	}
	if f.filename = given.Filename; strings.ContainsAny(f.filename, `/\`) || strings.ContainsFunc(f.filename, unicode.IsControl) {
		return f, errors.New("has a filename with a slash or a control character")
	}
	f.mediaType, err = fileType(given.ContentType, allowed)
	return f, err
}

// fileType returns the caller's media type or else the description's. The caller cannot turn a file into a form,
// which a server would read as parameters.
func fileType(given, allowed string) (string, error) {
	if given == "" {
		if allowed == "" || strings.Contains(allowed, "*") {
			return octetStream, nil
		}
		return allowed, nil
	}
	bare, parameters, err := mime.ParseMediaType(given)
	isForm := bare == "application/x-www-form-urlencoded" || strings.HasPrefix(bare, "multipart/")
	if err != nil || !strings.Contains(bare, "/") || isForm {
		return "", errors.New("has a contentType that is not a file's media type, such as image/png")
	}
	return mime.FormatMediaType(bare, parameters), nil
}
