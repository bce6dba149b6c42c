package markdown

import (
	"slices"
	"strings"

	"github.com/JohannesKaufmann/html-to-markdown/v2/converter"
	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// longCell is the length of text from which a cell that has blocks is a part of the page, rather than a value.
const longCell = 600

var pipes = strings.NewReplacer(candidate+"|", `\|`, "|", `\|`)

// table adds a table's cells, and notes their grid. The library's plugin runs together the values of a table that has
// a list or another table in a cell, and shows a spanned place as an empty or a repeated value.
func (s scope) table(n *html.Node) {
	s = s.open("div")
	rows, others := rowsOf(n)
	if isLayout(n, rows) {
		s.children(n)
		return
	}
	for _, other := range others { // The caption.
		s.node(other)
	}
	if s.inCell {
		s.innerTable(rows)
		return
	}
	grid := arrange(rows, &s.cells)
	if len(grid) == 0 {
		return
	}
	// Markdown needs a header. It is empty if the table has none, so that a row of values is not taken for one.
	if !isHeader(rows[0]) {
		grid = slices.Insert(grid, 0, make([]slot, len(grid[0])))
	}
	s.startContent()
	table := s.add(s.into, "table")
	s.tables[table] = grid
	for y, row := range grid {
		for x, place := range row {
			if place.cell != nil && !place.below && !place.beside {
				row[x].cell = s.add(table, "div")
				scope{copier: s.copier, into: row[x].cell, inCell: true, oneLine: y == 0}.node(place.cell)
			}
		}
	}
}

// innerTable adds a table that is in a cell, where Markdown allows none: a line for each row, with semicolons between cells.
func (s scope) innerTable(rows []*html.Node) {
	for _, row := range rows {
		line := s.open("div")
		for i, cell := range cellsOf(row) {
			if i > 0 && (line.inLine() || line.into.LastChild == nil) {
				line.text("; ")
			}
			if dom.Is(cell, "td", "th") {
				line.children(cell)
			} else {
				line.node(cell)
			}
		}
	}
}

func renderTable(ctx converter.Context, grid [][]slot) string {
	var text strings.Builder
	for i, row := range grid {
		text.WriteString("\n|")
		for _, place := range row {
			text.WriteString(" " + renderCell(ctx, place) + " |")
		}
		if i == 0 {
			text.WriteString("\n" + strings.Repeat("|---", len(row)) + "|")
		}
	}
	return "\n" + text.String() + "\n\n"
}

// renderCell returns a slot's text. One that a neighbour spans points to it, since an empty cell would mean that there is no value.
func renderCell(ctx converter.Context, s slot) string {
	switch {
	case s.cell == nil:
		return ""
	case s.below:
		return "↑"
	case s.beside:
		return "←"
	}
	var lines []string
	for line := range strings.Lines(content(ctx, s.cell)) {
		if strings.Trim(line, "> \n") != "" {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return pipes.Replace(strings.Join(lines, "<br>"))
}

// rowsOf returns the rows in the order in which browsers show them, and whatever else the table has.
func rowsOf(table *html.Node) (rows, others []*html.Node) {
	var head, foot []*html.Node
	var collect func(parent *html.Node, into *[]*html.Node)
	collect = func(parent *html.Node, into *[]*html.Node) {
		for child := range parent.ChildNodes() {
			switch {
			case dom.Is(child, "thead") && head == nil:
				collect(child, &head)
			case dom.Is(child, "tfoot") && foot == nil:
				collect(child, &foot)
			case dom.Is(child, "thead", "tbody", "tfoot"):
				collect(child, into)
			case !dom.Is(child, "tr"):
				others = append(others, child)
			case len(*into) > 0 || len(cellsOf(child)) > 0: // An empty row counts for the cells that span it.
				*into = append(*into, child)
			}
		}
	}
	collect(table, &rows)
	return slices.Concat(head, rows, foot), others
}

// cellsOf returns a row's cells. Anything else that has text counts as one, as it does in a browser.
func cellsOf(row *html.Node) []*html.Node {
	return slices.DeleteFunc(dom.Children(row), func(n *html.Node) bool {
		return !dom.Is(n, "td", "th") && strings.TrimSpace(dom.Text(n)) == ""
	})
}

func isHeader(row *html.Node) bool {
	// A first cell may be an empty corner.
	return dom.Is(row.Parent, "thead") || !slices.ContainsFunc(cellsOf(row), func(cell *html.Node) bool {
		return cell.Data == "td" && strings.TrimSpace(dom.Text(cell)) != ""
	})
}

// isLayout reports whether a table only arranges parts of the page, which then read better one after another.
func isLayout(table *html.Node, rows []*html.Node) bool {
	var widest int
	var headed, blocks, long bool
	for _, row := range rows {
		cells := cellsOf(row)
		widest = max(widest, len(cells))
		for _, cell := range cells {
			headed = headed || cell.Data == "th"
			blocks = blocks || dom.Find(cell, isStructure) != nil
			long = long || (dom.Find(cell, isLineEnd) != nil && len(dom.Line(dom.Text(cell))) > longCell)
		}
	}
	if headed || dom.Find(table, func(d *html.Node) bool { return d.Parent == table && dom.Is(d, "thead") }) != nil {
		return false
	}
	return widest <= 1 || long || (blocks && len(rows) == 1)
}
