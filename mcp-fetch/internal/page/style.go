package page

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
	"mcpgate/mcp-fetch/internal/markdown"
)

// layout is what styles do to an element that changes how its text reads.
type layout int

const (
	ownLine    layout = 1 << iota // It is a block.
	ownBox                        // It is apart from its neighbours on the line.
	boxes                         // Its children are apart.
	keepsLines                    // Line ends in its text are shown.
	keepsSpace                    // All white space in its text is shown.
)

var (
	declaration  = regexp.MustCompile(`(?i)(?:^|[;\s])(display|white-space)\s*:\s*([a-z-]+)`)
	unselectable = regexp.MustCompile(`user-select\s*:\s*none`)
	// simpleSelector matches a selector that ends in a class, or in an element inside a class.
	simpleSelector = regexp.MustCompile(`(?:^|[\s>\w])(\.[\w-]+)(?:[\s>]+([a-z]+))?$`)
)

// sheet has the layouts that a page's own style elements give, by ".class" and by ".class element". It ignores the rest of
// a selector and the cascade, so it errs towards keeping text apart.
type sheet map[string]layout

func readStyles(root *html.Node) sheet {
	// These classes mean the same in the common frameworks, whose sheets are not fetched.
	s := sheet{
		".block": ownLine, ".d-block": ownLine, ".inline-block": ownBox, ".d-inline-block": ownBox, ".badge": ownBox,
		".flex": ownLine | boxes, ".d-flex": ownLine | boxes, ".grid": ownLine | boxes, ".inline-flex": boxes, ".sr-only": ownBox,
		".visually-hidden": ownBox, ".whitespace-pre": keepsSpace, ".whitespace-pre-wrap": keepsLines, ".whitespace-pre-line": keepsLines,
	}
	for n := range root.Descendants() {
		if !dom.Is(n, "style") {
			continue
		}
		for rule := range strings.SplitSeq(dom.Text(n), "}") {
			if brace := strings.LastIndexByte(rule, '{'); brace >= 0 {
				s.add(rule[strings.LastIndexByte(rule[:brace], '{')+1:brace], layoutOf(rule[brace+1:]))
			}
		}
	}
	return s
}

func (s sheet) add(selectors string, l layout) {
	if l == 0 {
		return
	}
	for selector := range strings.SplitSeq(selectors, ",") {
		if match := simpleSelector.FindStringSubmatch(strings.TrimSpace(selector)); match != nil {
			s[strings.TrimSpace(match[1]+" "+match[2])] |= l
		}
	}
}

func layoutOf(declarations string) (l layout) {
	for _, match := range declaration.FindAllStringSubmatch(declarations, -1) {
		switch strings.ToLower(match[2]) {
		case "block", "list-item", "table", "table-row", "flow-root":
			l |= ownLine
		case "flex", "grid":
			l |= ownLine | boxes
		case "inline-flex", "inline-grid":
			l |= ownBox | boxes
		case "inline-block", "table-cell":
			l |= ownBox
		case "pre-wrap", "pre-line", "break-spaces":
			l |= keepsLines
		case "pre":
			l |= keepsSpace
		}
	}
	return l
}

func (s sheet) layout(n *html.Node) layout {
	l := layoutOf(dom.Attr(n, "style"))
	for class := range strings.FieldsSeq(dom.Attr(n, "class")) {
		l |= s["."+class]
	}
	// The bound keeps the work linear, since this is repeated for each child.
	classes := dom.Attr(n.Parent, "class")
	for class := range strings.FieldsSeq(classes[:min(len(classes), 200)]) {
		l |= s["."+class+" "+n.Data]
	}
	switch dom.Attr(n, "role") {
	case "row", "listitem", "paragraph", "heading":
		l |= ownLine
	case "cell", "gridcell", "columnheader", "rowheader", "tab", "button":
		l |= ownBox
	}
	return l
}

