package page

import (
	"context"
	"errors"
	"io"
	"math"
	"runtime/metrics"
	"strings"

	"golang.org/x/net/html"
)

// maxGrowth is how much the heap may grow during a parse. The largest convertible page needs less than half of it.
const maxGrowth = 256 << 20

var errSwollen = errors.New("parsing takes too much memory")

// parse is html.Parse with a limit on memory and time. The HTML standard makes a parser copy unclosed formatting tags
// into each new paragraph, so a page of some kilobytes can take gigabytes. The tree cannot be inspected until the parse
// ends, so the size of the heap is watched instead.
func parse(ctx context.Context, page string) (*html.Node, error) {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	// No script runs here, so what is in noscript is markup.
	return html.ParseWithOptions(&metered{ctx: ctx, rest: page, heap: heap, lowest: math.MaxUint64}, html.ParseOptionEnableScripting(false))
}

// metered gives the parser a tag at a time, until the heap has grown too much or ctx ends.
type metered struct {
	ctx    context.Context
	rest   string
	heap   []metrics.Sample
	lowest uint64
}

func (m *metered) Read(p []byte) (int, error) {
	metrics.Read(m.heap)
	size := m.heap[0].Value.Uint64()
	m.lowest = min(m.lowest, size)
	switch {
	case size-m.lowest > maxGrowth:
		return 0, errSwollen
	case m.rest == "":
		return 0, io.EOF
	}
	part := m.rest[:min(len(m.rest), len(p))]
	if end := strings.IndexByte(part, '>'); end >= 0 {
		part = part[:end+1]
	}
	m.rest = m.rest[len(part):]
	return copy(p, part), m.ctx.Err()
}
