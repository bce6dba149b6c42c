package markdown

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// tex returns MathML as TeX. The library gives its text alone, which turns ½ into 12.
func tex(n *html.Node) string {
	text := dom.Attr(n, "alttext")
	isTeX := func(d *html.Node) bool {
		return dom.Is(d, "annotation") && strings.HasSuffix(dom.Attr(d, "encoding"), "tex")
	}
	if source := dom.Find(n, isTeX); source != nil {
		text = dom.Text(source)
	}
	if strings.TrimSpace(text) == "" {
		return toTeX(n)
	}
	return text
}

func toTeX(n *html.Node) string {
	if n.Type == html.TextNode {
		return strings.TrimSpace(n.Data)
	}
	var parts []string
	for child := range n.ChildNodes() {
		if part := toTeX(child); part != "" || child.Type == html.ElementNode {
			parts = append(parts, part)
		}
	}
	switch {
	case dom.Is(n, "annotation", "annotation-xml", "mphantom"):
		return ""
	case dom.Is(n, "mfrac") && len(parts) == 2 && integer(n, "linethickness", 1) == 0:
		return "{" + parts[0] + ` \atop ` + parts[1] + "}"
	case dom.Is(n, "mfrac") && len(parts) == 2:
		return `\frac{` + parts[0] + "}{" + parts[1] + "}"
	case dom.Is(n, "mroot") && len(parts) == 2:
		return `\sqrt[` + parts[1] + "]{" + parts[0] + "}"
	case dom.Is(n, "msqrt"):
		return `\sqrt{` + strings.Join(parts, " ") + "}"
	case dom.Is(n, "msup", "mover") && len(parts) == 2:
		return group(parts[0]) + "^" + group(parts[1])
	case dom.Is(n, "msub", "munder") && len(parts) == 2:
		return group(parts[0]) + "_" + group(parts[1])
	case dom.Is(n, "msubsup", "munderover") && len(parts) == 3:
		return group(parts[0]) + "_" + group(parts[1]) + "^" + group(parts[2])
	case dom.Is(n, "menclose"): // A bar, a box or a stroke, which may negate or cancel what it encloses.
		return `\enclose{` + dom.Attr(n, "notation") + "}{" + strings.Join(parts, " ") + "}"
	case dom.Is(n, "mfenced"):
		return "(" + strings.Join(parts, ", ") + ")"
	case dom.Is(n, "mtable"):
		return `\begin{matrix} ` + strings.Join(parts, ` \\ `) + ` \end{matrix}`
	case dom.Is(n, "mtr", "mlabeledtr"):
		return strings.Join(parts, " & ")
	}
	return strings.Join(parts, " ")
}

func group(tex string) string {
	if utf8.RuneCountInString(tex) == 1 {
		return tex
	}
	return "{" + tex + "}"
}
