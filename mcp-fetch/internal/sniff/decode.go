package sniff

import (
	"bytes"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gogs/chardet"
	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var (
	parameter = regexp.MustCompile(`(?i)charset\s*=\s*["']?([\w:-]+)`)
	// declaration finds the character set that HTML or XML names for itself.
	declaration = regexp.MustCompile(`(?i)<(?:meta[^>]+charset|\?xml[^>]+encoding)\s*=\s*["']?([\w:-]+)`)
)

const (
	replacement = "\ufffd"
	western     = "windows-1252" // Browsers read ISO-8859-1 and ASCII as this too.
	// sample is how much of a body is searched for a declaration, or used for a guess.
	sample = 64 << 10
)

// decode converts a body to UTF-8. If the text may be wrong, doubt says why.
func decode(body []byte, contentType string) (text, doubt string) {
	text, ok := decodeWide(body, contentType)
	if !ok {
		text, ok = decodeNarrow(bytes.TrimPrefix(body, []byte("\ufeff")), contentType)
	}
	switch {
	case !ok:
		guessed, name := charset.Lookup(guess(body))
		text, doubt = convert(body, guessed), "The response does not name an encoding that fits it, and was read as "+name+"."
	case strings.Count(text, replacement) > bytes.Count(body, []byte(replacement)):
		doubt = "Some bytes of the response are not text in its encoding, and are shown as " + replacement + "."
	}
	return strings.TrimPrefix(text, "\ufeff"), doubt
}

// decodeWide decodes UTF-16 and UTF-32, if body is in one of them.
func decodeWide(body []byte, contentType string) (string, bool) {
	var zeros [2]int // At even and at odd positions. ASCII in UTF-16 has one in each pair of bytes.
	head := body[:min(len(body), Head)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	var wide encoding.Encoding
	switch labelled, name := named(parameter, []byte(contentType)); {
	case bytes.HasPrefix(body, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(body, []byte("\x00\x00\xfe\xff")):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(body, []byte("\xff\xfe")), bytes.HasPrefix(body, []byte("\xfe\xff")),
		zeros[1] > len(head)/4+1 && zeros[0] < zeros[1]/8+1:
		wide = utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case zeros[0] > len(head)/4+1 && zeros[1] < zeros[0]/8+1:
		wide = utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	case strings.HasPrefix(name, "utf-16") && (zeros != [2]int{} || !utf8.Valid(body)):
		wide = labelled
	default:
		return "", false
	}
	text, odd := convert(body, wide), 0
	for _, r := range text {
		if r == unicode.ReplacementChar || unicode.Is(unicode.Co, r) {
			odd++
		}
	}
	return text, odd <= len(text)/100+1 // Any bytes can be read as UTF-16, but one character in eight is then of no use.
}

// decodeNarrow takes the first of these that fits the bytes: UTF-8, the Content-Type header, a declaration in the
// document. UTF-8 comes first because text in another encoding is hardly ever valid as it.
func decodeNarrow(body []byte, contentType string) (string, bool) {
	labelled, labelledName := named(parameter, []byte(contentType))
	declared, declaredName := named(declaration, body[:min(len(body), sample)])
	switch {
	// Text in ISO-2022-JP is valid UTF-8 too. Its escape sequences give it away.
	case bytes.Contains(body, []byte("\x1b$B")) && !bytes.ContainsFunc(body, func(r rune) bool { return r > unicode.MaxASCII }):
		return convert(body, japanese.ISO2022JP), true
	case mostlyUTF8(body):
		return strings.ToValidUTF8(string(body), replacement), true
	// Servers add ISO-8859-1 to whatever they send, so a document that names another encoding knows better.
	case isLegacy(labelledName) && labelledName != western:
		return convert(body, labelled), true
	case isLegacy(declaredName) && declaredName != western:
		return convert(body, declared), true
	case (labelledName == western || declaredName == western) && !otherScript(body):
		return convert(body, charmap.Windows1252), true
	}
	return "", false
}

// guess names an encoding by statistics. Those of Latin letters are too alike to tell apart in a short text.
func guess(body []byte) string {
	best, err := chardet.NewHtmlDetector().DetectBest(body[:min(len(body), sample)])
	if err != nil || (best.Confidence < 50 && !otherScript(body)) ||
		(len(body) < Head && (best.Charset == "ISO-8859-2" || best.Charset == "ISO-8859-9")) {
		return western
	}
	if _, name := charset.Lookup(strings.Replace(best.Charset, "GB-", "GB", 1)); isLegacy(name) || name == "utf-8" {
		return name
	}
	return western
}

// otherScript reports whether text seems not to be in Latin letters, among which bytes beyond ASCII mostly stand alone.
// A byte that repeats, as a no-break space does, says nothing.
func otherScript(body []byte) bool {
	var alone, following int
	for i := 1; i < len(body); i++ {
		switch {
		case body[i] < utf8.RuneSelf || body[i] == body[i-1]:
		case body[i-1] < utf8.RuneSelf:
			alone++
		default:
			following++
		}
	}
	return following > alone+20
}

// named returns the encoding that pattern finds the name of, and its standard name.
func named(pattern *regexp.Regexp, in []byte) (encoding.Encoding, string) {
	if match := pattern.FindSubmatch(in); match != nil {
		return charset.Lookup(string(match[1]))
	}
	return nil, ""
}

// isLegacy reports whether name is that of an encoding which can be decoded, other than Unicode's.
func isLegacy(name string) bool {
	return name != "" && name != "replacement" && !strings.HasPrefix(name, "utf-")
}

// mostlyUTF8 allows a few bad bytes among many good characters, as when a summary was cut in the middle of one.
func mostlyUTF8(body []byte) bool {
	var good, bad int
	for len(body) > 0 {
		r, size := utf8.DecodeRune(body)
		switch {
		case size > 1:
			good++
		case r == utf8.RuneError:
			bad++
		}
		body = body[size:]
	}
	return good >= 3*bad
}

func convert(body []byte, from encoding.Encoding) string {
	text, err := from.NewDecoder().Bytes(body)
	if err != nil {
		text = body
	}
	return strings.ToValidUTF8(string(text), replacement)
}
