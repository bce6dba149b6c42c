package page

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// shortArticle is a number of characters below which a page may exist for its links, as an index does.
const shortArticle = 1000

// chromeName matches the words in a class or an id that name what sites put around and between their content.
var chromeName = regexp.MustCompile(`(?i)(^|[^a-z])(ads?|advert\w*|banner|breadcrumbs?|comments?|consent|cookies?|disqus|dropdown|` +
	`editsection|footer|hidden|hide|masthead|menu|modal|nav|navbar|navbox|navigation|newsletter|outbrain|pager|pagination|popular|` +
	`popup|promo|recommended|related|share|sharing|sharedaddy|sidebar|signup|skip|social|sponsored|subscribe|taboola|toolbar|trending)` +
	`([^a-z]|$)`)

// keepContent removes what is not the main content, and returns how many characters of text that was.
//
// The article that Readability chose always stays. The rest needs more reason to stay the farther it is from that:
// see keeps.
func keepContent(body *html.Node) int {
	p := pruner{sizes: measure(body)}
	p.article = p.sizes[body].article
	if p.article == 0 {
		return 0
	}
	p.region = p.findRegion(body)
	p.prune(body, false)
	return p.removed
}

type pruner struct {
	sizes   map[*html.Node]size
	region  *html.Node
	article int // Its characters.
	passed  int // Of those, how many come before the node that is being judged.
	removed int
}

// findRegion returns the part of the page that holds the article: the element that the page calls its main part or its
// article, or else the smallest that has all of it. It is the body if the article is no fair choice from the page's prose.
func (p *pruner) findRegion(body *html.Node) *html.Node {
	if rest := p.otherProse(body); rest < shortText || rest > 2*p.article {
		return body
	}
	region := dom.Find(body, func(n *html.Node) bool { return n.Type == html.TextNode && p.sizes[n].article > 0 })
	for p.sizes[region].article < p.article || !dom.IsBlock(region) || dom.Is(region, "tbody", "tr") {
		region = region.Parent
	}
	// On a reference page Readability may choose a table alone. The text that explains it is around it.
	if s := p.sizes[region]; s.data*2 > s.text {
		for region != body && p.sizes[region].text-p.sizes[region].data < shortText {
			region = region.Parent
		}
	}
	for n := range region.Ancestors() {
		if dom.Is(n, "main", "article") || dom.Attr(n, "role") == "main" {
			region = n
		}
	}
	return region
}

// otherProse counts the characters under n that are not in the article, in a link, or in chrome.
func (p *pruner) otherProse(n *html.Node) (count int) {
	s := p.sizes[n]
	switch {
	case s.prose() == 0 || (s.article == 0 && isChrome(n)):
		return 0
	case n.Type == html.TextNode:
		return s.text - s.article
	}
	for child := range n.ChildNodes() {
		count += p.otherProse(child)
	}
	return count
}

func (p *pruner) prune(parent *html.Node, inRegion bool) {
	inRegion = inRegion || parent == p.region
	kinds := map[string]bool{} // Of the children that have some of the article.
	for n := range parent.ChildNodes() {
		if p.sizes[n].article > 0 && kindOf(n) != "div " { // A div with no class could be anything.
			kinds[kindOf(n)] = true
		}
	}
	for _, n := range dom.Children(parent) {
		s := p.sizes[n]
		switch {
		case s.article == 0 && !p.keeps(n, inRegion, kinds):
			p.remove(n)
		case n.Type == html.TextNode || dom.Is(n, "pre", "code", "math") || (dom.Is(n, "table") && s.data == s.text):
			p.passed += s.article // These stay whole.
		default:
			p.prune(n, inRegion || s.article == 0)
		}
	}
}

// remove leaves a gap, so that the text on both sides stays apart and a table's columns stay in place.
func (p *pruner) remove(n *html.Node) {
	p.removed += p.sizes[n].text
	for _, d := range append(slices.Collect(n.Descendants()), n) {
		if dom.Is(d, "img") {
			p.removed += utf8.RuneCountInString(dom.Attr(d, "alt"))
		}
	}
	if dom.IsBlock(n) && !dom.Is(n, "hr") {
		become(n, n.Data, "")
	} else {
		dom.Replace(n, dom.NewText(" "))
	}
}

