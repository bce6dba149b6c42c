package page

import (
	"strconv"
	"strings"

	readability "codeberg.org/readeck/go-readability/v2"
	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// chosen is the attribute that findArticle gives to text nodes.
const chosen = "chosen"

// findArticle returns the page's title, and marks the text that Readability takes for its article. Readability's own
// result is not used, since it also drops tables, lists and notes from inside an article. It works on a copy, in which
// each text node carries its number.
func findArticle(root *html.Node) (title string) {
	const number = "number"
	var texts []*html.Node
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			dom.Set(n, number, strconv.Itoa(len(texts)))
			texts = append(texts, n)
		}
	}
	article, err := readability.FromDocument(root, nil)
	if err == nil && article.Node != nil {
		for n := range article.Node.Descendants() {
			if i, err := strconv.Atoi(dom.Attr(n, number)); err == nil && n.Type == html.TextNode {
				dom.Set(texts[i], chosen, "")
			}
		}
	}
	title = dom.Line(article.Title())
	// Readability cuts the site's name off a title, and may cut at the hyphen in "Built-in", or at a colon between brackets.
	if element := dom.First(root, "title"); element != nil && title != "" {
		whole, isUnpaired := dom.Line(dom.Text(element)), strings.Count(title, "(") != strings.Count(title, ")")
		if strings.Contains(whole, "-"+title) || strings.Contains(whole, title+"-") || (isUnpaired && strings.Contains(whole, title)) {
			return whole
		}
	}
	return title
}
