package render

import (
	"bufio"
	"io"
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
