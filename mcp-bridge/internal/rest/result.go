package rest

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/text/encoding/htmlindex"

	"mcpgate/internal/backend"
	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-bridge/internal/openapi"
)

const (
	// maxAnswer is how much of an answer is read, and so the largest image. Anthropic's API takes none that is larger.
	maxAnswer = 5 << 20
	// maxFile bounds other files, which some clients give a model as base64.
	maxFile    = 1 << 20
	maxMessage = 2500 // Of an error's body.
	maxHeader  = 1000
)

// answer is a response with its credentials removed. It has text or a file.
type answer struct {
	status    int
	headers   []string // Those that a caller needs in order to go on, as lines.
	mediaType string
	text      string
	isJSON    bool
	file      []byte
	withheld  string // Why a file is not passed on.
	isPartial bool   // There was more than maxAnswer.
}

func readAnswer(resp *http.Response, hidden secrets) (*answer, error) {
	a := &answer{status: resp.StatusCode}
	names := []string{"Location", "Link", "Retry-After", "X-Total-Count", "X-Total", "X-Next-Page", "Content-Range"}
	if resp.Request.Method == http.MethodHead || resp.Request.Method == http.MethodOptions { // Their headers are their answer.
		names = append(names, "Allow", "Content-Type", "Content-Length", "Last-Modified", "Etag")
	}
	for _, name := range names {
		if value := strings.Join(resp.Header[name], ", "); value != "" {
			a.headers = append(a.headers, name+": "+strings.ToValidUTF8(backend.Clip(hidden.remove(value), maxHeader), "\ufffd"))
		}
	}
	data, err := readBody(resp)
	if err != nil {
		return nil, err
	}
	a.isPartial = len(data) > maxAnswer
	mediaType, parameters, _ := mime.ParseMediaType(resp.Header.Get("Content-Type"))
	sniffed, _, _ := strings.Cut(http.DetectContentType(data), ";")
	// A client refuses an image that is not what its type says, so the bytes decide.
	if (isImage(sniffed) && !openapi.IsText(mediaType)) || mediaType == "" || mediaType == octetStream {
		mediaType = sniffed
	} else if isImage(mediaType) {
		mediaType = octetStream
	}
	a.mediaType = hidden.remove(backend.Clip(mediaType, maxHeader))
	if openapi.IsText(mediaType) || (sniffed == "text/plain" && utf8.Valid(data)) {
		a.setText(decodeText(data, parameters["charset"]), hidden)
	} else {
		a.setFile(data, hidden)
	}
	return a, nil
}

func readBody(resp *http.Response) ([]byte, error) {
	var body io.Reader = resp.Body
	if strings.EqualFold(resp.Header.Get("Content-Encoding"), "gzip") {
		unzipped, err := gzip.NewReader(body)
		if errors.Is(err, io.EOF) { // A response with no body may still name the encoding.
			return nil, nil
		}
		if err != nil {
			return nil, err
		}
		body = unzipped
	}
	return io.ReadAll(io.LimitReader(body, maxAnswer+1))
}

// isImage reports whether clients show a model an image of this type.
func isImage(mediaType string) bool {
	return slices.Contains([]string{"image/png", "image/jpeg", "image/gif", "image/webp"}, mediaType)
}

// decodeText returns UTF-8. Bytes that are UTF-8 already are taken for it, since many servers name ISO-8859-1 by default.
func decodeText(data []byte, charset string) string {
	if encoding, err := htmlindex.Get(charset); err == nil && (!utf8.Valid(data) || slices.Contains(data, 0)) {
		if decoded, err := encoding.NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	return strings.TrimPrefix(strings.ToValidUTF8(string(data), "\ufffd"), "\ufeff")
}

// setText writes JSON compactly and with the fewest escapes, so that a secret has only one spelling in it.
func (a *answer) setText(text string, hidden secrets) {
	value := jsontext.Value(text)
	mayBeJSON := openapi.IsJSON(a.mediaType) || value.Kind() == '{' || value.Kind() == '['
	if mayBeJSON && value.Format(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) == nil {
		text, a.isJSON = string(value), true
	}
	a.text = hidden.remove(text)
	a.isJSON = a.isJSON && len(a.text) <= backend.MaxResult && jsontext.Value(a.text).IsValid()
}

func (a *answer) setFile(data []byte, hidden secrets) {
	limit := maxFile
	if isImage(a.mediaType) {
		limit = maxAnswer
	}
	switch content := string(data); {
	case len(data) > limit:
		a.withheld = fmt.Sprintf("it is larger than the limit of %d MiB", limit>>20)
	case hidden.remove(content) != content:
		a.withheld = "it holds a credential"
	default:
		a.file = data
	}
}

// result returns the body first, so that a program finds JSON there, and then what else there is to say.
func (a *answer) result(o *openapi.Operation) *mcp.CallToolResult {
	status := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", a.status, http.StatusText(a.status)))
	head := strings.Join(append([]string{status}, a.headers...), "\n")
	switch {
	case (a.status == http.StatusSeeOther && !o.ReadOnly()) || a.status == http.StatusNotModified:
		return backend.Text(head)
	case a.status/100 == 3:
		return toolError(head + "\nThe gateway follows up to five redirects within the API's own scheme, host and port, " +
			"and does not repeat a write that may have run.")
	case a.status/100 != 2:
		message := backend.Clip(a.text, maxMessage)
		if message != a.text {
			message += "…"
		}
		return toolError(strings.TrimSpace(head + "\n" + message))
	}
	result := &mcp.CallToolResult{Content: a.content(o.Name)}
	if len(result.Content) == 0 || len(a.headers) > 0 || a.status == http.StatusAccepted {
		result.Content = append(result.Content, &mcp.TextContent{Text: head})
	}
	if a.isJSON {
		structured := json.RawMessage(a.text)
		if !isObject(structured) { // Before 2026-07-28, structuredContent must be an object.
			structured = jsonrpc.Set(nil, structured, "result")
		}
		if json.Unmarshal(structured, new(any)) == nil { // A client would fail on the whole result for a number such as 1e999.
			result.StructuredContent = structured
		}
	}
	return result
}

func (a *answer) content(tool string) []mcp.Content {
	switch {
	case a.withheld != "":
		note := fmt.Sprintf("The request succeeded. Its answer, of type %s, is left out because %s.", a.mediaType, a.withheld)
		return backend.Text(note).Content
	case len(a.file) > 0 && isImage(a.mediaType):
		return []mcp.Content{&mcp.ImageContent{MIMEType: a.mediaType, Data: a.file}}
	case len(a.file) > 0 && strings.HasPrefix(a.mediaType, "audio/"):
		return []mcp.Content{&mcp.AudioContent{MIMEType: a.mediaType, Data: a.file}}
	case len(a.file) > 0:
		resource := &mcp.ResourceContents{URI: "result:///" + tool, MIMEType: a.mediaType, Blob: a.file}
		return []mcp.Content{&mcp.EmbeddedResource{Resource: resource}}
	case len(a.text) > backend.MaxResult:
		size := fmt.Sprint(len(a.text))
		if a.isPartial {
			size = fmt.Sprint("more than ", maxAnswer)
		}
		shown := backend.Clip(a.text, backend.MaxResult)
		return backend.Text(shown, fmt.Sprintf("The answer was cut after %d of %s bytes. Ask for less, with a filter or a smaller page.",
			len(shown), size)).Content
	case a.text != "":
		return backend.Text(a.text).Content
	}
	return nil
}
