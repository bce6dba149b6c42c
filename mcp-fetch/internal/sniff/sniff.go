// Package sniff decides what a response is from its bytes and its Content-Type, and decodes its text.
package sniff

import (
	"bytes"
	"encoding/json"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// Kind is how a response is to be read.
type Kind int

// The kinds of response.
const (
	Binary Kind = iota
	Text
	HTML
	XHTML
	Image
	PDF
)

// Head is how many bytes IsPDF looks at. PDF readers accept that much before the signature.
const Head = 1024

var (
	pdfSignature = regexp.MustCompile(`%PDF-\d\.\d`)
	// pageStart matches the start of an HTML document, after any XML declaration and comments.
	pageStart = regexp.MustCompile(`(?is)^\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype\s+html|html|head|body)[\s>]`)
	markup    = regexp.MustCompile(`(?i)<(/?[a-z][\w:-]*(\s[^<>]*)?/?>|!--)|&(#x?[0-9a-f]+|[a-z]\w+);`)
	feedStart = regexp.MustCompile(`(?is)^\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*<(rss|feed|rdf:RDF|urlset|sitemapindex)[\s>]`)
)

// Content is what a response turned out to be.
type Content struct {
	Kind Kind
	// MediaType names a Binary, for a message.
	MediaType string
	// Text is the body as UTF-8, for Text, HTML and XHTML.
	Text string
	// Doubt is a sentence on why Text may be wrong, or "".
	Doubt string
}

// Detect examines a body. Bytes decide between text and binary, and which binary. The label decides only between kinds of text.
func Detect(contentType string, body []byte) Content {
	label, _, _ := strings.Cut(strings.ToLower(contentType), ";")
	label, _, _ = strings.Cut(label, ",") // The header was sent twice, and joined.
	label = strings.TrimSpace(label)
	signed := signature(body)
	switch {
	case IsPDF(body):
		return Content{Kind: PDF}
	case signed != "" && bytes.ContainsFunc(body, isControl): // Text may start like a format, as "BMW" does like a bitmap.
		if slices.Contains([]string{"image/png", "image/jpeg", "image/gif", "image/webp"}, signed) {
			return Content{Kind: Image}
		}
		if !isWeakSignature(signed) {
			return Content{Kind: Binary, MediaType: signed}
		}
	}
	text, doubt := decode(body, contentType)
	if isText(text, label) {
		return Content{Kind: kindOfText(label, text), Text: text, Doubt: doubt}
	}
	if signed == "" {
		signed = "application/octet-stream"
		if _, _, err := mime.ParseMediaType(label); err == nil && !claimsText(label) {
			signed = label
		}
	}
	return Content{Kind: Binary, MediaType: signed}
}

// IsPDF reports whether a body starts like a PDF. Text that only mentions the signature does not.
func IsPDF(body []byte) bool {
	head := body[:min(len(body), Head)]
	at := pdfSignature.FindIndex(head)
	if at == nil || strings.Contains(signature(body), "zip") || signature(body) == tarType {
		return false
	}
	if len(bytes.Trim(head[:at[0]], "\ufeff \t\r\n\x00")) == 0 {
		return true
	}
	// Something was printed before the file, such as a script's warning.
	return bytes.Contains(body[max(len(body)-Head, 0):], []byte("startxref")) && bytes.HasSuffix(bytes.TrimSpace(body), []byte("%%EOF"))
}

const tarType = "application/x-tar"

// signature returns the binary format that body starts like, if any.
func signature(body []byte) string {
	if len(body) > 262 && string(body[257:262]) == "ustar" {
		return tarType
	}
	detected := http.DetectContentType(body)
	if strings.HasPrefix(detected, "text/") || detected == "application/octet-stream" || detected == "application/postscript" {
		return ""
	}
	return detected
}

// isWeakSignature reports whether a format's signature is only a few letters.
func isWeakSignature(mediaType string) bool {
	return mediaType == "image/bmp" || mediaType == "audio/mpeg"
}

// isControl reports whether r is a control character that text does not use. Terminals' logs have bells, backspaces and escapes.
func isControl(r rune) bool { return r < '\a' || (r > '\r' && r < ' ' && r != '\x1b') }

// isText allows stray control characters, up to one in a hundred. Compressed data has one in ten.
func isText(text, label string) bool {
	controls := 0
	for _, r := range text {
		if isControl(r) {
			controls++
		}
	}
	if claimsText(label) {
		controls -= 2
	}
	return controls*100 <= len(text)
}

func claimsText(label string) bool {
	return strings.HasPrefix(label, "text/") || strings.HasSuffix(label, "json") || strings.HasSuffix(label, "xml") ||
		strings.HasSuffix(label, "script")
}

func kindOfText(label, text string) Kind {
	start := text[:min(len(text), 8*Head)]
	switch {
	case label == "text/html":
		// It is many servers' default, and converting what is not HTML would join its lines and drop its tags.
		if json.Valid([]byte(text)) || feedStart.MatchString(start) || !markup.MatchString(text) {
			return Text
		}
		return HTML
	case label == "application/xhtml+xml", strings.HasSuffix(label, "/xml") && pageStart.MatchString(start):
		return XHTML
	case strings.HasPrefix(label, "text/"): // A browser shows HTML that is labelled text/plain as source, and code hosts rely on that.
		return Text
	case pageStart.MatchString(start), !claimsText(label) && strings.HasPrefix(http.DetectContentType([]byte(start)), "text/html"):
		return HTML
	}
	return Text
}
