package pdf

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// page is what was read from one page.
type page struct {
	Text     string
	Graphics bool // It has little or no text, and shows something else.
	Guessed  bool // Its fonts do not say which characters their glyphs are.
	Damaged  bool
}

func (p page) characters() int { return utf8.RuneCountInString(p.Text) }

// caveat tells what a page's text lacks.
func (p page) caveat() string {
	switch {
	case p.Damaged:
		return ": it is damaged, and could not be read"
	case p.Graphics && p.Text == "":
		return ": a scan or a picture, with no text"
	case p.Graphics:
		return ": an image with little text, perhaps a scan. What the image says is left out"
	case p.Text == "":
		return ": no text"
	case p.Guessed:
		return ": its fonts do not say which characters they show, so this text may be wrong"
	case strings.ContainsFunc(p.Text, isRightToLeft): // PDFium has to guess the order, and often gets it wrong.
		return ": its right-to-left words, or their letters, may be in reverse order"
	}
	return ""
}

func isRightToLeft(r rune) bool {
	return unicode.In(r, unicode.Arabic, unicode.Hebrew, unicode.Syriac, unicode.Thaana)
}

// format joins pages, of which the first has the number from. What it writes for a page never depends on how many follow,
// so that a position in the text means the same in the next call. The exception is a whole document with no text.
func format(pages []page, from, total int) string {
	hasText := slices.ContainsFunc(pages, func(p page) bool { return p.Text != "" })
	if len(pages) == total && !hasText && slices.ContainsFunc(pages, func(p page) bool { return p.Graphics }) {
		return "[This PDF has no text: it is a scan, or has only pictures. Reading it takes OCR, which fetch does not do. " +
			"Look for another copy, or ask the user to attach the file.]"
	}
	var text strings.Builder
	text.WriteString("[The text of a PDF, in the order in which it is drawn. Its images are left out: open the file to see them.]")
	for i, p := range pages {
		fmt.Fprintf(&text, "\n\n[Page %d of %d%s]", from+i, total, p.caveat())
		if p.Text != "" {
			text.WriteString("\n" + p.Text)
		}
	}
	return text.String()
}