// applyTo adds the elements and the white space that make a tree read as it is laid out. outer is the parent's layout.
func (s sheet) applyTo(parent *html.Node, outer layout) {
	for _, n := range dom.Children(parent) {
		switch {
		case n.Type == html.TextNode && outer&(keepsLines|keepsSpace) != 0:
			n.Data = strings.ReplaceAll(n.Data, "\n", markdown.LineSeparator)
		case dom.Is(n, "pre", "code"):
			separateLines(n)
		case n.Type == html.ElementNode && n.Data != "math":
			l := s.layout(n)
			if l&keepsSpace != 0 && dom.Is(n, "div") && dom.First(n, "a", "table", "img") == nil {
				dom.Rename(n, "pre")
				continue
			}
			if outer&boxes != 0 || runsInto(n.PrevSibling, n) {
				l |= ownBox
			}
			s.applyTo(n, l|outer&(keepsLines|keepsSpace))
			separate(n, l)
		}
	}
}

func separate(n *html.Node, l layout) {
	if l&(ownLine|ownBox) == 0 || dom.IsBlock(n) {
		return
	}
	// A single letter in a box is an initial, or part of an animated word.
	text := dom.Text(n)
	if r, size := utf8.DecodeRuneInString(text); size == len(text) && unicode.IsLetter(r) {
		return
	}
	if l&ownLine == 0 || strings.TrimSpace(text) == "" {
		dom.Surround(n, " ", " ")
		return
	}
	block := dom.New("div")
	n.Parent.InsertBefore(block, n)
	dom.Remove(n)
	block.AppendChild(n)
}

// runsInto reports whether two elements that touch seem to be separate values, which a style sheet that is not at hand
// keeps apart: both have classes or are not plain formatting, and the second starts with a digit or a new word.
func runsInto(before, n *html.Node) bool {
	styled := func(n *html.Node) bool {
		return n != nil && n.Type == html.ElementNode && !dom.Is(n, "sup", "sub") &&
			(dom.Has(n, "class") || dom.Is(n, "a", "time", "data") || strings.Contains(n.Data, "-"))
	}
	if !styled(before) || !styled(n) {
		return false
	}
	last, _ := utf8.DecodeLastRuneInString(dom.Text(before))
	first, _ := utf8.DecodeRuneInString(dom.Text(n))
	return (unicode.IsDigit(last) && (unicode.IsDigit(first) || unicode.IsLetter(first))) ||
		(unicode.IsLetter(last) && unicode.IsDigit(first)) || (unicode.IsLower(last) && unicode.IsUpper(first))
}

// separateLines handles what highlighters do in code: a span for each line with no line end between them, and line numbers.
func separateLines(code *html.Node) {
	for _, n := range dom.Children(code) {
		separateLines(n)
		switch {
		case dom.Is(n, "code") && dom.Is(code, "pre") && dom.Is(n.NextSibling, "code"): // Lines, or versions of an example.
			code.InsertBefore(dom.New("div"), n.NextSibling)
		case dom.Is(n, "span", "a") && isLineNumber(n):
			n.AppendChild(dom.NewText(" "))
		case !dom.Is(n, "span"):
		case dom.HasClass(n, "line", "code-line", "token-line", "cm-line"), dom.Has(n, "data-line"),
			layoutOf(dom.Attr(n, "style"))&ownLine != 0:
			dom.Rename(n, "div")
		}
	}
}

// isLineNumber knows a line's number by its class or, where styles are inline as in Hugo's pages, by its not being selectable.
// In rustdoc's it is a link to itself.
func isLineNumber(n *html.Node) bool {
	isMarked := dom.HasClass(n, "ln", "lnt", "lineno", "linenos", "line-number", "linenumber", "source-line-no") ||
		unselectable.MatchString(dom.Attr(n, "style")) || (dom.Has(n, "id") && strings.HasSuffix(dom.Attr(n, "href"), "#"+dom.Text(n)))
	if !isMarked {
		return false
	}
	text := dom.Text(n)
	return !strings.Contains(text, "\n") && (dom.Has(n, "class") || strings.TrimRight(text, "0123456789") != text)
}
