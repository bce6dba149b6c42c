package page

import (
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

var (
	hidingStyle = regexp.MustCompile(`(?i)(^|;)\s*(display\s*:\s*none|visibility\s*:\s*(hidden|collapse))`)
	loading     = regexp.MustCompile(`(?i)^\s*(loading|please wait|chargement|cargando|wird geladen|загрузка|正在加载|読み込み中)` +
		`(\s*|.{0,20}(…|\.\.\.)\s*)$`)
)

// maxPhrase is the most characters that a hidden phrase has.
const maxPhrase = 40

// hide removes what a reader would not see, and returns how many characters of text that was. With keep, it only removes
// hidden phrases, such as a cell's sort key, which would run into the text around them.
func hide(body *html.Node, keep bool) (removed int) {
	hidden := findHidden(body)
	if len(hidden) == 0 {
		return 0
	}
	sizes := measure(body)
	shown := shownProse(body, sizes)
	isLoading := shown < shortText && dom.Find(body, isLoadingText) != nil
	for i := 0; i < len(hidden); i++ {
		n, size := hidden[i], sizes[hidden[i]]
		isPassage := size.text > maxPhrase || (size.text > 0 && isBlockLike(n))
		// A page that hides far more than it shows is a shell, whose script would reveal its content.
		outweighs := size.prose() > 3*shown && (size.prose() >= shortText || size.text*2 > sizes[body].text && shown == 0)
		isContent := isPassage && !isLandmark(n) && (isLoading || outweighs)
		switch {
		case isContent || (keep && isPassage):
			reveal(n)
			hidden = append(hidden, findHidden(n)...)
			dom.Surround(n, " ", " ")
			if isContent {
				dom.Set(n, late, "")
			} else if first := dom.Find(n, hasWords); first != nil {
				first.Data = "[Hidden:] " + first.Data
			}
		case dom.Is(n, "noscript") && size.text == 0 && !followsImage(n): // A lazy image's only copy.
			reveal(n)
		default:
			if isPassage {
				removed += size.text
			}
			drop(n)
		}
	}
	return removed
}

// drop removes a hidden element. One that is only invisible still takes its room, such as a column of a table.
func drop(n *html.Node) {
	if match := hidingStyle.FindStringSubmatch(dom.Attr(n, "style")); match != nil && match[3] != "" {
		dom.Surround(n, " ", " ")
		become(n, n.Data, "")
		return
	}
	dom.Remove(n)
}

// findHidden returns the outermost hidden elements under parent.
func findHidden(parent *html.Node) (hidden []*html.Node) {
	for n := range parent.ChildNodes() {
		if isHidden(n) {
			hidden = append(hidden, n)
		} else {
			hidden = append(hidden, findHidden(n)...)
		}
	}
	return hidden
}

// isHidden knows attributes and inline styles. What a click opens, as a tab or an accordion does, counts as shown.
func isHidden(n *html.Node) bool {
	if n.Type != html.ElementNode || dom.Attr(n, "role") == "tabpanel" || strings.EqualFold(dom.Attr(n, "hidden"), "until-found") {
		return false
	}
	if match := hidingStyle.FindStringSubmatch(dom.Attr(n, "style")); match != nil {
		// Unlike display, visibility can be turned on again further in.
		return match[3] == "" || dom.Find(n, isMadeVisible) == nil
	}
	return dom.Has(n, "hidden") || dom.Is(n, "template", "noscript") || (dom.Is(n, "dialog") && !dom.Has(n, "open"))
}

func hasWords(n *html.Node) bool { return n.Type == html.TextNode && strings.TrimSpace(n.Data) != "" }

func isMadeVisible(n *html.Node) bool {
	style := dom.Attr(n, "style")
	return strings.Contains(style, "visibility:visible") || strings.Contains(style, "visibility: visible")
}

// followsImage reports whether the element before n is an image that has an address, or holds one.
func followsImage(n *html.Node) bool {
	before := n.PrevSibling
	if before != nil && before.Type == html.TextNode {
		before = before.PrevSibling
	}
	if before != nil && !dom.Is(before, "img") {
		before = before.LastChild
	}
	return dom.Is(before, "img") && dom.Attr(before, "src") != ""
}

func isBlockLike(n *html.Node) bool {
	return !dom.Is(n, "td", "th") && (dom.IsBlock(n) || dom.Is(n, "template", "noscript") || dom.Find(n, dom.IsBlock) != nil)
}

func reveal(n *html.Node) {
	dom.Unset(n, "hidden")
	dom.Set(n, "style", hidingStyle.ReplaceAllString(dom.Attr(n, "style"), ""))
	if dom.Is(n, "template", "noscript", "dialog") {
		dom.Rename(n, "div")
	}
}

// shownProse counts the characters that are not hidden, in a link, or in a menu or the like.
func shownProse(parent *html.Node, sizes map[*html.Node]size) (count int) {
	for n := range parent.ChildNodes() {
		switch {
		case n.Type == html.TextNode:
			count += sizes[n].text
		case !isHidden(n) && !isLandmark(n) && !dom.Is(n, "a"):
			count += shownProse(n, sizes)
		}
	}
	return count
}

// dropLoadingText removes each "Loading…" from a page whose content has arrived.
func dropLoadingText(body *html.Node) {
	if dom.Find(body, func(n *html.Node) bool { return dom.Has(n, late) }) == nil {
		return
	}
	for n := range body.Descendants() {
		if isLoadingText(n) && !dom.Is(n.Parent, "pre", "code") && n.PrevSibling == nil && n.NextSibling == nil {
			n.Data = ""
		}
	}
}

func isLoadingText(n *html.Node) bool {
	return n.Type == html.TextNode && len(n.Data) < shortText && loading.MatchString(n.Data)
}
