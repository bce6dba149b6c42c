package page

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// Each would take about 600 MB.
func TestParsingStopsAtAPageThatCopiesItsOpenTags(t *testing.T) {
	for name, page := range map[string]string{
		"many tags":       "<p>" + numbered("<b id=%d>", 50) + strings.Repeat("<p>x", 80_000),
		"many attributes": "<p><b" + numbered(" a%d", 20_000) + ">" + strings.Repeat("<p>x", 650),
	} {
		runtime.GC() // Earlier garbage would make room for this page.
		if _, err := parse(t.Context(), page); !errors.Is(err, errSwollen) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTheLargestConvertiblePageIsParsed(t *testing.T) {
	const paragraph = `<p class="a b" id="c" lang="en">Some words, <a href="/d">a link</a> and more words.</p>` + "\n"
	root, err := parse(t.Context(), strings.Repeat(paragraph, maxElements/2-2))
	if err != nil || !convertible(root) {
		t.Errorf("it was refused: %v", err)
	}
}

func TestParsingEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := parse(ctx, "<p>a<p>b"); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
