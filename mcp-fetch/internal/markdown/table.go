package markdown

import (
	"slices"
	"strings"

	"golang.org/x/net/html"

	"mcpgate/mcp-fetch/internal/dom"
)

// longCell is the length of text from which a cell that has blocks is a part of the page, rather than a value.
const longCell = 600

func (c *converter) table(n *html.Node) {
	rows, others := rowsOf(n)
	if isLayout(n, rows) {
		c.children(n)
		return
	}
	for _, other := range others { // The caption.
		c.node(other)
	}
	if c.inCell {
		c.innerTable(rows)
		return
	}
	grid := arrange(rows, c.cells)
	if len(grid) == 0 {
		return
	}
	// Markdown needs a header. It is empty if the table has none, so that a row of values is not taken for one.
	if !isHeader(rows[0]) {
		grid = slices.Insert(grid, 0, make([]slot, len(grid[0])))
	}
	var text strings.Builder
	for i, row := range grid {
		text.WriteString("|")
		for _, s := range row {
			text.WriteString(" " + c.cell(s, i == 0) + " |")
		}
		if i == 0 {
			text.WriteString("\n" + strings.Repeat("|---", len(row)) + "|")
		}
		text.WriteString("\n")
	}
	c.lines(strings.TrimSuffix(text.String(), "\n"))
}

// cell returns a slot's text. One that a neighbour spans points to it, since an empty cell would mean that there is no value.
func (c *converter) cell(s slot, header bool) string {
	switch {
	case s.cell == nil:
		return ""
	case s.below:
		return "↑"
	case s.beside:
		return "←"
	}
	inner := converter{writer: writer{inCell: true}, cells: c.cells, oneLine: header}
	inner.node(s.cell)
	return strings.ReplaceAll(inner.finish(), "|", `\|`)
}

// innerTable writes a table that is in a cell, where Markdown allows none: a line for each row, with semicolons between cells.
func (c *converter) innerTable(rows []*html.Node) {
	for _, row := range rows {
		c.separate(line)
		for i, cell := range cellsOf(row) {
			if i > 0 && c.gap < line {
				c.gap = none
				c.text("; ")
			}
			if dom.Is(cell, "td", "th") {
				c.children(cell)
			} else {
				c.node(cell)
			}
		}
	}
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
			hasLines := dom.Find(cell, func(d *html.Node) bool { return dom.IsBlock(d) || dom.Is(d, "br") }) != nil
			long = long || (hasLines && len(dom.Line(dom.Text(cell))) > longCell)
		}
	}
	if headed || dom.Find(table, func(d *html.Node) bool { return d.Parent == table && dom.Is(d, "thead") }) != nil {
		return false
	}
	return widest <= 1 || long || (blocks && len(rows) == 1)
}
