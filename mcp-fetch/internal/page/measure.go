package page

import (
	"unicode"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// shortText is a number of characters below which text is a label or a placeholder, rather than content.
const shortText = 200

// size counts characters other than white space.
type size struct {
	text    int
	linked  int // Of the text, in links.
	article int // Of the text, in what Readability chose.
	data    int // Of the text, in code blocks and in tables with headers.
}

func (s size) prose() int { return s.text - s.linked }

func (s size) mostlyLinks() bool { return s.linked*2 > s.text }

// measure returns the size of each node in a tree.
func measure(root *html.Node) map[*html.Node]size {
	sizes := map[*html.Node]size{}
	var add func(n *html.Node) size
	add = func(n *html.Node) (s size) {
		for child := range n.ChildNodes() {
			inner := add(child)
			s = size{s.text + inner.text, s.linked + inner.linked, s.article + inner.article, s.data + inner.data}
		}
		if n.Type == html.TextNode {
			for _, r := range n.Data {
				if !unicode.IsSpace(r) {
					s.text++
				}
			}
			if dom.Has(n, chosen) {
				s.article = s.text
			}
		}
		if dom.Is(n, "a") && dom.Attr(n, "href") != "" {
			s.linked = s.text
		}
		if dom.Is(n, "pre") || (dom.Is(n, "table") && dom.First(n, "th") != nil) {
			s.data = s.text
		}
		if s.text > 0 {
			sizes[n] = s
		}
		return s
	}
	add(root)
	return sizes
}
