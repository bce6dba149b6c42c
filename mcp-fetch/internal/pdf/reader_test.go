//go:build !race

// The race detector makes a worker some ten times as slow. The black-box suite has one PDF read under it.

package pdf

import (
	"bytes"
	"compress/zlib"
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
)

const (
	words   = "BT /F 9 Tf 9 700 Td (%s) Tj ET "
	picture = "q 600 0 0 800 0 0 cm BI /W 1 /H 1 /BPC 8 /CS /G ID a EI Q "
)

func stream(dictionary, data string) string {
	return fmt.Sprintf("<<%s/Length %d>>stream\n%s\nendstream", dictionary, len(data), data)
}

func says(text string) string { return stream("", fmt.Sprintf(words, text)) }

// build returns a PDF with a page for each content stream, or a missing page for "". Other objects are numbered from 3, and
// the first is every page's XObject X. There is no cross-reference table, which PDFium rebuilds.
func build(trailer string, others []string, contents ...string) []byte {
	objects := append([]string{"<</Type/Catalog/Pages 2 0 R>>", ""}, others...)
	kids := ""
	for _, content := range contents {
		page := fmt.Sprintf("<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents %d 0 R/Resources<</XObject<</X 3 0 R>>/Font<<"+
			"/F<</Subtype/Type1/Type/Font/BaseFont/Helvetica>>/Odd<</Subtype/Type1/Type/Font/BaseFont/Odd/Encoding<</Differences[97/g1/g2]>>>>>>>>>>",
			len(objects)+1)
		if content == "" {
			page = "null"
		}
		objects = append(objects, content, page)
		kids += fmt.Sprintf("%d 0 R ", len(objects))
	}
	objects[1] = fmt.Sprintf("<</Type/Pages/Kids[%s]/Count %d>>", kids, len(contents))
	file := []byte("%PDF-1.7\n")
	for i, object := range objects {
		file = fmt.Appendf(file, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return fmt.Appendf(file, "trailer<</Root 1 0 R%s>>\n%%%%EOF", trailer)
}

// expect reads a whole file, and looks for parts, in order, in its text or its error.
func expect(ctx context.Context, t *testing.T, r *Reader, file []byte, from int, parts ...string) {
	t.Helper()
	read, err := r.Read(ctx, file, from, 1_000_000)
	text := fmt.Sprint(read.Pages, "\nstopped: ", read.Stopped)
	if err != nil {
		text = "error: " + err.Error()
	}
	rest, found := text, false
	for _, part := range parts {
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Fatalf("%q is missing:\n%s", part, text)
		}
	}
}

// The file has a page each from Chromium, LibreOffice, pdfTeX, cairo, Ghostscript and ReportLab. qpdf joined them, and
// encrypted the result with an empty password for opening it.
func TestPagesOfRealProducersAreRead(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile("testdata/producers.pdf")
	if err != nil {
		t.Fatal(err)
	}
	const text = "of 6]\nHarbour report\nThe office finds efficient café workflows: “quotes” — Grüße, Привет, 港口报告 𝒜."
	expect(t.Context(), t, NewReader(), file, 1, text, "7 12 34", text, "7 12 34", "extraordinar-\nily", "7 12 34", "Right column", text,
		"[Page 5 of 6]", "The office finds efficient workflows", "[Page 6 of 6]", "日本語の文章", "Ada Lovelace")
}

func TestEachPageSaysWhatItsTextLacks(t *testing.T) {
	t.Parallel()
	file := build("", nil, says("one"), stream("", picture), stream("", ""), stream("", picture+fmt.Sprintf(words, "Stamp")),
		stream("", "BT /Odd 9 Tf 9 700 Td (abab) Tj ET"), "", says("seven"))
	expect(t.Context(), t, NewReader(), file, 1, "[Page 1 of 7]\none", "[Page 2 of 7: a scan", "[Page 3 of 7: no text]",
		"[Page 4 of 7: an image with little text", "Stamp", "[Page 5 of 7: its fonts", "[Page 6 of 7: it is damaged", "[Page 7 of 7]\nseven")
}

// The fields have no appearance, as when a file leaves drawing them to the viewer.
func TestFilledInFieldsAreRead(t *testing.T) {
	t.Parallel()
	const widget = "<</Type/Annot/Subtype/Widget/Rect[9 9 99 20]%s>>"
	file := build("", []string{
		"<</FT/Tx/T(Name)/V(Alice)/Kids[4 0 R]>>", fmt.Sprintf(widget, "/Parent 3 0 R"),
		fmt.Sprintf(widget, "/FT/Tx/T(Empty)/V()"), fmt.Sprintf(widget, "/FT/Tx/T(Hidden)/V(x)/F 2"),
		fmt.Sprintf(widget, "/FT/Btn/T(Agrees)/V/Yes/AS/Yes/AP<</N<</Yes 8 0 R>>>>"), stream("", ""),
		fmt.Sprintf(widget, "/FT/Tx/T(Word)/V<FEFF05D005D1>"),
	}, says("one"))
	file = bytes.Replace(file, []byte("/Catalog"), []byte("/Catalog/AcroForm<</NeedAppearances true/Fields[3 0 R 5 0 R 6 0 R 7 0 R 9 0 R]>>"), 1)
	file = bytes.Replace(file, []byte("/MediaBox"), []byte("/Annots[4 0 R 5 0 R 6 0 R 7 0 R 9 0 R]/MediaBox"), 1)
	expect(t.Context(), t, NewReader(), file, 1, "may be in reverse order]\none", "\n[Field Name] Alice\n[Field Agrees] Yes\n[Field Word] אב")
}

func TestNumbersThatAreApartOnThePageStayApart(t *testing.T) {
	t.Parallel()
	const number = "BT /F 9 Tf 9 700 Td (about 10) Tj /F 6 Tf %d Ts (%s) Tj ET"
	field := stream("/Subtype/Form/BBox[0 0 90 20]", "BT /F 9 Tf 2 5 Td (12) Tj ET")
	file := build("", []string{field}, stream("", "1 0 0 1 9 700 cm /X Do 1 0 0 1 0 -20 cm /X Do"),
		stream("", fmt.Sprintf(number, 4, "6")), stream("", fmt.Sprintf(number, 4, "-3")), stream("", fmt.Sprintf(number, 0, "50")),
		stream("", "0.7 0.7 -0.7 0.7 300 0 cm BT /F 9 Tf 9 99 Td (2024) Tj ET"))
	expect(t.Context(), t, NewReader(), file, 1, "]\n12\n12\n", "about 10^6", "about 10^-3", "about 1050", "]\n2024")
}

// The last box of text has an appearance, which becomes part of the page.
func TestCommentsAreRead(t *testing.T) {
	t.Parallel()
	const annotation = "<</Type/Annot/Rect[9 600 99 620]/Subtype/%s/Contents(%s)%s>>"
	file := build("", []string{
		stream("/Subtype/Form/BBox[0 0 90 20]/Resources<</Font<</F<</Subtype/Type1/Type/Font/BaseFont/Helvetica>>>>>>",
			"BT /F 9 Tf 2 5 Td (drawn) Tj ET"),
		fmt.Sprintf(annotation, "Text", `Wrong:\rit is 12`, ""), fmt.Sprintf(annotation, "Popup", "again", ""),
		fmt.Sprintf(annotation, "Highlight", "", ""), fmt.Sprintf(annotation, "Text", "hidden", "/F 2"),
		fmt.Sprintf(annotation, "Link", "a description", ""), fmt.Sprintf(annotation, "FreeText", "typed", ""),
		fmt.Sprintf(annotation, "FreeText", "drawn", "/AP<</N 3 0 R>>"),
	}, says("one"))
	file = bytes.Replace(file, []byte("/MediaBox"), []byte("/Annots[4 0 R 5 0 R 6 0 R 7 0 R 8 0 R 9 0 R 10 0 R]/MediaBox"), 1)
	expect(t.Context(), t, NewReader(), file, 1, "one\ndrawn\n[Comment] Wrong: it is 12\n[Comment] typed\nstopped")
}

func TestFilesWithNoTextAreToldApart(t *testing.T) {
	t.Parallel()
	key := strings.Repeat("ab", 32)
	locked := fmt.Sprintf("<</Filter/Standard/V 1/R 2/P -4/O<%s>/U<%[1]s>>>", key)
	r := NewReader()
	expect(t.Context(), t, r, build("", nil, stream("", picture), stream("", "")), 1, "[This PDF has no text: it is a scan")
	expect(t.Context(), t, r, build("/Encrypt 3 0 R/ID[<ab><ab>]", []string{locked}, says("one")), 1, "error: the PDF is encrypted")
	expect(t.Context(), t, r, []byte("%PDF-1.7\n\x00"), 1, "error:", "damaged or cut short")
	expect(t.Context(), t, r, build("", nil, says("one")), 2, "error: there is no page 2")
}

func TestOnlyWantedPagesAreReadAndOnlyOnce(t *testing.T) {
	t.Parallel()
	r, file := NewReader(), build("", nil, says("one"), says("two"), says("three"))
	start, err := r.Read(t.Context(), file, 1, len("one"))
	if err != nil || !start.More || !strings.HasSuffix(start.Pages, "two") {
		t.Fatal(start, err)
	}
	expect(t.Context(), t, r, file, 1, start.Pages, "three")
	ended, cancel := context.WithCancel(t.Context())
	cancel() // No worker can start now.
	expect(ended, t, r, file, 2, "two", "three")
}

func deflate(data []byte, times int) []byte {
	var out bytes.Buffer
	w, _ := zlib.NewWriterLevel(&out, zlib.BestSpeed)
	for range times {
		_, _ = w.Write(data)
	}
	_ = w.Close()
	return out.Bytes()
}

// This also changes engines: the interpreter would take minutes to fill the memory.
func TestAPageThatNeedsTooMuchMemoryEndsTheText(t *testing.T) {
	t.Parallel()
	bomb := stream("/Filter/FlateDecode", string(deflate(bytes.Repeat([]byte(" "), 1<<20), 300)))
	file := build("", nil, says("one"), bomb, says("three"))
	expect(t.Context(), t, NewReader(), file, 1, "one", "stopped: page 2", "256 MiB", "3 to skip it")
}

func TestAPageThatTakesTooLongIsStopped(t *testing.T) {
	t.Parallel()
	var forms []string // Each draws the next ten times.
	for i := range 12 {
		forms = append(forms, stream(fmt.Sprintf("/Subtype/Form/BBox[0 0 9 9]/Resources<</XObject<</X %d 0 R>>>>", i+4), strings.Repeat("/X Do ", 10)))
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	defer cancel()
	expect(ctx, t, NewReader(), build("", forms, stream("", "/X Do")), 1, "error:", "not read within the time limit")
}
