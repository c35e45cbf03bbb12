package text

import (
	"bufio"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// A chart is drawn in Braille characters, each of which is 2 dots by 4.
const (
	chartColumns = 64
	chartRows    = 8
	chartWidth   = 2 * chartColumns
	chartHeight  = 4 * chartRows
	blankBraille = '\u2800'
	shade        = '░'
)

var brailleDots = [4][2]rune{{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}}

// chart is a small picture in text, without escape sequences.
type chart struct {
	start, end int64
	low, high  float64
	dots       [chartRows][chartColumns]rune
	shaded     [chartRows][chartColumns]bool
}

// newChart returns an empty chart that fits the traces, or nil if they have no finite value.
func newChart(traces ...Trace) *chart {
	c := &chart{start: math.MaxInt64, end: math.MinInt64}
	var values [][]float64
	for _, t := range traces {
		if n := len(t.Times); n > 0 {
			c.start, c.end, values = min(c.start, t.Times[0]), max(c.end, t.Times[n-1]), append(values, t.Values)
		}
	}
	c.low, c.high = Extent(values...)
	if c.low > c.high {
		return nil
	}
	return c
}

func (c *chart) x(t int64) int {
	return int(math.Round(Share(float64(t), float64(c.start), float64(c.end)) * (chartWidth - 1)))
}

// y counts dots from the top.
func (c *chart) y(v float64) int {
	return int(math.Round((1 - Share(v, c.low, c.high)) * (chartHeight - 1)))
}

// walk visits each dot of a trace.
func (c *chart) walk(t Trace, visit func(x, y int)) {
	for i, v := range t.Values {
		if !Finite(v) {
			continue
		}
		x, y := c.x(t.Times[i]), c.y(v)
		visit(x, y)
		if i == 0 || !Finite(t.Values[i-1]) {
			continue
		}
		dx, dy := c.x(t.Times[i-1])-x, c.y(t.Values[i-1])-y
		steps := max(-dx, dy, -dy)
		for s := range steps {
			share := float64(s) / float64(steps)
			visit(x+int(math.Round(share*float64(dx))), y+int(math.Round(share*float64(dy))))
		}
	}
}

func (c *chart) line(t Trace) {
	c.walk(t, func(x, y int) { c.dots[y/4][x/2] |= brailleDots[y%4][x%2] })
}

func (c *chart) band(lower, upper Trace) {
	var depth [chartColumns]int
	c.walk(lower, func(x, y int) { depth[x/2] = max(depth[x/2], y/4) })
	c.walk(upper, func(x, y int) {
		for row := y / 4; row <= depth[x/2]; row++ {
			c.shaded[row][x/2] = true
		}
	})
}

func (c *chart) write(out *bufio.Writer, zone *time.Location) {
	var labels [chartRows]string
	if c.low == c.high {
		labels[c.y(c.low)/4] = strconv.FormatFloat(c.low, 'g', 10, 64)
	} else {
		round := roundingTo(c.high-c.low, 3)
		labels[0], labels[chartRows-1] = round(c.high), round(c.low)
	}
	margin := 0
	for _, label := range labels {
		margin = max(margin, len(label))
	}
	for row, label := range labels {
		cells := []rune(" │")
		if label != "" {
			cells[1] = '┤'
		}
		for column, dots := range c.dots[row] {
			switch {
			case dots != 0:
				cells = append(cells, blankBraille+dots)
			case c.shaded[row][column]:
				cells = append(cells, shade)
			default:
				cells = append(cells, ' ')
			}
		}
		fmt.Fprintf(out, "%*s%s\n", margin, label, strings.TrimRight(string(cells), " "))
	}
	ends := []time.Time{time.UnixMilli(c.start).In(zone), time.UnixMilli(c.end).In(zone)}
	layout := slot.TimeLayout(ends)
	first := ends[0].Format(layout)
	fmt.Fprintf(out, "%*s └%s\n", margin, "", strings.Repeat("─", chartColumns))
	fmt.Fprintf(out, "%*s  %s %*s\n", margin, "", first, max(0, chartColumns-len(first)-1), ends[1].Format(layout))
}
