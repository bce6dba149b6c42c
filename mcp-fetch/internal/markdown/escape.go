package markdown

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/JohannesKaufmann/html-to-markdown/v2/converter"
	"github.com/JohannesKaufmann/html-to-markdown/v2/marker"
)

// candidate is what the library puts before each character of text that may need a backslash. It decides at the end.
const candidate = string(marker.MarkerEscaping)

// Control characters, which clean takes out of the page, carry through the library what it would change.
const (
	keptSpace = "\x01"
	// verbatim starts a URL. The library encodes the query of one that it can parse again, so ?a=1;b=2 would lead elsewhere.
	verbatim = "\x02"
)

var (
	// protectURL keeps the brackets of an IPv6 address, which the library encodes, and encodes the syntax that it leaves.
	protectURL = strings.NewReplacer("[", "\x03", "]", "\x04", `\`, "%5C", "`", "%60")
	reveal     = strings.NewReplacer(keptSpace, " ", verbatim, "", "\x03", "[", "\x04", "]")

	entity   = regexp.MustCompile(`&(#?\w+;)`)
	harmless = regexp.MustCompile(`[\pL\d](` + candidate + `_)+|` + candidate + `\\[\pL\d]`)
	angles   = strings.NewReplacer("&gt;", candidate+">", "&lt; ", "< ", "&lt;"+candidate+"=", "<=", "&lt;", `\<`)
)

// clean makes all white space plain, and removes the characters that mean something to the library or to reveal.
func clean(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\t':
		case unicode.IsSpace(r):
			return ' '
		case r < ' ' || r == marker.MarkerCodeBlockNewline:
			return -1
		}
		return r
	}, text)
}

func adjustEscaping(library *converter.Converter) {
	library.Register.TextTransformer(func(_ converter.Context, text string) string {
		return entity.ReplaceAllString(text, "&amp;$1") // The library leaves the text "&lt;" to be read as "<".
	}, converter.PriorityEarly)
	library.Register.TextTransformer(escapeLess, converter.PriorityLate)
	library.Register.EscapedChar(':')
	library.Register.UnEscaper(escapeMore, converter.PriorityEarly)
}

// escapeLess leaves snake_case, C:\dir, a[0] and a < b as they are, so that they can be copied from the result. It also spares the
// library its search for the end of each bracket, which takes quadratic time.
func escapeLess(ctx converter.Context, text string) string {
	bracket := "["
	if ctx.Value("is_inside_link") != nil {
		bracket = `\[`
	}
	if strings.ContainsAny(text, `_\`) {
		text = harmless.ReplaceAllStringFunc(text, func(run string) string { return strings.ReplaceAll(run, candidate, "") })
	}
	return angles.Replace(strings.ReplaceAll(text, candidate+"[", bracket))
}

// escapeMore returns 1 for a candidate that needs a backslash which the library would not give it, and otherwise -1.
func escapeMore(text []byte, i int) int {
	before := byte('\n')
	if i > 1 {
		before = text[i-2]
	}
	c := string(text[i])
	switch {
	case c == "*" || c == "~" || c == "`": // It could close emphasis or code.
	case (c == "(" || c == ":") && before == ']': // A link or its definition, since escapeLess leaves the brackets.
	case (c == "|" || c == ":") && before == '\n': // The rule under a table's header.
	case c == "-" && before == '\n' && i+1 < len(text) && text[i+1] == candidate[0]: // With an item's bullet, a rule.
	default:
		return -1
	}
	return 1
}
