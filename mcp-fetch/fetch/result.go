package fetch

import (
	"context"
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/internal/picture"
	"mcpgate/mcp-fetch/internal/page"
	"mcpgate/mcp-fetch/internal/sniff"
)

// result turns a response into the tool's result.
func (f *fetcher) result(ctx context.Context, doc document, args arguments) (*mcp.CallToolResult, error) {
	content := sniff.Detect(doc.contentType, doc.body)
	if args.Page > 1 && content.Kind != sniff.PDF {
		return nil, errors.New("page is for PDFs, and the response is not one: use start_index to go on")
	}
	text := content.Text
	switch content.Kind {
	case sniff.Binary:
		return nil, fmt.Errorf("the response is a binary file (%.100s, %d bytes), which cannot be shown as text: "+
			"look for a web page with the same content", content.MediaType, len(doc.body))
	case sniff.Image:
		image, err := picture.Fit(doc.body)
		return &mcp.CallToolResult{Content: []mcp.Content{image}}, err
	case sniff.PDF:
		return f.pdfResult(ctx, doc, args)
	case sniff.HTML, sniff.XHTML:
		if args.Raw {
			break
		}
		var err error
		if text, err = page.Convert(ctx, text, page.Options{URL: doc.url, XML: content.Kind == sniff.XHTML, Full: args.Full}); err != nil {
			return nil, err
		}
	}
	if content.Doubt != "" {
		text += "\n\n[" + content.Doubt + "]"
	}
	return contents(doc, part(text, false, args)), nil
}

func (f *fetcher) pdfResult(ctx context.Context, doc document, args arguments) (*mcp.CallToolResult, error) {
	end := min(args.StartIndex, math.MaxInt32) + args.MaxLength
	read, err := f.pdfs.Read(ctx, doc.body, max(args.Page, 1), end)
	length := utf8.RuneCountInString(read.Pages)
	switch {
	case err != nil:
		return nil, err
	case read.Stopped == nil || end < length:
		return contents(doc, part(read.Pages, read.More, args)), nil
	case args.StartIndex >= length:
		return nil, read.Stopped
	}
	return contents(doc, fmt.Sprintf("%s\n\n[The rest is left out: %v.]", part(read.Pages, true, args), read.Stopped)), nil
}

func contents(doc document, text string) *mcp.CallToolResult {
	return backend.Text(fmt.Sprintf("Contents of %s:\n%s", doc.url.Redacted(), text))
}

// part returns the characters of text that args ask for, and says how to get any that follow. With more, text is only the
// start of the content.
func part(text string, more bool, args arguments) string {
	from, to, total := len(text), len(text), 0
	for position := range text {
		switch total - args.StartIndex {
		case 0:
			from = position
		case args.MaxLength:
			to = position
		}
		total++
	}
	switch {
	case total == 0:
		return "[The response is empty.]"
	case args.StartIndex >= total:
		return fmt.Sprintf("[No more content: it has %d characters.]", total)
	case to == len(text):
		return text[from:]
	}
	size, same := fmt.Sprintf("it has %d characters", total), ""
	if more {
		size = "more pages follow"
	}
	if args.Page > 1 || args.Full {
		same = "the same arguments and "
	}
	return fmt.Sprintf("%s\n\n[Content truncated: %s. For more, call fetch with %sa start_index of %d.]",
		text[from:to], size, same, args.StartIndex+args.MaxLength)
}
