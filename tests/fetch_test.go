package tests

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"image"
	"image/png"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/text/encoding/japanese"

	. "mcpgate/tests/internal/harness"
)

func startFetch(t *testing.T, settings Settings) Session {
	p := startProgram(t, Fetch, Settings{"FETCH_ALLOW_CIDRS": HostIP}.With(settings))
	return Connect(t, &mcp.StreamableClientTransport{Endpoint: p.url}, "", nil)
}

// file serves one body with the given headers, as pairs of name and value.
func file(t Scope, body string, headers ...string) Object {
	return Object{"url": Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/robots.txt" {
			http.NotFound(w, r)
			return
		}
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		fmt.Fprint(w, body)
	})) + "/docs/page"}
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	fmt.Fprint(w, text)
	_ = w.Close()
	return out.String()
}

func TestFetchReturnsTheMainContentAsMarkdown(t *testing.T) {
	t.Parallel()
	fetch := startFetch(t, nil)
	page := file(t, `<html><head><title>Keeping bees</title><script>tracker()</script></head><body><nav><a href="/">Site menu</a></nav>
		<article><h2>Hives</h2>`+strings.Repeat("<p>A colony needs a dry home, with room to grow, and <b>steady</b> care.</p>", 12)+`
		<p>See <a href="../tools">the tools</a>. <img src="hive.png" alt="A hive"></p>
		<table><tr><th>Month</th><th>Task</th></tr><tr><td>May</td><td>Inspect</td></tr></table></article><footer>Small print</footer>`)
	site := strings.TrimSuffix(page["url"].(string), "/docs/page")
	text := fetch.Call("fetch", page)
	Contains(t, text, "# Keeping bees", "## Hives", "**steady**", "[the tools]("+site+"/tools)", "("+site+"/docs/hive.png)", "| May | Inspect |")
	Lacks(t, text, "tracker", "Site menu", "Small print", "<p>")
	Contains(t, text, "[Left out: 18 characters", "Set full")
	page["full"] = true
	Contains(t, fetch.Call("fetch", page), "[Site menu]", "## Hives", "Small print")
	page["raw"] = true
	Contains(t, fetch.Call("fetch", page), "<script>tracker()")
	Contains(t, fetch.Call("fetch", file(t, "<html><body>Short</body></html>")), "Short")
}

func TestFetchUnderstandsEachKindOfResponse(t *testing.T) {
	t.Parallel()
	fetch := startFetch(t, nil)
	const sentence = "これは日本語で書かれた短い文章です。文字コードの判定を確かめるために使います。"
	shiftJIS, err := japanese.ShiftJIS.NewEncoder().String(sentence)
	Must(t, err)
	for _, c := range []struct {
		want string
		file Object
	}{
		{`{"a":  "<b>_x_"}`, file(t, `{"a":  "<b>_x_"}`, "Content-Type", "application/json")},
		{"*plain*\n  text", file(t, gzipped("*plain*\n  text"), "Content-Type", "text/plain", "Content-Encoding", "gzip")},
		{"café €", file(t, "caf\xe9 \x80", "Content-Type", "text/plain; charset=windows-1252")},
		{"\nhi", file(t, "\xff\xfeh\x00i\x00", "Content-Type", "text/plain")},
		{"late é", file(t, strings.Repeat(" ", 2000)+"<p>late é", "Content-Type", "text/html")},
		{sentence, file(t, `<meta charset="shift_jis"><p>`+shiftJIS, "Content-Type", "text/html")},
		{sentence, file(t, shiftJIS, "Content-Type", "text/plain")},
	} {
		Contains(t, fetch.Call("fetch", c.file), c.want)
	}
	Contains(t, fetch.Fail("fetch", file(t, "PK\x03\x04\x14\x00 a stored file", "Content-Type", "text/plain")), "binary file (application/zip")
	Contains(t, fetch.Call("fetch", file(t, "<html><p>Sign <b>in</b>", "Content-Type", "application/pdf")), "Sign **in**")
	Contains(t, fetch.Call("fetch", file(t, "é, è and à, but \xc3")), "é, è and à, but \ufffd\n\n[Some bytes")
	Contains(t, fetch.Fail("fetch", file(t, gzipped(strings.Repeat("0", 11<<20)), "Content-Encoding", "gzip")), "limit of 10 MiB")
	Contains(t, fetch.Fail("fetch", Object{"url": Serve(t, http.NotFoundHandler())}), "404 Not Found")
	Contains(t, fetch.Fail("fetch", Object{"url": "file:///etc/passwd"}), "http://")

	for side, wantType := range map[int]string{8: "image/png", 200: "image/jpeg"} {
		noise := image.NewRGBA(image.Rect(0, 0, side, side))
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise.Pix)
		var encoded bytes.Buffer
		Must(t, png.Encode(&encoded, noise))
		result, err := fetch.CallTool(t.Context(), &mcp.CallToolParams{Name: "fetch", Arguments: file(t, encoded.String(), "Content-Type", "text/html")})
		Must(t, err)
		Equal(t, "the image's type", result.Content[0].(*mcp.ImageContent).MIMEType, wantType)
		Equal(t, "it fits", len(ToJSON(result.Content)) < 100_200, true)
	}
}

