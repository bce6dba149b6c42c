package markdown

import (
	"strconv"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// maxNumber is the largest that Markdown reads as an item's number.
const maxNumber = 999_999_999

// numbering is how an item starts: with a number, or with a bullet and perhaps a label that Markdown has no list for, such as "b.".
type numbering struct {
	numbered bool
	number   int
	label    string
}

// numberItems counts as browsers do. The library knows start, but not value, reversed or type, and skips empty items.
func numberItems(list *html.Node) map[*html.Node]numbering {
	if list.Data != "ol" {
		return nil
	}
	items, numbers := itemsOf(list), map[*html.Node]numbering{}
	number, step := 1, 1
	if dom.Has(list, "reversed") {
		number, step = len(items), -1
	}
	number = integer(list, "start", number)
	for _, item := range items {
		number = integer(item, "value", number)
		numbers[item] = spell(number, dom.Attr(list, "type"))
		number += step
	}
	return numbers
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

// item adds an item or a definition to the list before it, or starts a list where the library would give it another number.
func (s scope) item(n *html.Node) {
	this, written, outer := s.items[n], s.written, s.label
	s.label += this.label
	inner := s
	inner.into = dom.New("li")
	inner.children(n)
	if s.written == written {
		s.label = outer
		if s.inLine() {
			s.open("div")
		}
		return
	}
	name, number := "ul", ""
	if this.numbered {
		name, number = "ol", strconv.Itoa(this.number)
	}
	list := s.into.LastChild
	// The library pads 9 to 09 if 10 follows.
	if !dom.Is(list, name) || (this.numbered && (dom.Attr(list, "next") != number || len(dom.Attr(list, "start")) != len(number))) {
		list = s.add(s.into, name)
		dom.Set(list, "start", number)
	}
	dom.Set(list, "next", strconv.Itoa(this.number+1))
	list.AppendChild(inner.into)
}

func spell(number int, style string) numbering {
	var label string
	switch {
	case number < 0 || number > maxNumber:
		label = strconv.Itoa(number)
	case number > 0 && strings.EqualFold(style, "a"):
		for ; number > 0; number = (number - 1) / 26 {
			label = string(rune('a'+(number-1)%26)) + label
		}
	case number > 0 && number < 4000 && strings.EqualFold(style, "i"):
		label = roman(number)
	default:
		return numbering{numbered: true, number: number}
	}
	if style == strings.ToUpper(style) {
		label = strings.ToUpper(label)
	}
	return numbering{label: label + ". "}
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
