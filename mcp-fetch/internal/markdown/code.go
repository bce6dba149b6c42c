package markdown

import (
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

var languageClass = regexp.MustCompile(`(?:^|\s)(?:language|lang|highlight-source|highlight)-([\w+#-]{1,30})(?:\s|$)`)

// code adds inline code, or a block if it has lines.
func (s scope) code(n *html.Node) {
	switch {
	case dom.First(n, "pre", "table", "img", "a") != nil: // These would be lost in a code span.
		s.children(n)
	case dom.Find(n, isLineEnd) != nil && !s.oneLine:
		s.codeBlock(n)
	default: // The library drops the spaces at a span's ends, which may be all that keeps it from the next word.
		text := preformatted(n)
		start, end, _ := strings.Cut(text, strings.TrimSpace(text))
		s.text(start)
		s.leaf("code", strings.TrimSpace(text))
		s.text(end)
	}
}

func isLineEnd(n *html.Node) bool { return dom.IsBlock(n) || dom.Is(n, "br") }

func (s scope) codeBlock(n *html.Node) {
	text := strings.TrimLeft(strings.TrimRight(preformatted(n), " \t\n"), "\n")
	switch s = s.open("div"); {
	case text == "":
	case s.inCell: // A cell can have no code block, so each line is a span.
		for line := range strings.SplitSeq(strings.ReplaceAll(text, "\t", "    "), "\n") {
			s.leaf("code", strings.ReplaceAll(strings.TrimRight(line, " "), " ", keptSpace))
			s.add(s.into, "br")
		}
	default:
		s.startContent()
		pre := s.add(s.into, "pre")
		dom.Set(pre, "class", "language-"+language(n))
		s.write(pre, text)
	}
}

// language also knows the classes of Sphinx and GitHub, which the library does not.
func language(n *html.Node) string {
	for _, holder := range []*html.Node{dom.First(n, "code"), n, n.Parent} {
		if holder == nil {
			continue
		}
		classes := dom.Attr(holder, "class") // Cut short, since a parent's are searched again for each child.
		if match := languageClass.FindStringSubmatch(classes[:min(len(classes), 200)]); match != nil {
			return match[1]
		}
	}
	return ""
}

// preformatted returns the text of n with its white space, and a line for each block in it. The library joins
// paragraphs and cells in code, and doubles the line ends of highlighters.
func preformatted(n *html.Node) string {
	var p plain
	p.children(n)
	return clean(string(p.out))
}

// plain writes text with no Markdown.
type plain struct {
	out     []byte
	pending string // What separates the next text from the last, unless a line ends there anyway.
}

func (p *plain) write(text string) {
	if text == "" {
		return
	}
	if len(p.out) > 0 && p.out[len(p.out)-1] != '\n' && text[0] != '\n' {
		p.out = append(p.out, p.pending...)
	}
	p.out, p.pending = append(p.out, text...), ""
}

func (p *plain) children(n *html.Node) {
	for child := range n.ChildNodes() {
		switch {
		case child.Type == html.TextNode:
			p.write(strings.ReplaceAll(child.Data, "\r", "\n"))
		case dom.Is(child, "br"):
			p.write("\n")
		case dom.Is(child, "img"):
			p.write(dom.Attr(child, "alt"))
		case dom.Is(child, "sup"):
			p.write("^")
			p.children(child)
		case dom.Is(child, "td", "th"):
			p.children(child)
			p.pending = "\t"
		case dom.IsBlock(child):
			p.pending = "\n"
			p.children(child)
			p.pending = "\n"
		default:
			p.children(child)
		}
	}
}