// keeps judges a node that has none of the article. kinds are those of its siblings that have some.
func (p *pruner) keeps(n *html.Node, inRegion bool, kinds map[string]bool) bool {
	s := p.sizes[n]
	isPart := dom.Is(n, "td", "th", "tr", "li", "dt", "dd") && s.text < shortText && !p.sizes[n.Parent].mostlyLinks()
	inMidst := p.passed > 0 && p.passed < p.article
	switch {
	case isPart || (inMidst && dom.Is(n, "td", "th", "tr")): // A row or a list with a part missing would mislead.
		return true
	case !inRegion: // Another post of a thread, another section, the headline, or data.
		return !isChrome(n) && !s.mostlyLinks() && s.text > 0 && (kinds[kindOf(n)] || dom.Is(n, "h1") || s.data*2 > s.text)
	case !dom.IsBlock(n) && dom.Find(n, dom.IsBlock) == nil: // Part of a sentence, unless it is a control such as "[edit]".
		return !isChrome(n) || s.linked == 0 || s.prose() > len("[]") || (dom.Is(n, "a") && p.sizes[n.Parent].article > 0)
	case isNote(n):
		return true
	case inMidst:
		isLabel := s.prose() < shortText && s.data == 0 && !dom.Is(n, "footer", "p") && !dom.IsHeading(n)
		return !isChrome(n) || (!s.mostlyLinks() && !isLabel)
	case isChrome(n):
		return false
	}
	// Before or after the article, what is set aside or is mostly links leads to other pages. It stays if it is written among
	// the article's own paragraphs or sections, or is a list or a line in a block that stays.
	isAside := (s.mostlyLinks() && p.article > shortArticle) || (dom.Is(n, "aside", "form") && s.data == 0)
	inFlow := kinds[kindOf(n)] || (kinds[paragraph] && (p.passed == 0 || !dom.Is(n, "div")))
	isDetail := p.sizes[n.Parent].article == 0 && !dom.Is(n, "div", "section", "article", "aside", "form")
	return !isAside || inFlow || isDetail || dom.Is(n, "h1")
}

// paragraph is the kind of bare text, and of any p.
const paragraph = "p"

// kindOf returns what siblings that play the same part have in common.
func kindOf(n *html.Node) string {
	if n.Type != html.ElementNode || n.Data == "p" {
		return paragraph
	}
	return n.Data + " " + dom.Attr(n, "class")
}

// isNote reports whether an element holds footnotes, which Sphinx and EPUB put in an aside.
func isNote(n *html.Node) bool {
	return slices.Contains([]string{"note", "doc-footnote", "doc-endnotes"}, dom.Attr(n, "role")) ||
		dom.HasClass(n, "footnote", "footnotes", "footnote-list")
}

// isLandmark reports whether the page says that an element is not its content.
func isLandmark(n *html.Node) bool {
	roles := []string{"navigation", "banner", "contentinfo", "complementary", "search", "menu", "menubar", "dialog", "alertdialog"}
	isFooter := dom.Is(n, "footer") && !dom.Is(n.Parent, "blockquote", "figure")
	return isFooter || dom.Is(n, "nav", "dialog") || slices.Contains(roles, dom.Attr(n, "role"))
}

// isChrome reports whether an element's tag, role or name says that it is not content. The id of a section, a heading or
// a term says nothing, since it is made from their words.
func isChrome(n *html.Node) bool {
	if strings.Contains(dom.Attr(n, "class"), "embed") && dom.First(n, "blockquote") != nil { // A quoted post, in a "social-embed".
		return false
	}
	hasOwnID := dom.Is(n, "div", "aside", "header", "form", "ul", "ol", "table") && !dom.HasClass(n, "section")
	return isLandmark(n) || chromeName.MatchString(dom.Attr(n, "class")) || (hasOwnID && chromeName.MatchString(dom.Attr(n, "id")))
}
