package page

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// replace removes what is never shown, and puts plain elements in place of controls, drawings and embedded things.
func replace(parent *html.Node) {
	for _, n := range dom.Children(parent) {
		switch n.Type {
		case html.TextNode:
			n.Data = strings.Map(visibleRune, n.Data)
		case html.ElementNode:
			if !replaceElement(n) {
				dom.Remove(n)
			} else if n.Data != "math" {
				replace(n)
			}
		default:
			dom.Remove(n)
		}
	}
}

// visibleRune drops soft hyphens and control characters, which would split a word that a reader sees whole.
func visibleRune(r rune) rune {
	if r == '\u00ad' || r == '\ufeff' || r < '\t' || (r > '\r' && r < ' ') {
		return -1
	}
	return r
}

// replaceElement changes an element in place, so that its attributes still say whether it is hidden. It reports whether it stays.
func replaceElement(n *html.Node) bool {
	// Wikipedia has a formula as MathML, which it hides, and then as a picture of it.
	if twin := n.PrevSibling; twin != nil && dom.Attr(n, "aria-hidden") == "true" && dom.Is(twin.FirstChild, "math") {
		reveal(twin)
		return false
	}
	if dom.Is(n, "mjx-container") || dom.HasClass(n, "katex") {
		replaceFormula(n)
	}
	applyRole(n)
	switch n.Data {
	case "script":
		if !strings.HasPrefix(dom.Attr(n, "type"), "math/tex") { // MathJax shows these.
			return false
		}
		dom.Rename(n, "math")
		dom.Set(n, "alttext", dom.Text(n))
	case "style", "title", "meta", "link", "datalist", "rp", "noembed", "noframes", "source", "track", "param", "col", "colgroup":
		return false
	case "xmp", "listing", "plaintext", "textarea":
		dom.Rename(n, "pre")
	case "pre":
		removeControls(n)
	case "a": // A heading's link to itself, which shows when the pointer is over it.
		return !strings.Contains(dom.Attr(n, "href"), "#") || !slices.Contains([]string{"#", "¶", "\u200b"}, dom.Text(n))
	case "rt":
		dom.Surround(n, "(", ")")
	case "button", "label", "select", "option", "output", "progress", "meter":
		dom.Surround(n, " ", " ")
		if n.Data == "select" {
			become(n, "span", options(n))
		}
	case "input":
		dom.Surround(n, " ", " ")
		become(n, "span", inputText(n))
	case "svg":
		become(n, "span", drawingText(n))
	case "iframe", "frame", "embed", "object", "video", "audio":
		embed(n)
	case "img": // A tracker.
		return !slices.Contains([]string{"0", "1"}, dom.Attr(n, "width")) || dom.Attr(n, "alt") != ""
	}
	return true
}

// applyRole makes a table of elements whose roles say that they are one. Parents come first.
func applyRole(n *html.Node) {
	switch role := dom.Attr(n, "role"); {
	case (role == "table" || role == "grid") && hasOnlyRows(n):
		dom.Rename(n, "table")
	case role == "rowgroup" && dom.Is(n.Parent, "table") && !dom.Is(n, "thead", "tfoot"):
		dom.Rename(n, "tbody")
	case role == "row" && dom.Is(n.Parent, "table", "tbody"):
		dom.Rename(n, "tr")
	case (role == "cell" || role == "gridcell") && dom.Is(n.Parent, "tr"):
		dom.Rename(n, "td")
	case (role == "columnheader" || role == "rowheader") && dom.Is(n.Parent, "tr"):
		dom.Rename(n, "th")
	}
}

func hasOnlyRows(parent *html.Node) bool {
	for n := range parent.ChildNodes() {
		role := dom.Attr(n, "role")
		isRows := role == "row" || (role == "rowgroup" && dom.Attr(parent, "role") != role && hasOnlyRows(n))
		if !isRows && (n.Type == html.ElementNode || strings.TrimSpace(dom.Text(n)) != "") {
			return false
		}
	}
	return true
}

// removeControls takes the buttons out of a code block, where "Copy" would read as code.
func removeControls(pre *html.Node) {
	for _, n := range dom.Children(pre) {
		if dom.Is(n, "button", "input") {
			dom.Remove(n)
		}
	}
}

// become makes n another element, with only the given text.
func become(n *html.Node, name, text string) {
	dom.Rename(n, name)
	for n.FirstChild != nil {
		dom.Remove(n.FirstChild)
	}
	n.AppendChild(dom.NewText(text))
}

func options(list *html.Node) string {
	var names []string
	for n := range list.Descendants() {
		if dom.Is(n, "option") {
			name := cmp.Or(dom.Line(dom.Text(n)), dom.Attr(n, "label"))
			if dom.Has(n, "selected") {
				name += " (selected)"
			}
			names = append(names, name)
		}
	}
	return strings.Join(names, " / ")
}

func inputText(n *html.Node) string {
	switch strings.ToLower(dom.Attr(n, "type")) {
	case "hidden", "password", "file", "range", "color":
		return ""
	case "checkbox", "radio":
		if dom.Has(n, "checked") {
			return "[x]"
		}
		return "[ ]"
	case "image":
		return dom.Attr(n, "alt")
	}
	return cmp.Or(dom.Attr(n, "value"), dom.Attr(n, "placeholder"))
}

// drawingText returns the labels in a drawing. One with none is an icon, whose name matters if it is a cell's value.
func drawingText(svg *html.Node) string {
	var labels []string
	var collect func(n *html.Node, shown bool)
	collect = func(n *html.Node, shown bool) {
		for child := range n.ChildNodes() {
			if child.Type == html.TextNode && shown {
				labels = append(labels, child.Data)
			} else if !dom.Is(child, "defs", "symbol", "style", "script", "title", "desc") {
				collect(child, shown || dom.Is(child, "text", "foreignObject"))
			}
		}
	}
	collect(svg, false)
	if labels == nil && dom.Attr(svg, "aria-hidden") != "true" && inCell(svg) {
		labels = []string{dom.Attr(svg, "aria-label")}
		if title := dom.First(svg, "title"); title != nil && labels[0] == "" {
			labels[0] = dom.Text(title)
		}
	}
	return " " + strings.Join(labels, " ") + " "
}

func inCell(n *html.Node) bool {
	for ancestor := range n.Ancestors() {
		if dom.Is(ancestor, "td", "th") {
			return true
		}
	}
	return false
}

// embed makes a frame or a player a link to what it shows.
func embed(n *html.Node) {
	address := dom.Attr(n, "src")
	if source := dom.First(n, "source"); source != nil && address == "" {
		address = dom.Attr(source, "src")
	}
	label := "Embedded " + n.Data
	if name := cmp.Or(dom.Attr(n, "title"), dom.Attr(n, "aria-label")); name != "" {
		label += ": " + name
	}
	switch {
	case dom.Attr(n, "srcdoc") != "":
		label, address = "["+label+", left out: set raw to get its HTML]", ""
	case address == "" && n.Data == "object": // Browsers show its content instead.
		return
	case address == "" || slices.Contains([]string{"0", "1"}, dom.Attr(n, "width")):
		label = ""
	}
	dom.Surround(n, " ", " ")
	become(n, "a", label)
	dom.Set(n, "href", address)
}
