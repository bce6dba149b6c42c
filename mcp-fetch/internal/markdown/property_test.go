package markdown

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	renderer "github.com/yuin/goldmark/renderer/html"
	"golang.org/x/net/html"
	"pgregory.net/rapid"

	"mcpgate/mcp-fetch/internal/dom"
)

func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	m.Run()
}

// readBack converts a page, and has another parser turn the result into HTML again.
func readBack(t *rapid.T, page string) *html.Node {
	text := convert(t, page)
	t.Log(text)
	var out strings.Builder
	parser := goldmark.New(goldmark.WithExtensions(extension.Table, extension.Strikethrough), goldmark.WithRendererOptions(renderer.WithUnsafe()))
	if err := parser.Convert([]byte(text), &out); err != nil {
		t.Fatal(err)
	}
	root, err := html.Parse(strings.NewReader(out.String()))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestTextIsNeverReadAsMarkdown(t *testing.T) {
	pieces := append(strings.Fields("a é 1 12 * _ __ ` ~ \\ [ ] ( ) ! < > / & amp; # - -- + = . : | <b> http"), " ", " ", "\n")
	places := []string{
		"<p>%s", "<p>x<br>%s", "<h2>%s", "<ul><li>%s", "<blockquote>%s", "<a href=u>%s", "<code>%s", "<pre>%s", "<table><tr><th>%s",
		"<table><tr><th><code>%s", "<blockquote><pre>%s", "<ul><li>x<br>%s", "<h2><a href=u>%s",
	}
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 8).Draw(t, "text"), "")
		place := rapid.SampledFrom(places).Draw(t, "place")
		want := text
		if strings.Contains(place, "x<br>") {
			want = "x " + text
		}
		if got := dom.Text(readBack(t, fmt.Sprintf(place, html.EscapeString(text)))); dom.Line(got) != dom.Line(want) {
			t.Fatalf("%q became %q", want, got)
		}
	})
}

// The grid is drawn first, so the test knows each value's place without laying cells out.
func TestEachValueStaysInItsRowAndColumn(t *testing.T) {
	contents := []string{"%s", "<p>%s</p>", "<div><b>%s</b></div>", "<br>%s<br>", "<ul><li></ul>%s", "<pre>%s</pre>", "<h3>%s</h3>"}
	rapid.Check(t, func(t *rapid.T) {
		height, width := rapid.IntRange(1, 13).Draw(t, "height"), rapid.IntRange(1, 13).Draw(t, "width")
		want := make([]string, height*width)
		page := "<table><tr>" + strings.Repeat("<th>h", width)
		for y := range height {
			page += "<tr>"
			for x := range width {
				row := want[y*width+x : (y+1)*width]
				if row[0] != "" {
					continue
				}
				free := slices.IndexFunc(append(slices.Clone(row), "end"), func(s string) bool { return s != "" })
				rows, columns := rapid.IntRange(1, height-y).Draw(t, "rows"), rapid.IntRange(1, free).Draw(t, "columns")
				for i := range rows * columns {
					want[(y+i/columns)*width+x+i%columns] = []string{"←", "↑"}[min(i/columns, 1)]
				}
				row[0] = fmt.Sprint(y*100 + x)
				page += fmt.Sprintf("<td rowspan=%d colspan=%d>"+rapid.SampledFrom(contents).Draw(t, "content"), rows, columns, row[0])
			}
		}
		want = slices.Concat(slices.DeleteFunc(slices.Collect(slices.Chunk(want, width)), func(row []string) bool {
			return strings.Trim(strings.Join(row, ""), "↑") == "" // A browser gives such a row no height.
		})...)
		var got []string
		for n := range readBack(t, page).Descendants() {
			if dom.Is(n, "td") {
				got = append(got, dom.Text(n))
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
