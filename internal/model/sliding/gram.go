package sliding

// gram is an exact symmetric matrix of sums of products: XᵀX for the rows X of a
// regression. It holds the lower triangle, row by row.
type gram struct {
	columns int
	sums    []int128
}

// The columns that the rows of all tests start with.
const (
	oneColumn  = iota // 1
	timeColumn        // the slot's index, less an origin
)

func newGram(columns int) gram { return gram{columns, make([]int128, triangle(columns))} }

// triangle counts the entries in the first n rows of a lower triangle.
func triangle(n int) int { return n * (n + 1) / 2 }

func (g gram) at(i, j int) *int128 { return &g.sums[triangle(max(i, j))+min(i, j)] }

// add adds sign·a·bᵀ to the lower triangle.
func (g gram) add(a, b []int64, sign int64) {
	sums := g.sums
	for i, v := range a[:g.columns] {
		v *= sign
		row := sums[:i+1]
		for j, u := range b[:len(row)] {
			row[j] = row[j].plus(product(v, u))
		}
		sums = sums[i+1:]
	}
}

// addColumn makes the sums what they would be had every row's column i been larger by
// factor times its column j.
func (g gram) addColumn(i, j int, factor int64) {
	before := *g.at(i, j)
	for k := range g.columns {
		if k != i {
			*g.at(i, k) = g.at(i, k).plus(g.at(j, k).times(factor))
		}
	}
	// Σ(a+fb)² = Σa² + f(Σab + Σ(a+fb)b)
	*g.at(i, i) = g.at(i, i).plus(before.plus(*g.at(i, j)).times(factor))
}

func (g gram) bytes() int { return 16 * len(g.sums) }
