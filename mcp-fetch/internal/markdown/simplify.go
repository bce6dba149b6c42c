package markdown

import (
	"slices"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// maxNodes bounds the copy, in which each line of text has a node, and one for each mark around it.
const maxNodes = 1_000_000

// copier copies a tree into the few shapes that the library converts without loss.
type copier struct {
	nodes, cells int
	written      int // How many pieces of content the copy has.
	tables       map[*html.Node][][]slot
	label        string // Of a list's item. It waits for the item's first content.

	// The library joins neighbouring texts in quadratic time, so they are joined here.
	lastText *html.Node
	joined   strings.Builder
}

// scope is a place in the copy.
type scope struct {
	*copier
	into    *html.Node // A block.
	marks   []*mark
	items   map[*html.Node]numbering // Of the innermost list.
	inCell  bool
	oneLine bool
}

// mark is emphasis or a link. The library runs together the items of a list that is inside one, so the copy has marks
// inside blocks, around each line. A link is repeated only until it has had text, or twice.
type mark struct {
	name, href string
	last       *html.Node
	spent      bool
}

func (s scope) children(n *html.Node) {
	for child := range n.ChildNodes() {
		s.node(child)
	}
}

func (s scope) node(n *html.Node) {
	switch {
	case n.Type == html.TextNode:
		for text := range strings.SplitAfterSeq(n.Data, LineSeparator) {
			s.text(clean(text))
			if strings.HasSuffix(text, LineSeparator) {
				s.lineBreak()
			}
		}
	case dom.IsBlock(n):
		s.block(n)
	default:
		s.phrase(n)
	}
}

func (s scope) block(n *html.Node) {
	switch {
	case dom.Is(n, "ul", "ol", "menu", "dir"):
		s.items = numberItems(n)
		s.open("div").children(n)
	case dom.Is(n, "li", "dd"):
		s.item(n)
	case n.Data == "dt":
		s.open("div").marked("b", "").children(n)
	case n.Data == "pre":
		s.codeBlock(n)
	case n.Data == "table":
		s.table(n)
	case n.Data == "blockquote":
		s.open(aroundQuote).open("blockquote").open(insideQuote).children(n)
	case n.Data == "hr" && !s.inCell:
		s.open("hr")
	case dom.IsHeading(n) && !s.inCell && dom.Find(n, isStructure) == nil:
		s.oneLine = true
		s.open(n.Data).children(n)
	default: // The library does not know all blocks, such as summary and center.
		s.open("div").children(n)
	}
}

// isStructure reports whether n is a block that is more than a paragraph.
func isStructure(n *html.Node) bool {
	return dom.IsHeading(n) || dom.Is(n, "pre", "table", "li", "dd", "blockquote", "hr")
}

func (s scope) phrase(n *html.Node) {
	switch {
	case dom.Is(n, "br"):
		s.lineBreak()
	case dom.Is(n, "b", "strong"):
		s.marked("b", "").children(n)
	case dom.Is(n, "i", "em"):
		s.marked("i", "").children(n)
	case dom.Is(n, "del", "s", "strike"):
		s.marked("del", "").children(n)
	case dom.Is(n, "q"), dom.Is(n, "sup", "sub") && !isFootnote(n):
		s.marked(n.Data, "").children(n)
	case dom.Is(n, "a") && dom.Attr(n, "href") != "":
		s.marked("a", address(n, "href")).children(n)
	case dom.Is(n, "code", "kbd", "samp", "tt"):
		s.code(n)
	case dom.Is(n, "math"):
		s.leaf("math", dom.Line(clean(tex(n))))
	case dom.Is(n, "img") && dom.Attr(n, "alt")+dom.Attr(n, "src") != "":
		s.add(s.place(false), "img").Attr = []html.Attribute{
			{Key: "alt", Val: dom.Line(clean(dom.Attr(n, "alt")))}, {Key: "src", Val: address(n, "src")},
		}
	default:
		s.children(n)
	}
}

func address(n *html.Node, key string) string {
	return verbatim + protectURL.Replace(clean(dom.Attr(n, key)))
}

// isFootnote reports whether a superscript is only a link, which is apart from the text without the tags.
func isFootnote(n *html.Node) bool {
	link := dom.First(n, "a")
	return link != nil && dom.Attr(link, "href") != "" && dom.Text(link) == dom.Text(n)
}

// add appends an element. Once the copy is too large it grows no more.
func (c *copier) add(parent *html.Node, name string) *html.Node {
	n := dom.New(name)
	if c.nodes++; c.nodes <= maxNodes {
		parent.AppendChild(n)
	}
	return n
}

// open adds a block, and returns the place inside it.
func (s scope) open(name string) scope {
	s.into = s.add(s.into, name)
	return s
}

func (s scope) marked(name, href string) scope {
	if !slices.ContainsFunc(s.marks, func(m *mark) bool { return m.name == name }) {
		s.marks = append(slices.Clip(s.marks), &mark{name: name, href: href})
	}
	return s
}

// place returns the parent for the next piece of content, which is inside the marks.
func (s scope) place(isText bool) *html.Node {
	s.startContent()
	parent := s.into
	for _, m := range s.marks {
		if m.last == nil || m.last != parent.LastChild {
			if m.spent {
				continue
			}
			m.spent = m.href != "" && m.last != nil
			m.last = s.add(parent, m.name)
			dom.Set(m.last, "href", m.href)
		}
		m.spent = m.spent || (m.href != "" && isText)
		parent = m.last
	}
	return parent
}

func (s scope) startContent() {
	s.written++
	s.write(s.into, s.label)
	s.label = ""
}

func (s scope) text(text string) {
	if strings.TrimSpace(text) != "" {
		s.write(s.place(true), text)
		return
	}
	parent := s.into // White space opens no mark, and does not come between the items of a list.
	for _, m := range s.marks {
		if m.last != nil && m.last == parent.LastChild {
			parent = m.last
		}
	}
	if s.inLine() {
		s.write(parent, text)
	}
}

// inLine reports whether a line has been started.
func (s scope) inLine() bool { return s.into.LastChild != nil && !dom.IsBlock(s.into.LastChild) }

func (c *copier) write(parent *html.Node, text string) {
	if text == "" {
		return
	}
	if c.lastText == nil || c.lastText != parent.LastChild {
		c.lastText = c.add(parent, "")
		c.lastText.Type = html.TextNode
		c.joined.Reset()
	}
	c.joined.WriteString(text)
	c.lastText.Data = c.joined.String()
}

// leaf adds code or a formula.
func (s scope) leaf(name, text string) {
	if text == "" {
		return
	}
	parent := s.place(true)
	if dom.Is(parent.LastChild, name) { // The library would make one span of two.
		s.write(parent, " ")
	}
	s.write(s.add(parent, name), text)
}

func (s scope) lineBreak() {
	if s.oneLine {
		s.text(" ")
	} else {
		s.add(s.into, "br")
	}
}
