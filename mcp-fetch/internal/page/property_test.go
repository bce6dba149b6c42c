package page

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	m.Run()
}

// author writes a page of numbered words, in the order in which a reader sees them. Only layout keeps them apart, and
// they are all digits, so two that run together make a number that is not on the page.
type author struct {
	*rapid.T
	words    []string
	streamed string // What the server sends after the page.
}

var number = regexp.MustCompile(`\d{6,}`)

func (a *author) pick(label string, from ...string) string {
	return rapid.SampledFrom(from).Draw(a.T, label)
}

func (a *author) some(most int, part func() string) (text string) {
	for range rapid.IntRange(1, most).Draw(a.T, "count") {
		text += part()
	}
	return text
}

func (a *author) word() string {
	a.words = append(a.words, fmt.Sprint(100_000+len(a.words)))
	return a.words[len(a.words)-1]
}

func (a *author) phrase() string {
	return strings.TrimSpace(a.some(3, func() string {
		return fmt.Sprintf(a.pick("phrase", " %s ", " <b>%s</b> ", "<em> %s </em>", " <a href=/x>%s</a> ", " <code>%s</code> ", "<br>%s<br>",
			" <span class=comment>%s</span> ", "<sup>%s</sup>", "<button>%s</button>", `<span style="display:block">%s</span>`,
			"<span class=box>%s</span>", " <span hidden>999999</span>%s ", "<svg><text>%s</text></svg>", "<input value=%s>"), a.word())
	}))
}

func (a *author) flow(depth int) string {
	if depth == 0 || rapid.Bool().Draw(a.T, "plain") {
		return a.phrase()
	}
	return a.some(2, func() string { return a.block(depth - 1) })
}

func (a *author) block(depth int) string {
	inside := func(tags ...string) func() string {
		return func() string {
			tag := a.pick("tag", tags...)
			return "<" + tag + ">" + a.flow(depth) + "</" + strings.Fields(tag)[0] + ">"
		}
	}
	switch a.pick("block", "p", "table", "list", "dl", "pre", "box", "marked", "streamed") {
	case "table":
		cell := inside("td", "td", "th", "td colspan=2", "td rowspan=2", "td colspan=12 rowspan=30", "td class=share")
		return "<table>" + a.some(3, func() string { return "<tr>" + a.some(3, cell) }) + "</table>"
	case "list":
		tag := a.pick("list", "ul", "ol", "ol reversed", "ol type=a")
		return "<" + tag + ">" + a.some(3, inside("li")) + "</" + tag[:2] + ">"
	case "dl":
		return "<dl>" + a.some(4, inside("dt", "dd")) + "</dl>"
	case "pre":
		return "<pre>" + a.some(3, func() string {
			return fmt.Sprintf(a.pick("line", "%s\n", "<div>%s</div>", "%s<br>", "<span class=line>%s</span>", "<span class=comment>%s</span>\n"), a.word())
		}) + "</pre>"
	case "box":
		return inside("div", "blockquote", "section", "figure", "details", "fieldset", "address", "aside", "center")()
	case "marked":
		tag := a.pick("mark", "b", "em", "s", "span", "code", "a href=/x")
		return "<div><" + tag + ">" + a.flow(depth) + "</" + strings.Fields(tag)[0] + "></div>"
	case "streamed":
		id := len(a.words)*10 + depth
		at := len(a.streamed) // React sends a boundary before those inside it.
		content := fmt.Sprintf(`<div hidden id="S:%x"><div>%s</div></div><script>$RC("B:%[1]x","S:%[1]x")</script>`, id, a.flow(depth))
		a.streamed = a.streamed[:at] + content + a.streamed[at:]
		return fmt.Sprintf(`<!--$?--><template id="B:%x"></template><p>999999</p><!--/$-->`, id)
	}
	tag := a.pick("tag", "p", "h2", "h5")
	return "<" + tag + ">" + a.phrase() + "</" + tag + ">"
}

func (a *author) blocks() string { return a.some(4, func() string { return a.block(2) }) }

func (a *author) page(body string) string {
	return "<title>Title</title><style>.box { display: inline-block }</style><body>" + body + a.streamed
}

func TestEveryWordIsInTheResultOrTheResultSaysSo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := &author{T: t}
		page := a.page(a.some(4, func() string {
			tag := a.pick("part", "div", "main", "article", "nav", "footer", "aside", "div class=sidebar", "div id=comments", "form")
			return "<" + tag + ">" + a.pick("prose", "", prose) + a.blocks() + "</" + strings.Fields(tag)[0] + ">"
		}))
		t.Log(page)
		if full := convert(t, page, Options{Full: true}); !slices.Equal(number.FindAllString(full, -1), a.words) {
			t.Fatalf("with full, want the words up to %s in:\n%s", a.words[len(a.words)-1], full)
		}
		text := convert(t, page, Options{})
		got := number.FindAllString(text, -1)
		kept := slices.DeleteFunc(slices.Clone(a.words), func(word string) bool { return !slices.Contains(got, word) })
		if !slices.Equal(got, kept) {
			t.Fatalf("words are joined, repeated or out of order:\n%s", text)
		}
		if len(got) < len(a.words) && !strings.Contains(text, "Set full to get them") {
			t.Fatalf("words are left out in silence:\n%s", text)
		}
	})
}

// A note about what was left out would satisfy the other property. Within an article, there must be no need for one.
func TestNothingIsLeftOutOfAnArticle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := &author{T: t}
		page := a.page("<nav><a href=/>999999</a></nav><article>" + prose + a.blocks() + prose + "</article><footer>999999</footer>")
		t.Log(page)
		if text := convert(t, page, Options{}); !slices.Equal(number.FindAllString(text, -1), a.words) {
			t.Fatalf("want the words up to %s in:\n%s", a.words[len(a.words)-1], text)
		}
	})
}
