package text

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/almanac/almanac"
)

// Query writes the series of a query's result, with times in UTC. An empty
// table is no output at all.
func Query(w io.Writer, format Format, series []almanac.Series) error {
	switch format {
	case CSV:
		return queryCSV(w, series)
	case JSON:
		return queryJSON(w, series)
	}
	return queryTable(w, series)
}

func queryTable(w io.Writer, series []almanac.Series) error {
	var times []time.Time
	for _, s := range series {
		for _, p := range s.Points {
			times = append(times, p.Time.UTC())
		}
	}
	if len(times) == 0 {
		return nil
	}
	layout := timeLayout(times)
	rows := [][]string{{"series", "time", "value"}}
	for _, s := range series {
		name := Name(s.Labels)
		for _, p := range s.Points {
			rows = append(rows, []string{name, p.Time.UTC().Format(layout), exact(p.Value)})
		}
	}
	out := bufio.NewWriter(w)
	writeAligned(out, rows, len(rows[0]))
	return out.Flush()
}

// mostCharts is how many series of a query are drawn.
const mostCharts = 6

// QueryCharts draws the first series of a range query, to follow its table. A
// range of one or two steps is not worth a chart.
func QueryCharts(w io.Writer, series []almanac.Series, step time.Duration) error {
	out, drawn := bufio.NewWriter(w), 0
	for _, s := range series {
		var t Trace
		for i, p := range s.Points {
			if i > 0 && p.Time.Sub(s.Points[i-1].Time) > step {
				t.add(s.Points[i-1].Time.Add(step).UnixMilli(), math.NaN())
			}
			t.add(p.Time.UnixMilli(), p.Value)
		}
		c := newChart(t)
		if c == nil || len(s.Points) < 3 {
			continue
		}
		if drawn++; drawn > mostCharts {
			fmt.Fprintf(out, "\nOnly %d of the %d series are drawn.\n", mostCharts, len(series))
			break
		}
		fmt.Fprintf(out, "\n%s\n", Name(s.Labels))
		c.line(t)
		c.write(out, time.UTC)
	}
	return out.Flush()
}

func queryCSV(w io.Writer, series []almanac.Series) error {
	var all []map[string]string
	for _, s := range series {
		all = append(all, s.Labels)
	}
	out := newCSVWriter(w, all, "value")
	for _, s := range series {
		for _, p := range s.Points {
			out.row(s.Labels, p.Time.UTC(), p.Value)
		}
	}
	return out.flush()
}

func queryJSON(w io.Writer, series []almanac.Series) error {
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
		e.Points = make([]point, len(s.Points))
		for j, p := range s.Points {
			e.Points[j] = point{p.Time.UTC().Format(time.RFC3339Nano), number(p.Value)}
		}
	}
	return writeJSON(w, entries)
}
