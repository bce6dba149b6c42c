package vault

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	maxExpression = 2000
	// longLine is the length from which matching one line can take long enough to need interrupting.
	longLine = 4 << 10
)

// matcher is a regular expression, with a quick way to rule out most files. Go's regexp is
// many times slower than a search for the plain text that every match must contain.
type matcher struct {
	*regexp.Regexp
	required []byte // Text that every match contains.
	fold     bool   // Whether case is ignored. If so, required is in lower case.
}

func newMatcher(pattern string, ignoreCase bool) (matcher, error) {
	if len(pattern) > maxExpression || pattern == "" {
		return matcher{}, fmt.Errorf("the pattern must be 1 to %d bytes long", maxExpression)
	}
	pattern = norm.NFC.String(pattern)
	if ignoreCase {
		pattern = "(?i)" + pattern
	}
	expression, err := regexp.Compile(pattern)
	if err != nil {
		return matcher{}, fmt.Errorf(`%w: the syntax is RE2, with no look-around or back-references; `+
			`put \ before punctuation that is meant literally`, err)
	}
	m := matcher{Regexp: expression}
	if tree, err := syntax.Parse(pattern, syntax.Perl); err == nil {
		m.require(tree)
	}
	return m, nil
}

// require sets m.required to the longest run of ASCII that every match of tree contains. Other characters will not do,
// since a file may store an accented letter composed or decomposed.
func (m *matcher) require(tree *syntax.Regexp) {
	switch tree.Op {
	case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
		for _, sub := range tree.Sub {
			m.require(sub)
		}
	case syntax.OpLiteral:
		text, fold := string(tree.Rune), tree.Flags&syntax.FoldCase != 0
		for run := range strings.FieldsFuncSeq(text, func(c rune) bool { return c > unicode.MaxASCII }) {
			if fold {
				run = strings.ToLower(run)
			}
			if len(run) > len(m.required) {
				m.required, m.fold = []byte(run), fold
			}
		}
	}
}

// find returns the position of the first match in line. The answer means nothing once ctx has ended.
func (m matcher) find(ctx context.Context, line []byte) []int {
	if len(line) < longLine {
		return m.FindIndex(line)
	}
	return m.FindReaderIndex(interruptible{ctx, bytes.NewReader(line)})
}

// interruptible is text that ends when ctx does, which is the only way to stop a regexp.
type interruptible struct {
	ctx  context.Context
	text *bytes.Reader
}

func (r interruptible) ReadRune() (rune, int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, 0, err
	}
	return r.text.ReadRune()
}

func mayBeUTF16(data []byte) bool {
	return bytes.IndexByte(data[:min(len(data), 4)], 0) >= 0 || bytes.HasPrefix(data, []byte{0xFF, 0xFE}) ||
		bytes.HasPrefix(data, []byte{0xFE, 0xFF})
}

// mayMatch is false only if no line of data can match. It may overwrite data.
func (m matcher) mayMatch(data []byte) bool {
	if mayBeUTF16(data) {
		return true
	}
	if m.fold {
		for i, c := range data {
			if c-'A' <= 'Z'-'A' {
				data[i] = c | 0x20
			}
		}
	}
	// The Kelvin sign normalises to K, and the long s matches s when case is ignored. Either could hide the required text.
	return bytes.Contains(data, m.required) || bytes.Contains(data, []byte("\u212a")) || (m.fold && bytes.Contains(data, []byte("\u017f")))
}
