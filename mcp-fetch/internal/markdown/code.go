package markdown

import (
	"bytes"
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

var languageClass = regexp.MustCompile(`(?:^|\s)(?:language|lang|highlight-source|highlight)-([\w+#-]{1,30})(?:\s|$)`)

// code writes inline code, or a block if it has lines.
func (c *converter) code(n *html.Node) {
	switch {
	case dom.First(n, "pre", "table", "img", "a") != nil: // These would be lost in a code span.
		c.children(n)
	case dom.Find(n, func(d *html.Node) bool { return dom.IsBlock(d) || dom.Is(d, "br") }) != nil && !c.oneLine:
		c.codeBlock(n)
	default:
		text := preformatted(n)
		words := dom.Line(text)
		if !strings.HasPrefix(text, words[:min(len(words), 1)]) || (words == "" && text != "") {
			c.separate(space)
		}
		c.codeSpan(words)
		if !strings.HasSuffix(text, words[max(len(words)-1, 0):]) {
			c.separate(space)
		}
	}
}

func (c *converter) codeSpan(text string) {
	if strings.TrimSpace(text) == "" {
		return
	}
	c.begin()
	if bytes.HasSuffix(c.out, []byte("`")) { // Two spans' delimiters would join.
		c.out = append(c.out, ' ')
	}
	delimiter := fence(text, 1)
	if text[0] == '`' || text[len(text)-1] == '`' {
		text = " " + text + " "
	}
	c.out = append(c.out, delimiter+text+delimiter...)
	c.spendLink()
}

func (c *converter) codeBlock(n *html.Node) {
	text := strings.TrimLeft(strings.TrimRight(preformatted(n), " \t\n"), "\n")
	switch {
	case text == "":
		c.blockGap()
	case c.inCell:
		for text := range strings.SplitSeq(text, "\n") {
			c.separate(line)
			c.codeSpan(strings.TrimRight(text, " \t"))
		}
		c.separate(line)
	default:
		delimiter := fence(text, 3)
		c.lines(delimiter + language(n) + "\n" + text + "\n" + delimiter)
	}
}

// fence returns more backticks than text has in a row.
func fence(text string, least int) string {
	run := 0
	for i := range len(text) {
		run++
		if text[i] != '`' {
			run = 0
		}
		least = max(least, run+1)
	}
	return strings.Repeat("`", least)
}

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

// preformatted returns the text of n with its white space, and a line for each block in it.
func preformatted(n *html.Node) string {
	var p plain
	p.children(n)
	return string(p.out)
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
			p.write(strings.ReplaceAll(strings.ReplaceAll(child.Data, "\u00a0", " "), "\r", "\n"))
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
