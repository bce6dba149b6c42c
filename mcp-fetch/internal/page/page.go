// Package page turns a web page into Markdown. What a reader would see is in the result, in order and kept apart, or the
// result says that something was left out and how to get it.
//
// Convert works on one tree, in steps: it does what a browser would do without the network (assemble.go), decides what is
// hidden (hidden.go), puts text in place of controls and embedded things (replace.go), keeps apart what styles keep apart
// (style.go), and drops what is not the main content (content.go). Only the second and the last of these remove a reader's
// text, and both count it.
package page

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
	"mcpgate/mcp-fetch/internal/markdown"
)

var errTooLarge = errors.New("the page is too large, or nested too deeply, to be converted: set raw to get its HTML")

// Options says how to read a page.
type Options struct {
	URL  *url.URL
	XML  bool // The page is XHTML.
	Full bool // Keep what is around the main content, and what is hidden.
}

// Convert returns a page as Markdown.
func Convert(ctx context.Context, source string, o Options) (string, error) {
	if o.XML {
		source = fromXML(source)
	}
	root, err := parse(ctx, source)
	if err != nil || !convertible(root) {
		return "", errTooLarge
	}
	sheet, scripted := readStyles(root), dom.First(root, "script") != nil
	assemble(ctx, root)
	if ctx.Err() != nil || tooDeep(root, 0) || !resolveLinks(root, o.URL) || !convertible(root) {
		return "", errTooLarge
	}
	body := dom.First(root, "body", "frameset")
	if body == nil {
		return "", errTooLarge
	}
	replace(body)
	var left leftOut
	left.hidden = hide(body, o.Full)
	dropLoadingText(body)
	sheet.applyTo(body, 0)
	title := findArticle(root)
	if !o.Full {
		left.around = keepContent(body)
	}
	text, err := markdown.Convert(body)
	if err != nil {
		return "", errTooLarge
	}
	parts := []string{heading(title, body), text, emptyNote(root, body, scripted), left.note()}
	return strings.Join(nonEmpty(parts), "\n\n"), nil
}

func nonEmpty(parts []string) (kept []string) {
	for _, part := range parts {
		if part != "" {
			kept = append(kept, part)
		}
	}
	return kept
}

// heading returns the title as a heading, unless the content's own first heading says the same.
func heading(title string, body *html.Node) string {
	if first := dom.Find(body, dom.IsHeading); first != nil && strings.EqualFold(strings.Trim(dom.Line(dom.Text(first)), " ¶#"), title) {
		return ""
	}
	text, _ := markdown.Convert(dom.New("h1", dom.NewText(title))) // It has no table.
	return text
}

// leftOut counts the characters of the page's text that are not in the result.
type leftOut struct{ around, hidden int }

func (l leftOut) note() string {
	var parts []string
	if l.around > 0 {
		parts = append(parts, fmt.Sprintf("%d characters that seem not to be the main content, such as menus and comments", l.around))
	}
	if l.hidden > 0 {
		parts = append(parts, fmt.Sprintf("%d characters that the page hides", l.hidden))
	}
	if parts == nil {
		return ""
	}
	return "[Left out: " + strings.Join(parts, ", and ") + ". Set full to get them, or raw for the HTML.]"
}

// emptyNote explains a page that has no text, or that has so little that scripts probably add the rest.
func emptyNote(root, body *html.Node, scripted bool) string {
	size := measure(body)[body]
	refresh := dom.Find(root, func(n *html.Node) bool { return dom.Is(n, "meta") && dom.Has(n, "href") })
	switch {
	case size.text < shortText && refresh != nil:
		return "[The page sends browsers on to " + dom.Attr(refresh, "href") + " : fetch that.]"
	case size.text == 0 && dom.First(body, "img", "math") == nil:
		return "[The page has no text of its own; it may need scripts to run. Set raw to get its HTML.]"
	case size.text < shortText && scripted:
		return "[The page has little text; it may need scripts to run, and fetch runs none. Set raw to get its HTML.]"
	}
	return ""
}