func TestFetchKeepsWhatAReaderWouldSee(t *testing.T) {
	t.Parallel()
	fetch := startFetch(t, nil)
	for page, want := range map[string]string{
		`<table><tr><th>Port<th>Height<br>(m)<th>Days<tr><td>7<td>12<td>34</table>`:      "| Port | Height (m) | Days |\n|---|---|---|\n| 7 | 12 | 34 |",
		`<p>Loading...</p><div hidden id="S:0"><article><p>The article.</article></div>`: "The article.",
	} {
		Contains(t, fetch.Call("fetch", file(t, page, "Content-Type", "text/html")), want)
	}
}

// twoPages is a PDF, with padding bytes that nothing refers to.
func twoPages(padding int) string {
	const page = "%d 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents %d 0 R/Resources<</Font<</F 7 0 R>>>>>>endobj\n" +
		"%[2]d 0 obj<</Length 35>>stream\nBT /F 9 Tf 9 9 Td (Leaf %[3]s) Tj ET \nendstream endobj\n"
	return "%PDF-1.7\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Kids[3 0 R 5 0 R]/Count 2>>endobj\n" +
		fmt.Sprintf(page, 3, 4, "one") + fmt.Sprintf(page, 5, 6, "two") + "7 0 obj<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>endobj\n" +
		fmt.Sprintf("8 0 obj<</Length %d>>stream\n%s\nendstream endobj\n", padding, strings.Repeat("\x00", padding)) + "trailer<</Root 1 0 R>>\n%%EOF"
}

// A standalone gateway has mcp-fetch in its own process, so the worker is a copy of mcpgate.
func TestFetchReadsAPDF(t *testing.T) {
	t.Parallel()
	settings := Settings{"FETCH_ALLOW_CIDRS": HostIP, "FETCH_TIMEOUT": "300"} // The race detector slows the worker many times.
	g := StartStandalone(t, settings)
	fetch := g.Connect(t, Fetch, g.Token(t, "bob", Fetch))
	args := file(t, twoPages(11<<20), "Content-Type", "text/plain")
	Contains(t, fetch.Call("fetch", args), "[Page 1 of 2]\nLeaf one\n\n[Page 2 of 2]\nLeaf two")
	args["max_length"] = 5
	Contains(t, fetch.Call("fetch", args), "more pages follow. For more, call fetch with a start_index of 5.")
	args["page"], args["max_length"] = 2, 0
	second := fetch.Call("fetch", args)
	Contains(t, second, "Leaf two")
	Lacks(t, second, "Leaf one")
	Contains(t, fetch.Fail("fetch", file(t, twoPages(32<<20))), "32 MiB for a PDF")
	args["url"] = file(t, "text")["url"]
	Contains(t, fetch.Fail("fetch", args), "page is for PDFs")
}

