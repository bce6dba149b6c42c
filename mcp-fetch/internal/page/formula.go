package page

import (
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// replaceFormula handles a formula that KaTeX or MathJax has typeset. Its characters are placed by styles, and read in their
// order in the page they say something else: KaTeX writes a half as 21.
func replaceFormula(n *html.Node) {
	math, source := dom.First(n, "math"), dom.Attr(n.Parent, "data-math")
	switch {
	case math != nil:
		dom.Remove(math)
		become(n, "span", "")
		n.AppendChild(math)
	case source != "":
		become(n, "math", source)
		dom.Set(n, "alttext", source)
	case dom.Find(n, isStacked) != nil || strings.TrimSpace(dom.Text(n)) == "":
		become(n, "span", "[A formula, left out: set raw to get its HTML]")
	}
}

// isStacked reports whether an element puts parts of a formula above or below the line.
func isStacked(n *html.Node) bool {
	return dom.HasClass(n, "vlist") ||
		dom.Is(n, "mjx-mfrac", "mjx-script", "mjx-over", "mjx-under", "mjx-msqrt", "mjx-mroot", "mjx-mtable")
}
