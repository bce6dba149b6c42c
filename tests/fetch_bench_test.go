//go:build bench

package tests

import (
	"flag"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/net/html"

	. "mcpgate/tests/internal/harness"
)

var (
	savedPages  = flag.String("pages", "", "a folder like test/test-pages of Mozilla Readability, for BenchmarkFetchPages")
	savedHalf   = flag.String("half", "", "only the odd or the even pages of that folder, in the order of their names")
	savedPDFs   = flag.String("pdfs", "", "a folder of PDFs, for BenchmarkFetchPDF")
	fetchBinary = flag.String("fetch", "", "a build of mcp-fetch to measure in place of this checkout's")

	markdownSyntax = regexp.MustCompile("\\]\\((?:[^()\\s]|\\([^()\\s]*\\))*(?: \"[^\"]*\")?\\)|</?su[bp]>|[][*`~\\\\\u00ad]")
	markdownImage  = regexp.MustCompile(`!\[(?:[^]\\]|\\.)*\]|<br>`)
	// A character of Chinese or Japanese counts as a word.
	anyWord  = regexp.MustCompile(`[\p{Han}\p{Hiragana}\p{Katakana}]|[^\p{Han}\p{Hiragana}\p{Katakana}\p{Z}\p{P}\p{S}\p{C}]+`)
	nextPart = regexp.MustCompile(`\n\n\[Content truncated: .* start_index of (\d+)\.\]$`)
)

// BenchmarkFetchPages serves each folder's source.html, and compares the result with the words of its expected.html.
func BenchmarkFetchPages(b *testing.B) {
	if *savedPages == "" {
		b.Skip("give -pages")
	}
	folders, err := filepath.Glob(filepath.Join(*savedPages, "*", "source.html"))
	Must(b, err)
	_, fetch := startMeasuredFetch(b)
	var pages, whole, expected, kept, pairs, keptPairs, words, characters int
	for i, source := range folders {
		if *savedHalf == []string{"even", "odd"}[i%2] {
			continue
		}
		want := wordsOfHTML(b, ReadFile(b, filepath.Join(filepath.Dir(source), "expected.html")))
		text := fetchAll(b, fetch, file(b, ReadFile(b, source), "Content-Type", "text/html; charset=utf-8"))
		got := wordsOf(markdownImage.ReplaceAllString(text, " "))
		missing := subtract(want, got)
		pages, expected, kept = pages+1, expected+len(want), kept+len(want)-len(missing)
		pairs, keptPairs = pairs+len(pairsOf(want)), keptPairs+len(pairsOf(want))-len(subtract(pairsOf(want), pairsOf(got)))
		words, characters = words+len(got), characters+utf8.RuneCountInString(text)
		if len(missing) == 0 {
			whole++
		}
		if testing.Verbose() {
			fmt.Printf("%-36s %6d words expected, %6d given, %4d missing: %.100s\n",
				filepath.Base(filepath.Dir(source)), len(want), len(got), len(missing), strings.Join(missing, " "))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(pages), "pages")
	b.ReportMetric(float64(whole), "pages-whole")
	b.ReportMetric(100*float64(kept)/float64(expected), "%words-kept")
	b.ReportMetric(100*float64(keptPairs)/float64(pairs), "%pairs-kept")
	b.ReportMetric(float64(words)/float64(expected), "words/expected")
	b.ReportMetric(float64(characters), "characters")
}

// BenchmarkFetchPDF times the first part of each PDF in a folder, its second part, and all the rest. It compares the memory
// of mcp-fetch at its start with that after them. It needs Linux.
func BenchmarkFetchPDF(b *testing.B) {
	if *savedPDFs == "" {
		b.Skip("give -pdfs")
	}
	files, err := filepath.Glob(filepath.Join(*savedPDFs, "*.pdf"))
	Must(b, err)
	process, fetch := startMeasuredFetch(b)
	before := process.ResidentMegabytes(b)
	for _, path := range files {
		args := file(b, ReadFile(b, path))
		fmt.Printf("%-28s", filepath.Base(path))
		for _, start := range []int{0, 5000} {
			args["start_index"] = start
			began := time.Now()
			_, err := fetch.CallTool(b.Context(), &mcp.CallToolParams{Name: "fetch", Arguments: args})
			Must(b, err)
			fmt.Printf(" from %d: %.2f s,", start, time.Since(began).Seconds())
		}
		began := time.Now()
		characters := utf8.RuneCountInString(fetchAll(b, fetch, args))
		fmt.Printf(" %d more characters: %.2f s\n", characters, time.Since(began).Seconds())
	}
	time.Sleep(5 * time.Second) // What is measured is the memory after this long without a call.
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(before), "MB-before")
	b.ReportMetric(float64(process.ResidentMegabytes(b)), "MB-after")
}

