package page

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

var (
	prose   = strings.Repeat("<p>A colony needs a dry home, with room to grow, and steady care through the whole of the year.</p>", 8)
	address = &url.URL{Scheme: "https", Host: "site.example", Path: "/docs/page"}
)

func convert(t interface{ Fatal(...any) }, page string, o Options) string {
	o.URL = address
	text, err := Convert(context.Background(), page, o)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// example is a page, the parts that its result has in this order, and those that it lacks. "…" separates parts.
type example struct{ name, page, has, lacks string }

func check(t *testing.T, o Options, examples []example) {
	t.Helper()
	for _, e := range examples {
		text := convert(t, e.page, o)
		rest := text
		for part := range strings.SplitSeq(e.has, "…") {
			var found bool
			if _, rest, found = strings.Cut(rest, part); !found {
				t.Errorf("%s: %q is missing or out of order in:\n%s", e.name, part, text)
				break
			}
		}
		for part := range strings.SplitSeq(e.lacks, "…") {
			if part != "" && strings.Contains(text, part) {
				t.Errorf("%s: %q is in:\n%s", e.name, part, text)
			}
		}
	}
}

func TestContentThatArrivesLateIsPutInPlace(t *testing.T) {
	const boundary = `<p>before</p><!--$?--><template id="%s"></template><p>Loading...</p><!--/$--><p>after</p>`
	check(t, Options{}, []example{
		{"with no placeholder", `<p>Loading...</p><div hidden id="S:0"><p>article</div>`, "article", "Loading"},
		{"by the script's call", fmt.Sprintf(boundary, "B:0") + `<div hidden id="S:5">article</div><script>$RC("B:0","S:5")</script>`, "before…article…after", "Loading"},
		{"by a prefixed id", fmt.Sprintf(boundary, "appB:1a") + `<div hidden id="appS:1a">article</div>`, "before…article…after", "Loading"},
		{"a segment", `<p>a <template id="P:1"></template> c</p><div hidden id="S:1">b</div><script>$RS("S:1","P:1")</script>`, "a b c", ""},
		{"rows", `<table><tr><th>A<th>B</tr><template id="P:1"></template></table><table hidden><tbody id="S:1"><tr><td>1<td>2</table>`, "| A | B |\n|---|---|\n| 1 | 2 |", ""},
		{"Solid", `<p>a</p><template id="pl-0-1"></template>Wait<!--pl-0-1--><p>c</p><template id="0-1"><p>b</p></template>`, "a\n\nb\n\nc", "Wait"},
		{"into itself", `<div hidden id="S:0">article<template id="B:0"></template></div>`, "article", ""},
		{"a shadow tree", `<x-a><template shadowrootmode=open><h2><slot name=t>default</slot></h2>b <slot></slot></template>c<i slot=t>a</i></x-a>`, "## *a*\n\nb c", "default"},
		{"a hidden shell", `<nav><a href=/>Home</a></nav><h1>Our product</h1><div style="visibility:hidden;top:-9999px">` + prose + "</div>", "A colony", ""},
		{"a short one", `<p>Loading…</p><main style="display: none">The answer</main>`, "The answer", ""},
		{"for readers with no scripts", `<div id=app></div><noscript>` + prose + "</noscript>", "A colony", "<p>"},
		{"a hidden body", `<body style="display:none">` + prose, "A colony", ""},
	})
}

func TestWhatIsHiddenIsLeftOutAndCounted(t *testing.T) {
	hidden := prose + `<div hidden>secret</div><p style="color:red; DISPLAY : none">gone<dialog>ask</dialog>`
	check(t, Options{}, []example{
		{"blocks", hidden, "13 characters that the page hides. Set full", "secret…gone…ask"},
		{"beside a short text", `<p>Shown.</p><div hidden>secret</div>`, "Shown.…hides", "secret"},
		{"a sort key", prose + `<table><tr><td><span style="display:none">007</span>7<td>8</table>`, "| 7 | 8 |", "Left out"},
		{"an invisible cell", `<table><tr><td style="visibility:hidden">6<td hidden>7<td>8<tr><td>1<td>2</table>`, "|  | 8 |\n| 1 | 2 |", ""},
		{"what a click opens", prose + `<div role=tabpanel hidden>tab</div><details><summary>Q</summary>A</details><div hidden=until-found>more</div>` + prose, "tab\n\nQ\n\nA\n\nmore", ""},
		{"hidden only from screen readers", prose + `<p aria-hidden=true>seen</p>` + prose, "seen", ""},
	})
	check(t, Options{Full: true}, []example{
		{"with full", hidden, "[Hidden:] secret…gone…ask", "Left out"},
		{"a row", prose + `<table><tr><th>A<th>B<tr hidden><td>1<td>2</table>`, "| [Hidden:] 1 | 2 |", ""},
	})
}

func TestWhatStylesKeepApartStaysApart(t *testing.T) {
	check(t, Options{}, []example{
		{"flex", `<div style="display:flex"><span>7</span><span>12</span></div>`, "7 12", ""},
		{"a style element", `<style>@media screen { p, .row > span { display: block } }</style><div class=row><span>7</span><span>12</span></div>`, "7\n\n12", ""},
		{"a sheet elsewhere", `<span class=day>7</span><span class=price>12</span>`, "7 12", ""},
		{"roles", `<div role=row><span role=cell>7</span><span role=cell>12</span></div>`, "7 12", ""},
		{"a table of roles", `<div role=table><div role=rowgroup><div role=row><b role=columnheader>A</b><b role=columnheader>B</b></div> <div role=row><p role=cell></p><p role=cell>2</div></div></div>`, "| A | B |\n|---|---|\n|  | 2 |", ""},
		{"one word", `<span class=a>Hel</span><span class=b>lo</span> <span style="display:block;float:left">W</span>or&shy;<wbr>ld`, "Hello World", ""},
		{"kept lines", "<p style='white-space:pre-wrap'>a\nb</p><div style='white-space: pre'>c\n  d</div>", "a  \nb…```\nc\n  d\n```", ""},
		{"line numbers with inline styles", `<pre><span style="user-select:none"> 1</span><span>2 + p</span></pre>`, " 1 2 + p", ""},
		{"rustdoc's line numbers", `<pre><code><a href=#7 id=7>7</a>12, <a href=#b>3</a>4</code></pre>`, "7 12, 34", ""},
		{"Javadoc's", `<pre><span class=source-line-no>007</span><span id=line-7>12,</span></pre>`, "007 12,", ""},
		{"highlighted lines", "<pre><span class=line><span class=ln>1</span>2</span><span class=line>3</span>\n<span class=line>4</span></pre>", "1 2\n3\n4\n", ""},
	})
}

func TestControlsAndEmbeddedThingsBecomeText(t *testing.T) {
	check(t, Options{}, []example{
		{"controls", `<select><option>1<option selected>2</select><button>3</button><input value=4><input type=password value=x><textarea>5</textarea>`, "1 / 2 (selected) 3 4…5", "x"},
		{"around code", `<h2>T<a href="#t">¶</a></h2><pre><input type=checkbox><code>a</code><code>b</code><button>Copy</button></pre>`, "## T\n\n```\na\nb\n```", ""},
		{"tasks", `<ul><li><input type=checkbox checked>a<li><input type=checkbox>b</ul>`, "- [x] a\n- [ ] b", ""},
		{"ruby", `<ruby>漢<rp>(</rp><rt>kan</rt><rp>)</rp></ruby>`, "漢(kan)", ""},
		{"icons in cells", `<table><tr><th>A<th>B<tr><td><svg aria-label=Yes></svg><td><svg><title>No</title></svg></table>`, "| Yes | No |", ""},
		{"a frame", `<iframe src=inner title=Map>old</iframe>`, "[Embedded iframe: Map](https://site.example/docs/inner)", "old"},
		{"a frameset", `<frameset><frame src=a><frame src=b></frameset>`, "/docs/a)…/docs/b)", ""},
		{"a frame's own source", `<iframe srcdoc="<p>x"></iframe>`, "left out: set raw", ""},
		{"a formula once", `<span><span class=katex-mathml><math alttext="x^2"></math></span><span aria-hidden=true>x2</span></span>`, "$x^2$", "x2"},
		{"a typeset formula", `<p>So <mjx-container><mjx-math>x2</mjx-math><mjx-assistive-mml style="display:block"><math><msup><mi>x</mi><mn>2</mn></msup></math></mjx-assistive-mml></mjx-container>.`, "So $x^2$.", "x2"},
		{"one with its source", `<span data-math="\frac12"><span class=katex><span class=vlist>21</span></span></span>`, `$\frac12$`, "21"},
		{"one with none", `<p>a <span class=katex><span class=vlist>21</span></span> b <span class=katex>x=1</span> c <mjx-container><svg></svg></mjx-container>`, "a [A formula, left out…b x=1 c [A formula, left out", "21"},
		{"a bar", `<math><menclose notation=top><mi>A</mi></menclose></math>`, `$\enclose{top}{A}$`, ""},
		{"MathJax", `<p>So <script type="math/tex">a_1</script>.`, "So $a_1$.", ""},
		{"images", `<base href=/img/><p>a<img src="data:," data-src=b.png><img src="data:image/png;base64,AA" alt=c><noscript><img src=t width=1></noscript>`, "![](https://site.example/img/b.png)![c]()", "base64…/t)"},
		{"links", `<a href="javascript:go()">a</a> <a href="//u:p@other.example/">b</a>`, "a [b](https://other.example/)", ""},
	})
}

func TestTheMainContentIsWhole(t *testing.T) {
	const links = `<ul><li><a href=a>Alpha</a><li><a href=b>Beta</a></ul>`
	site := func(main string) string {
		return `<title>Bees</title><nav><a href=/>Menu</a></nav><main>` + main + `</main><div class=sidebar><p>Teaser</div><footer>Small print</footer>`
	}
	post := func(text string) string {
		return `<div class=post><div class=by>ann</div><div class=text>` + text + `</div></div>`
	}
	check(t, Options{}, []example{
		{"chrome", site(prose), "# Bees…A colony…[Left out: 20 characters", "Menu…Teaser…Small print"},
		{"the title once", site("<h1>Bees</h1>" + prose), "# Bees", "Bees\n\n# Bees"},
		{"a list of links", site(prose + "<h2>See also</h2>" + links), "See also…Alpha…Beta", ""},
		{"a warning", site(prose + "<aside>Never in rain</aside>" + prose + "<aside>Nor at night</aside>"), "Never in rain…Nor at night", ""},
		{"a section named like chrome", site("<section>" + prose + "</section><section id=comments><h2 id=cookies>Comments</h2><p>Use #.</section>"), "## Comments…Use #.", ""},
		{"an attribution", site(prose + "<blockquote>Buzz<footer>Ann</footer></blockquote>"), "Buzz…Ann", ""},
		{"a table beside the text", site("<div>" + prose + "</div><div><table><tr><th>A<th class=share>B<tr><td><a href=x>1</a><td class=share>2</table></div>"), "| A | B |…| 2 |", ""},
		{"a table of links", site("<div>" + prose + "</div><div><table><tr><th>File<th>MB<tr><td><a href=x>release-linux.tar.gz</a><td>2</table></div>"), "release-linux…| 2 |", ""},
		{"footnotes", site(prose + "<aside class=footnote-list><aside role=note><p>Not in winter</aside></aside>"), "Not in winter", ""},
		{"the text around a table", "<div><h2>Tasks</h2><p>" + strings.Repeat("Read it so. ", 30) + "<div><p>Table 1<div><table><tr><th>Task" + strings.Repeat("<tr><td>"+prose, 30) + "</table></div></div></div><footer>Small print", "Tasks…Read it so.…A colony", "Small print"},
		{"a hyphen in the title", "<title>Built-in Functions — Python 3.11 documentation</title>" + prose, "# Built-in Functions", ""},
		{"a colon in its brackets", "<title>Index (libffi: the portable foreign function interface library)</title>" + prose,
			"# Index (libffi: the", ""},
		{"a thread", site(post(prose) + post("Yes") + post("No")), "A colony…Yes…No", ""},
		{"an index", site("<div>" + prose + "</div><div>" + links + "</div>"), "Alpha…Beta", "Menu"},
		{"teasers", site("<div>" + prose + prose + "</div><div>" + links + "</div>"), "A colony…Left out", "Alpha"},
		{"a quoted post", site(prose + `<div class=social-media-embed><blockquote>It is real <a href=x>18 November 2019</a></blockquote></div>` + prose), "It is real", ""},
		{"sharing in the midst", site(prose + `<div class=share-bar><a href=x>Tweet</a></div>` + prose), "A colony", "Tweet"},
	})
	check(t, Options{Full: true}, []example{{"with full", site(prose), "Menu…A colony…Teaser…Small print", "Left out"}})
}

func TestAPageWithLittleTextSaysWhy(t *testing.T) {
	check(t, Options{}, []example{
		{"none", `<div id=app></div>`, "no text of its own", ""},
		{"a shell", `<p>Loading...</p><script src=app.js></script>`, "Loading...…fetch runs none", ""},
		{"a refresh", `<meta http-equiv=Refresh content="0; URL='../new'">`, "https://site.example/new", ""},
	})
}

func TestXHTMLIsNotReadAsHTML(t *testing.T) {
	check(t, Options{XML: true}, []example{
		{"empty elements", `<html><head><title/><script src="a.js"/></head><body><p>a<br/>b</p><pre><![CDATA[1 <b> 2]]></pre></body></html>`, "a  \nb…1 <b> 2", ""},
	})
}

func TestStreamingCannotNestAPagePastTheLimit(t *testing.T) {
	var page strings.Builder
	for i := range 20 {
		fmt.Fprintf(&page, `<div hidden id="S:%x">%s<template id="P:%x"></template>%s</div>`, 19-i, strings.Repeat("<div>", 100), 20-i, strings.Repeat("</div>", 100))
	}
	if _, err := Convert(t.Context(), page.String(), Options{URL: address}); !errors.Is(err, errTooLarge) {
		t.Error(err)
	}
}

func TestPagesOfTooManyTextsOrAttributesAreRefused(t *testing.T) {
	texts, attributes := dom.New("p"), dom.New("p")
	for range maxTexts + 1 {
		texts.AppendChild(dom.NewText("a"))
	}
	attributes.Attr = make([]html.Attribute, maxAttributes+1)
	if convertible(texts) || convertible(attributes) {
		t.Error("one was accepted")
	}
}

func FuzzConvert(f *testing.F) {
	f.Add(`<table><tr><th rowspan=0>a<td colspan=2><ol reversed><li><pre>b</pre></table><math><mfrac><mn>1<mn>2</math>`, false, false)
	f.Add(`<!--$?--><template id="B:0"></template>a<!--/$--><div hidden id="S:0"><a href=b><b>c</div><script>$RC("B:0","S:0")</script>`, true, false)
	f.Add(`<style>.a b{display:flex}</style><p class=a><template shadowrootmode=open><slot/></template><b><![CDATA[c]]><svg><text>d`, false, true)
	f.Fuzz(func(t *testing.T, page string, full, xml bool) {
		text, err := Convert(t.Context(), strings.ToValidUTF8(page, ""), Options{URL: address, Full: full, XML: xml})
		if err == nil && !utf8.ValidString(text) {
			t.Errorf("the result is not UTF-8: %q", text)
		}
	})
}
