// Package dom answers questions about parsed HTML, and changes it.
package dom

import (
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// Is reports whether n is an element with one of the names.
func Is(n *html.Node, names ...string) bool {
	return n != nil && n.Type == html.ElementNode && slices.Contains(names, n.Data)
}

// IsBlock reports whether browsers put n on lines of its own, when no style sheet says otherwise.
func IsBlock(n *html.Node) bool {
	if n.Type != html.ElementNode {
		return false
	}
	switch n.Data {
	case "address", "article", "aside", "blockquote", "body", "caption", "center", "dd", "details", "dialog", "dir", "div", "dl", "dt",
		"fieldset", "figcaption", "figure", "footer", "form", "h1", "h2", "h3", "h4", "h5", "h6", "header", "hgroup", "hr", "legend", "li",
		"main", "menu", "nav", "ol", "p", "pre", "search", "section", "summary", "table", "tbody", "td", "tfoot", "th", "thead", "tr", "ul":
		return true
	}
	return false
}

// IsHeading reports whether n is one of h1 to h6.
func IsHeading(n *html.Node) bool { return Is(n, "h1", "h2", "h3", "h4", "h5", "h6") }

// Attr returns the value of an attribute, or "".
func Attr(n *html.Node, key string) string {
	value, _ := Lookup(n, key)
	return value
}

// Has reports whether n has an attribute.
func Has(n *html.Node, key string) bool {
	_, ok := Lookup(n, key)
	return ok
}

// Lookup returns the value of an attribute, and whether n has it.
func Lookup(n *html.Node, key string) (string, bool) {
	for _, a := range n.Attr {
		if a.Key == key {
			return a.Val, true
		}
	}
	return "", false
}

// Set sets an attribute.
func Set(n *html.Node, key, value string) {
	Unset(n, key)
	n.Attr = append(n.Attr, html.Attribute{Key: key, Val: value})
}

// Unset removes an attribute.
func Unset(n *html.Node, key string) {
	n.Attr = slices.DeleteFunc(n.Attr, func(a html.Attribute) bool { return a.Key == key })
}

// HasClass reports whether n has one of the classes.
func HasClass(n *html.Node, classes ...string) bool {
	for class := range strings.FieldsSeq(Attr(n, "class")) {
		if slices.Contains(classes, class) {
			return true
		}
	}
	return false
}

// Find returns the first descendant of n that matches, or nil.
func Find(n *html.Node, match func(*html.Node) bool) *html.Node {
	for d := range n.Descendants() {
		if match(d) {
			return d
		}
	}
	return nil
}

// First returns the first descendant of n that has one of the names, or nil.
func First(n *html.Node, names ...string) *html.Node {
	return Find(n, func(d *html.Node) bool { return Is(d, names...) })
}

// Text returns the text of n and its descendants, joined as it is.
func Text(n *html.Node) string {
	if n.Type == html.TextNode {
		return n.Data
	}
	var text strings.Builder
	for d := range n.Descendants() {
		if d.Type == html.TextNode {
			text.WriteString(d.Data)
		}
	}
	return text.String()
}

// Line returns text on one line, with single spaces.
func Line(text string) string { return strings.Join(strings.Fields(text), " ") }

// Children returns the children that n has now, so that a loop over them may move or remove them.
func Children(n *html.Node) []*html.Node { return slices.Collect(n.ChildNodes()) }

// NewText returns a text node.
func NewText(text string) *html.Node { return &html.Node{Type: html.TextNode, Data: text} }

// New returns an element, and moves the children into it.
func New(name string, children ...*html.Node) *html.Node {
	n := &html.Node{Type: html.ElementNode}
	Rename(n, name)
	for _, child := range children {
		Remove(child)
		n.AppendChild(child)
	}
	return n
}

// Rename makes n another kind of element.
func Rename(n *html.Node, name string) { n.Data, n.DataAtom = name, atom.Lookup([]byte(name)) }

// Remove takes n out of its tree, if it is in one.
func Remove(n *html.Node) {
	if n.Parent != nil {
		n.Parent.RemoveChild(n)
	}
}

// Replace moves other nodes to the place of n. They may be its descendants.
func Replace(n *html.Node, others ...*html.Node) {
	for _, other := range others {
		Remove(other)
		n.Parent.InsertBefore(other, n)
	}
	Remove(n)
}

// Surround puts text before and after n.
func Surround(n *html.Node, before, after string) {
	n.Parent.InsertBefore(NewText(before), n)
	n.Parent.InsertBefore(NewText(after), n.NextSibling)
}
