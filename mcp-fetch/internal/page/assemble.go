package page

import (
	"context"
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

var (
	// reactMove matches the calls with which React moves streamed content into place: $RC("B:0","S:0") and $RR for a
	// Suspense boundary, and $RS("S:1","P:1") for a segment.
	reactMove = regexp.MustCompile(`\$R([CRS])\(\s*["']([^"']+)["']\s*,\s*["']([^"']+)["']`)
	// reactSegment matches the id of streamed content, which may have an application's prefix.
	reactSegment = regexp.MustCompile(`^(.*)S:([0-9a-f]+)$`)

	selfClosed = regexp.MustCompile(`<([A-Za-z][\w:-]*)((?:\s+[\w:.-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'))*)\s*/>`)
	cdata      = regexp.MustCompile(`(?s)<!\[CDATA\[.*?\]\]>`)
)

// fromXML rewrites what an HTML parser misreads in XHTML. To it, <script/> starts a script that takes the rest of the page.
func fromXML(source string) string {
	source = cdata.ReplaceAllStringFunc(source, func(section string) string {
		return html.EscapeString(section[len("<![CDATA[") : len(section)-len("]]>")])
	})
	return strings.ReplaceAll(selfClosed.ReplaceAllString(source, "<$1$2></$1>"), "</br>", "")
}

// assemble puts content where a browser would: what a server streamed after the page's shell, and shadow trees.
// It gives up when ctx ends, since a page can have the same nodes moved many times.
func assemble(ctx context.Context, root *html.Node) {
	byID := map[string]*html.Node{}
	targets := map[string]string{} // From the id of content to that of its placeholder.
	var streamed, shadows []*html.Node
	for n := range root.Descendants() {
		id := dom.Attr(n, "id")
		if id != "" {
			byID[id] = n
		}
		switch {
		case dom.Is(n, "script"):
			for _, call := range reactMove.FindAllStringSubmatch(dom.Text(n), -1) {
				if call[1] == "S" {
					targets[call[2]] = call[3]
				} else {
					targets[call[3]] = call[2]
				}
			}
		case dom.Is(n, "template") && (dom.Has(n, "shadowrootmode") || dom.Has(n, "shadowroot")):
			shadows = append(shadows, n)
		case id != "" && (dom.Is(n, "template") || wrapperOf(n) != nil):
			streamed = append(streamed, n)
		}
	}
	for _, n := range streamed {
		id := dom.Attr(n, "id")
		switch segment := reactSegment.FindStringSubmatch(id); {
		case ctx.Err() != nil:
		case dom.Is(n, "template"): // Solid's convention.
			moveInto(byID["pl-"+id], n)
		case targets[id] != "":
			unstream(n, byID[targets[id]])
		case segment != nil && byID[segment[1]+"P:"+segment[2]] != nil:
			unstream(n, byID[segment[1]+"P:"+segment[2]])
		case segment != nil:
			unstream(n, byID[segment[1]+"B:"+segment[2]])
		}
	}
	for _, shadow := range shadows {
		if ctx.Err() == nil {
			attachShadow(shadow)
		}
	}
}

// wrapperOf returns the hidden element that streamed content comes in: itself, or the table around its rows or cells.
func wrapperOf(n *html.Node) *html.Node {
	for dom.Is(n, "tbody", "tr") && !dom.Has(n, "hidden") {
		n = n.Parent
	}
	if !dom.Has(n, "hidden") {
		return nil
	}
	return n
}

// late is the attribute of content that a script would have put in place of a loading message.
const late = "late"

// unstream shows streamed content at its placeholder or, failing that, where it is.
func unstream(content, placeholder *html.Node) {
	wrapper := wrapperOf(content)
	if !moveInto(placeholder, content) && wrapper != nil {
		dom.Unset(wrapper, "hidden")
		dom.Set(wrapper, late, "")
	}
}

// moveInto replaces a placeholder, and the fallback that follows it, with the children of content.
func moveInto(placeholder, content *html.Node) bool {
	if placeholder == nil || placeholder.Parent == nil || placeholder == content {
		return false
	}
	depth := 0
	for ancestor := range placeholder.Ancestors() {
		if depth++; ancestor == content || depth > maxDepth {
			return false
		}
	}
	for _, n := range fallbackAfter(placeholder) {
		dom.Remove(n)
	}
	dom.Replace(placeholder, dom.Children(content)...)
	return true
}

// fallbackAfter returns what is shown until content arrives. Comments mark its bounds: <!--$?--> and <!--/$--> in React,
// where they nest, and <!--pl-ID--> at the end in Solid.
func fallbackAfter(placeholder *html.Node) (fallback []*html.Node) {
	id, before := dom.Attr(placeholder, "id"), placeholder.PrevSibling
	if before != nil && before.Type == html.TextNode && strings.TrimSpace(before.Data) == "" {
		before = before.PrevSibling
	}
	end := "/$"
	if strings.HasPrefix(id, "pl-") {
		end = id
	} else if before == nil || before.Type != html.CommentNode || !strings.HasPrefix(before.Data, "$") {
		return nil
	}
	nested := 0
	for n := placeholder.NextSibling; n != nil && len(fallback) < maxFallback; n = n.NextSibling {
		switch {
		case n.Type != html.CommentNode:
		case n.Data == end && nested == 0:
			return fallback
		case n.Data == "/$":
			nested--
		case strings.HasPrefix(n.Data, "$"):
			nested++
		}
		fallback = append(fallback, n)
	}
	return nil
}

// maxFallback bounds the search for a fallback's end, which a page could leave out for each of many placeholders.
const maxFallback = 200

// attachShadow shows a declarative shadow tree in its host, with the host's children in their slots.
func attachShadow(shadow *html.Node) {
	host := shadow.Parent
	if host == nil {
		return
	}
	slots := map[string]*html.Node{}
	for n := range shadow.Descendants() {
		if name := dom.Attr(n, "name"); dom.Is(n, "slot") && slots[name] == nil {
			slots[name] = n
		}
	}
	filled := map[*html.Node]bool{}
	for _, child := range dom.Children(host) {
		slot := slots[dom.Attr(child, "slot")]
		if child == shadow || slot == nil || (!filled[slot] && child.Type != html.ElementNode && strings.TrimSpace(dom.Text(child)) == "") {
			continue
		}
		for !filled[slot] && slot.FirstChild != nil { // Its default content.
			dom.Remove(slot.FirstChild)
		}
		filled[slot] = true
		dom.Remove(child)
		slot.AppendChild(child)
	}
	dom.Replace(shadow, dom.Children(shadow)...)
}
