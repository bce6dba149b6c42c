package markdown

import (
	"slices"

	"golang.org/x/net/html"
)

const (
	// maxCells bounds a page's tables, once every row is as wide as the widest.
	maxCells = 2_000_000
	// maxColspan is the HTML standard's.
	maxColspan = 1000
)

// slot is a place in a table's grid.
type slot struct {
	cell          *html.Node
	below, beside bool // The cell starts in an earlier row, or an earlier column.
}

// placed is a cell with its position.
type placed struct {
	cell                       *html.Node
	row, column, height, width int
}

// arrange lays cells out as browsers do, without the rows and columns in which no cell starts. It adds the grid's size to
// used, and returns nothing once that is over maxCells.
func arrange(rows []*html.Node, used *int) [][]slot {
	cells, width := place(rows)
	*used += len(rows) * width
	if *used > maxCells {
		return nil
	}
	var starts []int
	for _, p := range cells {
		starts = append(starts, p.column)
	}
	slices.Sort(starts)
	starts = slices.Compact(starts)
	grid := make([][]slot, len(rows))
	for i := range grid {
		grid[i] = make([]slot, len(starts))
	}
	for _, p := range cells {
		left, _ := slices.BinarySearch(starts, p.column)
		right, _ := slices.BinarySearch(starts, p.column+p.width)
		for y := p.row; y < p.row+p.height; y++ {
			for x := left; x < right; x++ {
				grid[y][x] = slot{p.cell, y > p.row, x > left}
			}
		}
	}
	return slices.DeleteFunc(grid, func(row []slot) bool {
		return !slices.ContainsFunc(row, func(s slot) bool { return s.cell != nil && !s.below })
	})
}

// place finds where each cell starts, and how many columns that takes. It stops early if the grid would be over maxCells.
func place(rows []*html.Node) (cells []placed, width int) {
	var takenUntil []int // For each column, the first row in which it is free.
	sectionEnd := 0
	for y, row := range rows {
		for sectionEnd < len(rows) && (sectionEnd <= y || rows[sectionEnd].Parent == row.Parent) {
			sectionEnd++
		}
		x := 0
		for _, cell := range cellsOf(row) {
			for x < len(takenUntil) && takenUntil[x] > y {
				x++
			}
			width = max(width, x+1)
			if width*len(rows) > maxCells {
				return nil, width
			}
			p := placed{cell, y, x, integer(cell, "rowspan", 1), min(max(integer(cell, "colspan", 1), 1), maxColspan)}
			if p.height == 0 || p.height > sectionEnd-y { // A span ends with its section.
				p.height = sectionEnd - y
			}
			p.height = max(p.height, 1)
			for ; x < p.column+p.width; x++ {
				if x == len(takenUntil) {
					takenUntil = append(takenUntil, 0)
				}
				if takenUntil[x] > y { // Cells do not overlap.
					p.width = x - p.column
					break
				}
				takenUntil[x] = y + p.height
			}
			cells = append(cells, p)
		}
	}
	return cells, width
}
