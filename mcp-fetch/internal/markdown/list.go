package markdown

import (
	"strconv"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// maxNumber is the largest that Markdown reads as an item's number.
const maxNumber = 999_999_999

func (c *converter) list(n *html.Node) {
	items := itemsOf(n)
	number, step := 1, 1
	if dom.Has(n, "reversed") {
		number, step = len(items), -1
	}
	number = integer(n, "start", number)
	outer := c.markers
	c.markers = make(map[*html.Node]string, len(items))
	for _, item := range items {
		number = integer(item, "value", number)
		c.markers[item] = "- "
		if n.Data == "ol" {
			c.markers[item] = marker(number, dom.Attr(n, "type"))
		}
		number += step
	}
	// A list in an item follows its text directly, if Markdown lets it.
	if len(items) == 0 || !dom.Is(n.Parent, "li") || (c.markers[items[0]] != "- " && c.markers[items[0]] != "1. ") {
		c.blockGap()
	}
	c.children(n)
	c.markers = outer
	c.blockGap()
}

// itemsOf returns a list's items, which may be wrapped in other elements.
func itemsOf(n *html.Node) (items []*html.Node) {
	for child := range n.ChildNodes() {
		if dom.Is(child, "li") {
			items = append(items, child)
		} else if !dom.Is(child, "ul", "ol", "menu", "dir") {
			items = append(items, itemsOf(child)...)
		}
	}
	return items
}

// item writes an item of a list, or a definition.
func (c *converter) item(n *html.Node) {
	first, listed := c.markers[n]
	if !listed {
		first = "- "
	}
	if c.gap < paragraph || c.itemEnd == len(c.out) {
		c.gap = line
	}
	start := len(c.out)
	c.within(first, strings.Repeat(" ", strings.IndexByte(first, ' ')+1), func() { c.children(n) })
	if len(c.out) > start {
		c.itemEnd = len(c.out)
	}
	c.blockGap()
}

// marker returns the start of a numbered item. A label that Markdown has no list for, such as "b.", follows a bullet.
func marker(number int, style string) string {
	label := strconv.Itoa(number)
	switch {
	case number < 0 || number > maxNumber:
		return "- " + label + `\. `
	case number > 0 && strings.EqualFold(style, "a"):
		for label = ""; number > 0; number = (number - 1) / 26 {
			label = string(rune('a'+(number-1)%26)) + label
		}
	case number > 0 && number < 4000 && strings.EqualFold(style, "i"):
		label = roman(number)
	default:
		return label + ". "
	}
	if style == strings.ToUpper(style) {
		label = strings.ToUpper(label)
	}
	return "- " + label + ". "
}

func roman(number int) string {
	numerals := strings.Fields("m cm d cd c xc l xl x ix v iv i")
	var text strings.Builder
	for i, value := range []int{1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1} {
		text.WriteString(strings.Repeat(numerals[i], number/value))
		number %= value
	}
	return text.String()
}

// integer reads an attribute as browsers do: the number that it starts with.
func integer(n *html.Node, key string, otherwise int) int {
	text := strings.TrimSpace(dom.Attr(n, key))
	rest := strings.TrimLeft(strings.TrimLeft(text, "+-"), "0123456789")
	number, err := strconv.ParseInt(text[:len(text)-len(rest)], 10, 32)
	if err != nil {
		return otherwise
	}
	return int(number)
}
