package markdown

import (
	"bytes"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	entity     = regexp.MustCompile(`^&#?\w+;`)
	urlEscaper = strings.NewReplacer(" ", "%20", "<", "%3C", ">", "%3E", `\`, "%5C", "|", "%7C", "`", "%60", "\n", "", "\r", "", "\t", "")
)

// escape writes a word, with a backslash before each character that Markdown would read as syntax. It leaves the others,
// so that names such as snake_case and a[0] can be copied from the result.
func (w *writer) escape(word string) {
	for i := range len(word) {
		if w.isSyntax(word, i) {
			w.out = append(w.out, '\\')
		}
		w.out = append(w.out, word[i])
	}
}

// isSyntax judges a byte of a word. What follows the word is not known yet, so it assumes the worst.
func (w *writer) isSyntax(word string, i int) bool {
	before, rest := w.out[w.lineStart:], word[i+1:]
	first := len(before) == 0 && !w.inCell
	switch word[i] {
	case '*', '`', '~':
		return true
	case '\\':
		return rest == "" || !startsWithWord(rest)
	case '_':
		previous, _ := utf8.DecodeLastRune(before)
		return !isWord(previous) || !startsWithWord(strings.TrimLeft(rest[:min(len(rest), 8)], "_"))
	case '[', ']':
		return w.inLink()
	case '(':
		return bytes.HasSuffix(before, []byte("]"))
	case ':':
		return first || (bytes.HasSuffix(before, []byte("]")) && before[0] == '[')
	case '<':
		return rest != "" && (rest[0] == '/' || rest[0] == '!' || rest[0] == '?' || unicode.IsLetter(rune(rest[0])))
	case '&':
		return entity.MatchString(word[i:min(len(word), i+33)])
	case '#':
		return strings.Trim(word[:min(len(word), 8)], "#") == "" && i == 0 && (first || w.inHeading())
	case '>', '|':
		return first
	case '-', '+', '=':
		return first && (rest == "" || rest[0] == word[i] || rest[0] == '|' || rest[0] == ':')
	case '.', ')':
		return rest == "" && !w.inCell && len(before) > 0 && len(before) < 10 && len(bytes.Trim(before, "0123456789")) == 0
	}
	return false
}

func (w *writer) inHeading() bool {
	return len(w.containers) > 0 && strings.HasPrefix(w.containers[len(w.containers)-1].first, "#")
}

func isWord(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

func startsWithWord(text string) bool {
	r, _ := utf8.DecodeRuneInString(text)
	return isWord(r)
}

// destination returns a URL as it can stand between a link's parentheses.
func destination(url string) string {
	url = urlEscaper.Replace(url)
	depth := 0
	for _, r := range url {
		switch r {
		case '(':
			depth++
		case ')':
			depth--
		}
		if depth < 0 {
			break
		}
	}
	if depth != 0 {
		url = strings.ReplaceAll(strings.ReplaceAll(url, "(", "%28"), ")", "%29")
	}
	return url
}
