// Package markdown writes HTML as GitHub Flavored Markdown, with the html-to-markdown library.
//
// All text of the tree is in the result, in order, and what a browser shows apart stays apart. The library does not promise
// that for every tree, so it gets a simpler copy (simplify.go), and renderers for what it lacks. Where Markdown has no form
// for a structure, the structure gives way and the text stays. Choosing what to show is the caller's job.
package markdown

import (
	"bytes"
	"errors"
	"strings"

	"github.com/JohannesKaufmann/html-to-markdown/v2/converter"
	"github.com/JohannesKaufmann/html-to-markdown/v2/marker"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/base"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/commonmark"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/strikethrough"
	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// ErrTooLarge reports a tree that has too many cells or lines.
var ErrTooLarge = errors.New("the page has too many cells or lines")

// LineSeparator is a line break within a text node.
const LineSeparator = "\u2028"

// These blocks, which the copy has no other use for, let render mend the library's quotations.
const aroundQuote, insideQuote = "figure", "section"

// Convert returns n as Markdown.
func Convert(n *html.Node) (string, error) {
	c, root := &copier{tables: map[*html.Node][][]slot{}}, dom.New("div")
	scope{copier: c, into: root}.node(n)
	if c.cells > maxCells || c.nodes > maxNodes {
		return "", ErrTooLarge
	}
	library := converter.NewConverter(converter.WithPlugins(base.NewBasePlugin(), strikethrough.NewStrikethroughPlugin(),
		commonmark.NewCommonmarkPlugin(commonmark.WithHorizontalRule("***"), commonmark.WithListEndComment(false))))
	library.Register.Renderer(c.render, converter.PriorityEarly)
	library.Register.PostRenderer(clearBlankLines, converter.PriorityEarly)
	adjustEscaping(library)
	text, err := library.ConvertNode(root)
	return reveal.Replace(string(text)), err
}

// render writes the elements that the library has no form for.
func (c *copier) render(ctx converter.Context, w converter.Writer, n *html.Node) converter.RenderStatus {
	var text string
	switch n.Data {
	case "table":
		text = renderTable(ctx, c.tables[n])
	case "math":
		text = "$" + dom.Text(n) + "$"
	case "sup", "sub": // Without the tags, 10² would become 102.
		text = "<" + n.Data + ">" + content(ctx, n) + "</" + n.Data + ">"
	case "q":
		text = "“" + content(ctx, n) + "”"
	case insideQuote: // Once a line has its prefix, the library does not see that its text starts like a list or a heading.
		text = string(ctx.UnEscapeContent([]byte(content(ctx, n))))
	case aroundQuote: // The library gives the prefix only to the first line of a code block.
		text = strings.ReplaceAll(content(ctx, n), string(marker.MarkerCodeBlockNewline), string(marker.MarkerCodeBlockNewline)+"> ")
	default:
		return converter.RenderTryNext
	}
	_, _ = w.WriteString(text)
	return converter.RenderSuccess
}

func content(ctx converter.Context, n *html.Node) string {
	var text strings.Builder
	ctx.RenderChildNodes(ctx, &text, n)
	return text.String()
}

// clearBlankLines removes the indentation that the library gives to blank lines in lists, since a caller pays for each character.
func clearBlankLines(_ converter.Context, text []byte) []byte {
	cleared := text[:0]
	for line := range bytes.Lines(text) {
		if string(bytes.TrimLeft(line, " ")) == "\n" {
			line = line[len(line)-1:]
		}
		cleared = append(cleared, line...)
	}
	return cleared
}
