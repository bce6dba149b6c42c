package page

import (
	"strings"

	"golang.org/x/net/html"
)

// These bound the work of converting a page, which cannot be interrupted. A small page can make a huge result:
// each link repeats the base URL, and each line of a list, a quotation or a heading gets a prefix.
const (
	maxElements   = 200_000
	maxTexts      = 3 * maxElements
	maxAttributes = 1000 // Of one element.
	maxSize       = 30 << 20
	// maxCopied bounds the sum of all elements' sizes. Finding the main content reads text once for each element around it.
	maxCopied = 500 << 20

	// overhead is a generous size for the Markdown syntax that a line prefix, an element or an attribute adds.
	overhead = 8
)

// work adds up what converting a page would take.
type work struct{ elements, texts, attributes, copied int64 }

func convertible(root *html.Node) bool {
	var w work
	size, _ := w.add(root)
	return w.elements <= maxElements && w.texts <= maxTexts && w.attributes <= maxAttributes && size <= maxSize && w.copied <= maxCopied
}

// add returns generous estimates of a node's bytes and lines as Markdown.
func (w *work) add(node *html.Node) (size, lines int64) {
	if node.Type == html.TextNode {
		w.texts++
		return int64(len(node.Data)), int64(strings.Count(node.Data, "\n"))
	}
	for child := range node.ChildNodes() {
		childSize, childLines := w.add(child)
		size, lines = size+childSize, lines+childLines
	}
	if node.Type != html.ElementNode {
		return size, lines
	}
	size += overhead
	w.attributes = max(w.attributes, int64(len(node.Attr)))
	for _, a := range node.Attr {
		size += int64(len(a.Key)+len(a.Val)) + overhead
	}
	switch node.Data {
	case "li", "blockquote", "h1", "h2", "h3", "h4", "h5", "h6":
		size += lines * overhead
	}
	w.elements++
	w.copied += size
	return size, lines + 1
}

// maxDepth is the parser's limit. Moving streamed content into place can make a tree deeper.
const maxDepth = 512

func tooDeep(node *html.Node, depth int) bool {
	for child := range node.ChildNodes() {
		if depth > maxDepth || tooDeep(child, depth+1) {
			return true
		}
	}
	return false
}