func TestFetchPagesByCharacter(t *testing.T) {
	t.Parallel()
	fetch, args := startFetch(t, nil), file(t, "aé€😀"+strings.Repeat("é", 200_000))
	Contains(t, fetch.Call("fetch", args), "start_index of 5000.")
	args["start_index"], args["max_length"] = 2, 2
	Contains(t, fetch.Call("fetch", args), ":\n€😀\n\n", "start_index of 4.")
	args["max_length"] = 999_999
	Contains(t, fetch.Call("fetch", args), "start_index of 100002.")
	args["start_index"] = 200_003
	Equal(t, "the end", strings.HasSuffix(fetch.Call("fetch", args), ":\né"), true)
	args["start_index"] = 200_004
	Contains(t, fetch.Call("fetch", args), "No more content")
}

func TestFetchRespectsRobotsAndItsLimits(t *testing.T) {
	t.Parallel()
	site := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/robots.txt":
			fmt.Fprint(w, "\ufeffDisallow: /\r\nUser-agent: *\r\nCrawl-delay: soon\r\nDisallow: /private # why\r\nAllow: /private/open\r\n")
		case "/moved":
			http.Redirect(w, r, "/private/page", http.StatusFound)
		case "/loop":
			http.Redirect(w, r, "/loop", http.StatusFound)
		case "/slow":
			<-r.Context().Done()
		default:
			fmt.Fprint(w, "the page")
		}
	}))
	polite, hasty := startFetch(t, nil), startFetch(t, Settings{"FETCH_IGNORE_ROBOTS": "true"})
	for _, path := range []string{"/private/page", "/moved"} {
		Contains(t, polite.Fail("fetch", Object{"url": site + path}), "robots.txt")
		Contains(t, hasty.Call("fetch", Object{"url": site + path}), "the page")
	}
	Contains(t, polite.Call("fetch", Object{"url": site + "/private/open"}), "the page")
	Contains(t, polite.Fail("fetch", Object{"url": site + "/loop"}), "more than 10 redirects")
	Contains(t, startFetch(t, Settings{"FETCH_TIMEOUT": "1"}).Fail("fetch", Object{"url": site + "/slow"}), "time limit of 1s")
}

func TestFetchReadsRobotsAsRFC9309Does(t *testing.T) {
	t.Parallel()
	fetch := startFetch(t, nil)
	const everyone = "User-agent: *\n"
	for _, c := range []struct{ name, robots, allowed, refused string }{
		{"a pattern matches from the start", everyone + "Disallow: /a*z", "/b/a-z /a", "/az /a/b/z/c"},
		{"a dollar ends the path", everyone + "Disallow: /*.pdf$\nDisallow: /a$\nDisallow: /b*b$", "/a.pdf?x /ab /b", "/a.pdf.pdf /a /bb"},
		{"Allow wins a tie", everyone + "Disallow: /a\nAllow: /a\nAllow: /b\nDisallow: /b\nDisallow: /", "/a /b /robots.txt", "/c"},
		{"the longest pattern wins", everyone + "Disallow: /*.a.b\nAllow: /shared", "/shared/x.a.b", "/x.a.b"},
		{"escapes are undone", everyone + "Disallow: /é\nDisallow: /%7ea\nDisallow: /b%2A", "/bc", "/é /%c3%a9 /~a /b*"},
		{"an escaped separator is not one", everyone + "Disallow: /*?\nDisallow: /a/b\nDisallow: /c%2fd", "/why%3F /a%2Fb /c/d", "/why?x /c%2Fd"},
		{"part of our name is not our name", "User-agent: mcp\nAllow: /\n" + everyone + "Disallow: /", "", "/a"},
		{"our groups replace everyone's", everyone + "Disallow: /\rUser-agent: MCP-Fetch/1.0\r\rUser-agent: other\rDisallow: /a\r" +
			"User-agent: other\nDisallow: /b\nuser-agent : mcp-fetch # us\nDisallow: /c", "/b", "/a /c"},
		{"an empty rule ends a group", "User-agent: mcp-fetch\nDisallow:\n" + everyone + "Disallow: /", "/a", ""},
		{"a missing slash is forgiven", everyone + "Disallow: a\nDisallow: *.pdf", "/b/a", "/a /b.pdf"},
	} {
		site := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, c.robots) }))
		for refused, paths := range map[bool]string{false: c.allowed, true: c.refused} {
			for path := range strings.FieldsSeq(paths) {
				result, err := fetch.CallTool(t.Context(), &mcp.CallToolParams{Name: "fetch", Arguments: Object{"url": site + path}})
				if Must(t, err); result.IsError != refused {
					t.Errorf("%s: %s: %s", c.name, path, ToJSON(result.Content))
				}
			}
		}
	}
}

