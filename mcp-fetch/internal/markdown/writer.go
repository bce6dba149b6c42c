package markdown

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
)

// gap is what must come between what has been written and what follows. Of two gaps, the wider stays.
type gap int

const (
	none gap = iota
	space
	line      // The next item of a list.
	lineBreak // Within a paragraph.
	paragraph
)

// container is a list item, a quotation or a heading, whose lines start with a prefix.
type container struct {
	first, rest string
	started     bool
}

// mark is emphasis or a link.
type mark struct {
	open, close string
	link        bool
	// A link that spans blocks is not repeated in each, but only until it has been written with text, or twice.
	times int
	spent bool
}

// continues reports whether m goes on from an open mark. Emphasis joins its neighbour, since **a****b** would not be read as any.
func (m *mark) continues(open *mark) bool {
	isEmphasis := m.open == m.close
	return m == open || (isEmphasis && m.open == open.open)
}

// writer writes Markdown in one pass. Gaps, prefixes and marks wait until there is content for them, so that empty
// elements leave nothing, and no mark has a space on its inner side or spans a line.
type writer struct {
	out        []byte
	inCell     bool // A cell of a table is one line, with <br> between its blocks.
	gap        gap
	containers []*container
	wanted     []*mark
	open       []*mark
	lineStart  int // Where the content of the last line starts.
}

func (w *writer) separate(g gap) { w.gap = max(w.gap, g) }

// within writes the content of a container.
func (w *writer) within(first, rest string, content func()) {
	w.containers = append(w.containers, &container{first: first, rest: rest})
	content()
	w.containers = w.containers[:len(w.containers)-1]
}

// marked writes content with a mark, unless that kind of mark is already in force.
func (w *writer) marked(m *mark, content func()) {
	if slices.ContainsFunc(w.wanted, func(outer *mark) bool { return outer.open == m.open }) {
		content()
		return
	}
	w.wanted = append(w.wanted, m)
	content()
	w.wanted = w.wanted[:len(w.wanted)-1]
}

func (w *writer) inLink() bool {
	return slices.ContainsFunc(w.open, func(m *mark) bool { return m.link })
}

// begin writes whatever waits for the next piece of inline content.
func (w *writer) begin() {
	if w.gap > space {
		w.closeMarks(0)
	}
	var buffer [8]*mark
	wanted := buffer[:0]
	for _, m := range w.wanted {
		if !m.spent || slices.Contains(w.open, m) {
			wanted = append(wanted, m)
		}
	}
	same := 0
	for same < min(len(wanted), len(w.open)) && wanted[same].continues(w.open[same]) {
		same++
	}
	w.closeMarks(same)
	w.writeGap()
	for _, m := range wanted[same:] {
		if m.link && bytes.HasSuffix(w.out, []byte("!")) { // It would become an image.
			w.out = append(w.out[:len(w.out)-1], `\!`...)
		}
		w.out = append(w.out, m.open...)
		w.open = append(w.open, m)
		m.times++
		m.spent = m.link && m.times > 1
	}
}

func (w *writer) closeMarks(keep int) {
	for _, m := range slices.Backward(w.open[keep:]) {
		w.out = append(w.out, m.close...)
	}
	w.open = w.open[:keep]
}

func (w *writer) writeGap() {
	g := w.gap
	w.gap = none
	switch {
	case len(w.out) == 0:
	case g == none:
		return
	case g == space:
		w.out = append(w.out, ' ')
		return
	case w.inCell:
		w.out = append(w.out, "<br>"...)
	case g == line:
		w.out = append(w.out, '\n')
	case g == lineBreak:
		w.out = append(w.out, "  \n"...)
	default:
		w.blankLine()
		w.out = append(w.out, '\n')
	}
	for _, c := range w.containers {
		if !c.started {
			w.out = append(w.out, c.first...)
		} else if !w.inCell {
			w.out = append(w.out, c.rest...)
		}
		c.started = true
	}
	w.lineStart = len(w.out)
}

func (w *writer) blankLine() {
	w.out = append(w.out, '\n')
	for _, c := range w.containers {
		if c.started {
			w.out = append(w.out, c.rest...)
		}
	}
	w.out = bytes.TrimRight(w.out, " ")
}

// text writes text as a browser shows it, with each run of white space as one space.
func (w *writer) text(text string) {
	for text != "" {
		end := strings.IndexFunc(text, unicode.IsSpace)
		if end < 0 {
			end = len(text)
		}
		if end > 0 {
			w.begin()
			w.escape(text[:end])
			w.spendLink()
		}
		if end < len(text) {
			w.separate(space)
		}
		text = strings.TrimLeftFunc(text[end:], unicode.IsSpace)
	}
}

func (w *writer) spendLink() {
	for _, m := range w.open {
		m.spent = m.link
	}
}

// inline writes Markdown that is ready.
func (w *writer) inline(markdown string) {
	w.begin()
	w.out = append(w.out, markdown...)
}

// lines writes a block of Markdown that is ready, with no marks.
func (w *writer) lines(block string) {
	w.closeMarks(0)
	w.separate(paragraph)
	for text := range strings.SplitSeq(block, "\n") {
		w.writeGap()
		w.out = append(w.out, text...)
		w.gap = line
	}
	w.separate(paragraph)
}

func (w *writer) finish() string {
	w.closeMarks(0)
	return string(w.out)
}