func startMeasuredFetch(b *testing.B) (*Process, *mcp.ClientSession) {
	binary, address := *fetchBinary, FreeAddress(b)
	if binary == "" {
		binary = Binary(b, Fetch)
	}
	process := Command{Args: []string{binary}, Settings: Settings{"LISTEN_ADDR": address, "FETCH_ALLOW_CIDRS": HostIP}}.Start(b)
	process.Await(b, `"listening"`)
	client := mcp.NewClient(&mcp.Implementation{Name: "test"}, nil)
	session, err := client.Connect(b.Context(), &mcp.StreamableClientTransport{Endpoint: "http://" + address + "/mcp"}, nil)
	Must(b, err)
	return process, session
}

// fetchAll returns all parts of a result, joined. A tool error counts as no text.
func fetchAll(b *testing.B, fetch *mcp.ClientSession, args Object) (text string) {
	args["max_length"] = 100_000
	for {
		result, err := fetch.CallTool(b.Context(), &mcp.CallToolParams{Name: "fetch", Arguments: args})
		if Must(b, err); result.IsError {
			b.Log(Text(result))
			return text
		}
		_, part, _ := strings.Cut(Text(result), "\n")
		next := nextPart.FindStringSubmatch(part)
		if next == nil {
			return text + part
		}
		text, args["start_index"] = text+strings.TrimSuffix(part, next[0]), FromJSON[int](b, next[1])
	}
}

func wordsOf(text string) []string {
	return anyWord.FindAllString(markdownSyntax.ReplaceAllString(text, ""), -1)
}

// wordsOfHTML takes any element but those that format text as the end of a word.
func wordsOfHTML(b *testing.B, page string) []string {
	inline := strings.Fields("a abbr b bdi big cite code del em font i ins kbd mark s samp small span strike strong sub sup time tt u var wbr")
	root, err := html.Parse(strings.NewReader(page))
	Must(b, err)
	var text strings.Builder
	var walk func(n *html.Node)
	walk = func(n *html.Node) {
		if n.Type == html.TextNode {
			text.WriteString(n.Data)
			return
		}
		gap := " "
		if slices.Contains(inline, n.Data) {
			gap = ""
		}
		text.WriteString(gap)
		for child := range n.ChildNodes() {
			walk(child)
		}
		text.WriteString(gap)
	}
	walk(root)
	return wordsOf(text.String())
}

// pairsOf returns each word with the next, which shows whether their order is kept.
func pairsOf(words []string) (pairs []string) {
	for i := 1; i < len(words); i++ {
		pairs = append(pairs, words[i-1]+" "+words[i])
	}
	return pairs
}

// subtract returns the words of want that got lacks, or has fewer of.
func subtract(want, got []string) (missing []string) {
	counts := map[string]int{}
	for _, word := range got {
		counts[word]++
	}
	for _, word := range want {
		if counts[word]--; counts[word] < 0 {
			missing = append(missing, word)
		}
	}
	return missing
}
