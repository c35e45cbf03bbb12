package text

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// Series is one series of a query's result.
type Series struct {
	Labels map[string]string
	Trace
}

func (s Series) time(i int) time.Time { return time.UnixMilli(s.Times[i]).UTC() }

// Query writes the series of a query's result, with times in UTC. An empty
// table is no output at all.
func Query(w io.Writer, format Format, series []Series) error {
	switch format {
	case CSV:
		return queryCSV(w, series)
	case JSON:
		return queryJSON(w, series)
	}
	return queryTable(w, series)
}

func queryTable(w io.Writer, series []Series) error {
	var times []time.Time
	for _, s := range series {
		for i := range s.Times {
			times = append(times, s.time(i))
		}
	}
	if len(times) == 0 {
		return nil
	}
	layout := slot.TimeLayout(times)
	rows := [][]string{{"series", "time", "value"}}
	for _, s := range series {
		name := Name(s.Labels)
		for i, v := range s.Values {
			rows = append(rows, []string{name, s.time(i).Format(layout), exact(v)})
		}
	}
	out := bufio.NewWriter(w)
	WriteTable(out, rows, len(rows[0]))
	return out.Flush()
}

// mostCharts is how many series of a query are drawn.
const mostCharts = 6

// QueryCharts draws the first series of a range query, to follow its table. A
// range of one or two steps is not worth a chart.
func QueryCharts(w io.Writer, series []Series, step time.Duration) error {
	out, drawn := bufio.NewWriter(w), 0
	for _, s := range series {
		var t Trace
		for i, at := range s.Times {
			if i > 0 && at-s.Times[i-1] > step.Milliseconds() {
				t.add(s.Times[i-1]+step.Milliseconds(), math.NaN())
			}
			t.add(at, s.Values[i])
		}
		c := newChart(t)
		if c == nil || len(s.Times) < 3 {
			continue
		}
		drawn++
		if drawn > mostCharts {
			fmt.Fprintf(out, "\nOnly %d of the %d series are drawn.\n", mostCharts, len(series))
			break
		}
		fmt.Fprintf(out, "\n%s\n", Name(s.Labels))
		c.line(t)
		c.write(out, time.UTC)
	}
	return out.Flush()
}

func queryCSV(w io.Writer, series []Series) error {
	var all []map[string]string
	for _, s := range series {
		all = append(all, s.Labels)
	}
	out := newCSVWriter(w, all, "value")
	for _, s := range series {
		for i, v := range s.Values {
			out.row(s.Labels, s.time(i), v)
		}
	}
	return out.flush()
}

func queryJSON(w io.Writer, series []Series) error {
	type point struct {
		Time  string `json:"time"`
		Value number `json:"value"`
	}
	type entry struct {
		Metric string            `json:"metric"`
		Labels map[string]string `json:"labels"`
		Points []point           `json:"points"`
	}
	entries := make([]entry, len(series))
	for i, s := range series {
		e := &entries[i]
		e.Metric, e.Labels = split(s.Labels)
		e.Points = make([]point, len(s.Times))
		for j, v := range s.Values {
			e.Points[j] = point{s.time(j).Format(time.RFC3339Nano), number(v)}
		}
	}
	return writeJSON(w, entries)
}
