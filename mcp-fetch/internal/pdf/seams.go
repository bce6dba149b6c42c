package pdf

import (
	"math"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/klippa-app/go-pdfium/references"
	"github.com/klippa-app/go-pdfium/requests"
)

// glyph is where a character of a page's text is drawn.
type glyph struct {
	index int
	x, y  float64
}

// markSeams keeps apart characters that PDFium joins although they are not on one line. It would give 106 for 10⁶, and 1234 for
// 12 above 34 when each is a drawing of its own, as the values of a form are.
func (d *document) markSeams(textPage references.FPDF_TEXTPAGE, text string, glyphs int) (string, error) {
	var marked strings.Builder
	var last *glyph
	// PDFium counts in UTF-16, and leaves some glyphs out of the text.
	position, isComplete := 0, len(utf16.Encode([]rune(text))) == glyphs
	for _, r := range text {
		var this *glyph
		if !unicode.IsSpace(r) && r != hyphenAtLineEnd {
			this = d.glyphAt(textPage, position, isComplete)
		}
		if last != nil && this != nil && math.Abs(this.y-last.y) > 1 {
			seam, err := d.seam(textPage, *last, *this, r)
			if err != nil {
				return "", err
			}
			marked.WriteString(seam)
		}
		marked.WriteRune(r)
		last, position = this, position+utf16.RuneLen(r)
	}
	return marked.String(), nil
}

// glyphAt returns the glyph for a position in the text, or nil if PDFium knows none.
func (d *document) glyphAt(textPage references.FPDF_TEXTPAGE, position int, isComplete bool) *glyph {
	index := position
	if !isComplete {
		found, err := d.pdfium.FPDFText_GetCharIndexFromTextIndex(&requests.FPDFText_GetCharIndexFromTextIndex{
			TextPage: textPage, NTextIndex: position,
		})
		if err != nil {
			return nil
		}
		index = found.CharIndex
	}
	origin, err := d.pdfium.FPDFText_GetCharOrigin(&requests.FPDFText_GetCharOrigin{TextPage: textPage, Index: index})
	if err != nil {
		return nil
	}
	return &glyph{index, origin.X, origin.Y}
}

// seam returns what belongs between two neighbours at different heights, of which the second is r.
func (d *document) seam(textPage references.FPDF_TEXTPAGE, first, second glyph, r rune) (string, error) {
	var sizes [2]float64
	for i, g := range []glyph{first, second} {
		matrix, err := d.pdfium.FPDFText_GetMatrix(&requests.FPDFText_GetMatrix{TextPage: textPage, Index: g.index})
		if err != nil || matrix.Matrix.B != 0 { // The line itself is not level.
			return "", err
		}
		font, err := d.pdfium.FPDFText_GetFontSize(&requests.FPDFText_GetFontSize{TextPage: textPage, Index: g.index})
		if err != nil {
			return "", err
		}
		sizes[i] = math.Abs(font.FontSize * float64(matrix.Matrix.D))
	}
	switch rise, size := second.y-first.y, max(sizes[0], sizes[1]); {
	case math.Abs(rise) > size && math.Hypot(second.x-first.x, rise) > 1.3*size: // Vertical writing moves down by about the size.
		return "\n", nil
	case rise > size/5 && sizes[1] < 0.9*sizes[0] && (unicode.IsDigit(r) || strings.ContainsRune("+-−–", r)):
		return "^", nil
	}
	return "", nil
}
