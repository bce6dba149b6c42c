// Package markdown writes HTML as GitHub Flavored Markdown.
//
// All text of the tree is in the result, in order, and what a browser shows apart stays apart. Where Markdown has no
// form for a structure, the structure gives way and the text stays. Choosing what to show is the caller's job.
package markdown

import (
	"errors"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// ErrTooLarge reports tables that have too many cells, once every row is as wide as the widest.
var ErrTooLarge = errors.New("the tables have too many cells")

// LineSeparator is a line break within a text node.
const LineSeparator = "\u2028"

// converter walks a tree.
type converter struct {
	writer
	cells   *int                  // How many the page's tables have so far.
	oneLine bool                  // In a heading, where a line break is a space.
	markers map[*html.Node]string // How each item of the innermost list starts.
	itemEnd int                   // Where the last item ended. One that starts there needs no blank line.
}

// Convert returns n as Markdown.
func Convert(n *html.Node) (string, error) {
	c := converter{cells: new(int)}
	c.node(n)
	if *c.cells > maxCells {
		return "", ErrTooLarge
	}
	return c.finish(), nil
}

func (c *converter) children(n *html.Node) {
	for child := range n.ChildNodes() {
		c.node(child)
	}
}

func (c *converter) node(n *html.Node) {
	switch {
	case n.Type == html.TextNode:
		for text := range strings.SplitAfterSeq(n.Data, LineSeparator) {
			c.text(text)
			if strings.HasSuffix(text, LineSeparator) {
				c.lineBreak()
			}
		}
	case n.Type == html.DocumentNode:
		c.children(n)
	case dom.IsBlock(n):
		c.block(n)
	case n.Type == html.ElementNode:
		c.phrase(n)
	}
}

// blockGap separates blocks, except at the start of a list's item, whose gap is already chosen.
func (c *converter) blockGap() {
	if last := len(c.containers) - 1; last < 0 || c.containers[last].started {
		c.separate(paragraph)
	}
}

func (c *converter) block(n *html.Node) {
	switch n.Data {
	case "ul", "ol", "menu", "dir":
		c.list(n)
		return
	case "li", "dd":
		c.item(n)
		return
	}
	c.blockGap()
	content := func() { c.children(n) }
	switch {
	case n.Data == "pre":
		c.codeBlock(n)
	case n.Data == "table":
		c.table(n)
	case n.Data == "blockquote":
		c.within("> ", "> ", content)
	case n.Data == "hr" && !c.inCell:
		c.lines("***")
	case dom.IsHeading(n) && !c.inCell && dom.Find(n, isStructure) == nil:
		c.oneLine = true
		c.within(strings.Repeat("#", int(n.Data[1]-'0'))+" ", "", content)
		c.oneLine = false
	case n.Data == "dt":
		c.marked(&mark{open: "**", close: "**"}, content)
	default:
		content()
	}
	c.blockGap()
}

// isStructure reports whether n is a block that is more than a paragraph.
func isStructure(n *html.Node) bool {
	return dom.IsHeading(n) || dom.Is(n, "pre", "table", "li", "dd", "blockquote", "hr")
}

func (c *converter) phrase(n *html.Node) {
	content := func() { c.children(n) }
	switch n.Data {
	case "br":
		c.lineBreak()
	case "b", "strong":
		c.marked(&mark{open: "**", close: "**"}, content)
	case "i", "em":
		c.marked(&mark{open: "*", close: "*"}, content)
	case "del", "s", "strike":
		c.marked(&mark{open: "~~", close: "~~"}, content)
	case "sup", "sub":
		c.script(n)
	case "q":
		c.marked(&mark{open: "“", close: "”"}, content)
	case "code", "kbd", "samp", "tt":
		c.code(n)
	case "a":
		c.link(n)
	case "img":
		c.image(n)
	case "math":
		c.math(n)
	default:
		content()
	}
}

func (c *converter) lineBreak() {
	switch {
	case c.oneLine:
		c.separate(space)
	case c.gap == lineBreak:
		c.separate(paragraph)
	case c.gap != line:
		c.separate(lineBreak)
	}
}

// script keeps the tags of a superscript or a subscript, or 10² would become 102. A footnote's link is apart without them.
func (c *converter) script(n *html.Node) {
	if link := dom.First(n, "a"); link != nil && dom.Attr(link, "href") != "" && dom.Text(link) == dom.Text(n) {
		c.children(n)
		return
	}
	c.marked(&mark{open: "<" + n.Data + ">", close: "</" + n.Data + ">"}, func() { c.children(n) })
}

func (c *converter) link(n *html.Node) {
	href := dom.Attr(n, "href")
	if href == "" {
		c.children(n)
		return
	}
	c.marked(&mark{open: "[", close: "](" + destination(href) + ")", link: true}, func() { c.children(n) })
}

func (c *converter) image(n *html.Node) {
	alt, src := dom.Line(dom.Attr(n, "alt")), dom.Attr(n, "src")
	if alt == "" && src == "" {
		return
	}
	label := writer{inCell: true, open: []*mark{{link: true}}}
	label.escape(alt)
	c.inline("![" + string(label.out) + "](" + destination(src) + ")")
}