func TestFetchRefusesPagesThatWouldSwell(t *testing.T) {
	t.Parallel()
	fetch := startFetch(t, nil)
	for _, page := range []string{
		`<base href="/` + strings.Repeat("a", 50_000) + `/">` + strings.Repeat("<a href=x>y</a> ", 700),
		"<table><tr>" + strings.Repeat("<th colspan=9>a", 300) + strings.Repeat("<tr><td>b", 2000),
		`<p><a href=x title="` + strings.Repeat("t", 20_000) + `">` + strings.Repeat("<p>x", 2000),
		strings.Repeat("<blockquote>", 100) + "<pre>" + strings.Repeat("x\n", 50_000),
		strings.Repeat("<h1><div>", 200) + strings.Repeat("x<br>", 20_000),
		strings.Repeat("<div>", 400) + strings.Repeat("words ", 250_000),
	} {
		Contains(t, fetch.Fail("fetch", file(t, page, "Content-Type", "text/html")), "set raw")
	}
}

func TestFetchRefusesAnImageTooTallToScale(t *testing.T) {
	t.Parallel()
	var encoded bytes.Buffer
	Must(t, png.Encode(&encoded, image.NewGray(image.Rect(0, 0, 1, 100_000))))
	Contains(t, startFetch(t, nil).Fail("fetch", file(t, encoded.String()+strings.Repeat("\x00", 80_000))), "1 by 100000")
}

// Every address here is a spelling of loopback, where the test's own server listens.
func TestTheAddressGuardHolds(t *testing.T) {
	t.Parallel()
	var reached atomic.Int32
	inner := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Add(1) }))
	defer inner.Close()
	listener, err := net.Listen("tcp", "127.0.0.2:0")
	Must(t, err)
	redirector := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.RedirectHandler(inner.URL, http.StatusFound)}}
	redirector.Start()
	defer redirector.Close()

	_, port, _ := net.SplitHostPort(inner.Listener.Addr().String())
	for _, ignoreRobots := range []string{"true", "false"} {
		fetch := startFetch(t, Settings{"FETCH_ALLOW_CIDRS": "127.0.0.2/32", "FETCH_IGNORE_ROBOTS": ignoreRobots, "HTTP_PROXY": inner.URL})
		for _, host := range []string{
			"127.0.0.1", "localhost", "LocalHost", "0.0.0.0", "[::1]", "[::]", "[::ffff:127.0.0.1]", "[::ffff:7f00:1]", "user@127.0.0.1",
			"2130706433", "0x7f000001", "0177.0.0.1", "127.1",
		} {
			Contains(t, fetch.Fail("fetch", Object{"url": "http://" + host + ":" + port + "/"}), "refused")
		}
		Contains(t, fetch.Fail("fetch", Object{"url": redirector.URL}), "not a public address")
	}
	Equal(t, "requests that got through", reached.Load(), 0)
	proxied := startProgram(t, Fetch, Settings{"HTTPS_PROXY": inner.URL})
	Contains(t, proxied.Stderr(), "ignores HTTP_PROXY")
}
