package markdown

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

func convert(t interface{ Fatal(...any) }, page string) string {
	root, err := html.Parse(strings.NewReader(page))
	if err != nil {
		t.Fatal(err)
	}
	text, err := Convert(root)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func expect(t *testing.T, cases map[string]string) {
	t.Helper()
	for page, want := range cases {
		if got := convert(t, page); got != strings.ReplaceAll(want, "'", "`") {
			t.Errorf("%s\ngot:\n%s\nwant:\n%s", page, got, want)
		}
	}
}

func TestTables(t *testing.T) {
	const head = "<table><tr><th>A<th>B<tr>"
	const written = "| A | B |\n|---|---|\n"
	expect(t, map[string]string{
		"<table><tr><th>Port<th>Height<br>(m)<th>Days<tr><td>7<td>12<td>34</table>":        "| Port | Height (m) | Days |\n|---|---|---|\n| 7 | 12 | 34 |",
		head + "<td><p>1<p>2<td>3<br>4":                                                    written + "| 1<br>2 | 3<br>4 |",
		head + "<td><ol><li>x<li>y</ol><td><h3>z</h3><hr><blockquote>q":                    written + "| 1. x<br>2. y | z<br>> q |",
		head + "<td><pre>a|b\n  c</pre><td>d|e":                                            written + `| 'a\|b'<br>'  c' | d\|e |`,
		head + "<td>1<td><table><tr><td>2<td>3<tr><td>4<td>5</table>":                      written + "| 1 | 2; 3<br>4; 5 |",
		head + "<td rowspan=12>1<td>2<tr><td>3<tbody><tr><td>4<td>5":                       written + "| 1 | 2 |\n| ↑ | 3 |\n| 4 | 5 |",
		head + "<td rowspan=0>1<td>2<tr><td>3<tr><td>4":                                    written + "| 1 | 2 |\n| ↑ | 3 |\n| ↑ | 4 |",
		head + "<td colspan=99999>1<tr><td><td>2":                                          written + "| 1 | ← |\n|  | 2 |",
		head + "<td>1<td>2<td>3":                                                           "| A | B |  |\n|---|---|---|\n| 1 | 2 | 3 |",
		"<table><tr><th colspan=10>A<th>B<tr><td colspan=10px>1<td>2":                      written + "| 1 | 2 |",
		"<table role=presentation><tr><td>1<td>2":                                          "|  |  |\n|---|---|\n| 1 | 2 |",
		"<table><tr><th>A<td>1<tr><th>B<td>2":                                              "|  |  |\n|---|---|\n| A | 1 |\n| B | 2 |",
		"<table><caption>C<tfoot><tr><td>3<td>4<tbody><tr><td>1<td>2<thead><tr><td>A<td>B": "C\n\n" + written + "| 1 | 2 |\n| 3 | 4 |",
		"<ul><li>x" + head + "<td>1<td>2":                                                  "- x\n\n  | A | B |\n  |---|---|\n  | 1 | 2 |",
		"<table><tr><td>1<td><h2>Title</h2><pre>a\n b</pre>":                               "1\n\n## Title\n\n'''\na\n b\n'''",
	})
}

func TestTablesThatWouldSwellAreRefused(t *testing.T) {
	root, _ := html.Parse(strings.NewReader("<table><tr>" + strings.Repeat("<th>a", 1500) + strings.Repeat("<tr><td>b", 1500)))
	if _, err := Convert(root); !errors.Is(err, ErrTooLarge) {
		t.Error(err)
	}
}

func TestTextOfTooManyLinesIsRefused(t *testing.T) {
	lines := dom.New("b", dom.NewText(strings.Repeat("a"+LineSeparator, maxNodes/2)))
	if _, err := Convert(lines); !errors.Is(err, ErrTooLarge) {
		t.Error(err)
	}
}

func TestLists(t *testing.T) {
	expect(t, map[string]string{
		"<p>a<ul><li>b<ul><li>c</ul><li><p>d<p>e</ul>f":      "a\n\n- b\n\n  - c\n- d\n\n  e\n\nf",
		"<ol start=100000><li>a<li value=7>b<li><li>c":       "100000. a\n\n7. b\n\n9. c",
		"<ol reversed><li>a<li>b":                            "2. a\n\n1. b",
		"<ol start=8> <li>a</li> <li>b</li> <li>c<li>d":      "8. a\n9. b\n\n10. c\n11. d",
		"<ol type=a><li><p>x<li><li><pre>y</pre>":            "- a. x\n- c.\n\n  '''\n  y\n  '''",
		"<b><ul><li>1<li>2</ul></b><a href=u><ol><li>3<li>4": "- **1**\n- **2**\n\n1. [3](u)\n2. 4",
		"<ol type=a start=26><li>x<li>y</ol>":                "- z. x\n- aa. y",
		"<ol type=I start=9><div><li>x</div></ol>":           "- IX. x",
		"<ol start=-1><li>x":                                 "- -1. x",
		"<ul><li>a<ol start=3><li>b":                         "- a\n\n  3. b",
		"<ul>a<li>b</li>c</ul>":                              "a\n\n- b\n\nc",
		"<dl><dt>1<dt>2<dd>3<dd>4<dt>5<dd><pre>6</pre></dl>": "**1**\n\n**2**\n\n- 3\n- 4\n\n**5**\n\n- '''\n  6\n  '''",
	})
}

func TestCode(t *testing.T) {
	expect(t, map[string]string{
		"<pre><code class=language-go>if a {\n\n\n\t*b*\n}\n</code></pre>": "'''go\nif a {\n\n\n\t*b*\n}\n'''",
		"<pre><div>1</div><div>  2<br></div><div><br></div>3</pre>":        "'''\n1\n  2\n\n3\n'''",
		"<pre>```\nx</pre>": "''''\n'''\nx\n''''",
		"<pre><table><tr><td>1<td>a<tr><td>2<td>b</table></pre>": "'''\n1\ta\n2\tb\n'''",
		"<code>a<br>b</code>":                          "'''\na\nb\n'''",
		"a<code> `b </code>c <kbd>1</kbd><kbd>2</kbd>": "a '' 'b'' c '1' '2'",
		"<ul><li><blockquote><ol><li><pre>a\n b":       "- > 1. '''\n  >    a\n  >     b\n  >    '''",
		"<pre>a\uf002\ab</pre>":                        "'''\nab\n'''",
		"<blockquote><pre>a\nb":                        "> '''\n> a\n> b\n> '''",
	})
}

func TestPhrases(t *testing.T) {
	expect(t, map[string]string{
		"10<sup>2</sup> H<sub>2</sub>O<sup><a href=n>1</a></sup>":           "10<sup>2</sup> H<sub>2</sub>O[1](n)",
		"a<b> b </b><i></i><b>c</b><b>d<br>e</b>":                           "a **b cd**  \n**e**",
		"<del>5</del><ins>4</ins> <q>x</q>":                                 "~~5~~4 “x”",
		"<a href='a b('><img src=i alt='[x]'><h2>T</h2><p>more</p></a>":     `[![\[x\]](i)](a%20b%28)` + "\n\n## [T](a%20b%28)\n\nmore",
		"<a href=u><img src=i><br><img src=j><br><img src=k></a>":           "[![](i)](u)  \n[![](j)](u)  \n![](k)",
		"<a href='http://[::1]/?p=a/b;c=d+e'>x</a><img alt=y>":              "[x](http://[::1]/?p=a/b;c=d+e)![y]()",
		"<center>1</center><summary>2</summary>3 <math alttext=x></math> 4": "1\n\n2\n\n3 $x$ 4",
		"<i>a* b</i> &amp;lt; &lt;b> c->d":                                  `*a\* b* &amp;lt; \<b> c->d`,
		"Hi!<a href=x>y</a>":                                                `Hi\![y](x)`,
		"<h1>a<br>b</h1><h2><ul><li>c</ul></h2>":                            "# a b\n\n- c",
		"snake_case a[0] C:\\dir 1 < 2 AT&amp;T -5":                         `snake_case a[0] C:\dir 1 < 2 AT&T -5`,
		"<math><mfrac><mn>1</mn><msup><mi>x</mi><mn>10</mn></msup></mfrac>": `$\frac{1}{x^{10}}$`,
		`<math><mi>x</mi><annotation encoding="application/x-tex">\xi`:      `$\xi$`,
	})
}
