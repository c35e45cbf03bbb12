package backtest

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/present/text"
)

// Write writes a result. A table has a column for each of the measures, or for a
// usual few if there are none; CSV and JSON always have them all.
func Write(w io.Writer, format text.Format, r Result, measures []string) error {
	switch format {
	case text.CSV:
		return writeCSV(w, r)
	case text.JSON:
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	if len(measures) == 0 {
		measures = []string{"rmse", "mae", "mape", "mase", "coverage"}
	}
	out := bufio.NewWriter(w)
	for _, s := range r.Series {
		if s.Error == "" {
			writeSeries(out, s, measures)
		}
	}
	if len(r.Series) > 1 {
		writeSummary(out, r, measures)
	}
	if len(r.Summary) > 1 {
		fmt.Fprintf(out, "Efficiency is the mean squared error of %s divided by the model's, with a 95%% interval.\n", r.Summary[0].Model)
	}
	fmt.Fprintln(out, r.Verdict)
	return out.Flush()
}

func writeSeries(out *bufio.Writer, s Series, measures []string) {
	fmt.Fprintf(out, "%s: trained on %d slots of %s, tested on %d from %s", s.Name, s.TrainSlots, s.Slot, s.TestSlots, text.Time(s.TestStart))
	if s.Origins > 1 || s.Horizon < s.TestSlots {
		fmt.Fprintf(out, " (origins: %d, horizon: %d)", s.Origins, s.Horizon)
	}
	fmt.Fprint(out, "\n\n")
	rows := [][]string{append(header(measures, len(s.Trials)), "fitted")}
	var reasons []string
	for _, t := range s.Trials {
		rows = append(rows, append(row(t.Model, t.Scores, t.Efficiency, measures, len(s.Trials)), cmp.Or(t.Fitted, "failed")))
		for _, name := range slices.Concat(measures, []string{efficiencyName}) {
			if reason, ok := t.Undefined[name]; ok && !slices.Contains(reasons, reason) {
				reasons = append(reasons, reason)
			}
		}
	}
	writeTable(out, rows, reasons)
}

func writeSummary(out *bufio.Writer, r Result, measures []string) {
	fmt.Fprintf(out, "Means over %d series\n\n", len(r.Series))
	rows := [][]string{header(measures, len(r.Summary))}
	for _, s := range r.Summary {
		rows = append(rows, row(s.Model, s.Scores, s.Efficiency, measures, len(r.Summary)))
	}
	var notes []string
	for _, measure := range measures {
		count := 0
		for _, s := range r.Summary {
			count = max(count, s.Counts[measure])
		}
		if count < len(r.Series) {
			notes = append(notes, fmt.Sprintf("%s is over the %d series in which the models all have it", measure, count))
		}
	}
	writeTable(out, rows, notes)
}

func header(measures []string, models int) []string {
	cells := append([]string{"model"}, measures...)
	if models > 1 {
		cells = append(cells, efficiencyName)
	}
	return cells
}

func row(model string, scores map[string]float64, e *Efficiency, measures []string, models int) []string {
	cells := []string{model}
	for _, measure := range measures {
		cell := "-"
		if score, ok := scores[measure]; ok {
			cell = figure(score)
		}
		cells = append(cells, cell)
	}
	switch {
	case e != nil:
		cells = append(cells, fmt.Sprintf("%s (%s to %s)", figure(e.Ratio), figure(e.Lower), figure(e.Upper)))
	case models > 1:
		cells = append(cells, "-")
	}
	return cells
}

// writeTable leaves errors to surface when out is flushed.
func writeTable(out *bufio.Writer, rows [][]string, notes []string) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, cells := range rows {
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush()
	for _, note := range notes {
		fmt.Fprintln(out, "-", note)
	}
	fmt.Fprintln(out)
}

// figure keeps at least three significant digits, and a decimal below 1,000.
func figure(v float64) string {
	switch size := math.Abs(v); {
	case size == 0:
		return "0"
	case size < 1e-4 || size >= 1e12:
		return strconv.FormatFloat(v, 'e', 2, 64)
	case size >= 1000:
		return strconv.FormatFloat(v, 'f', 0, 64)
	default:
		return strconv.FormatFloat(v, 'f', max(1, 2-int(math.Floor(math.Log10(size)))), 64)
	}
}

// writeCSV gives a row to each trial and, if there are several series, to each summary.
func writeCSV(w io.Writer, r Result) error {
	records := [][]string{slices.Concat([]string{"scope", "series", "model", "fitted"}, accuracy.Measures(),
		[]string{efficiencyName, "efficiency_lower", "efficiency_upper", "error"})}
	for _, s := range r.Series {
		trials := s.Trials
		if s.Error != "" {
			trials = []Trial{{Error: s.Error}}
		}
		for _, t := range trials {
			records = append(records, record("series", s.Name, t))
		}
	}
	for _, s := range r.Summary {
		if len(r.Series) > 1 {
			records = append(records, record("summary", "", Trial{Model: s.Model, Scores: s.Scores, Efficiency: s.Efficiency}))
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func record(scope, series string, t Trial) []string {
	exact := func(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }
	cells := []string{scope, text.Inert(series), t.Model, text.Inert(t.Fitted)}
	for _, measure := range accuracy.Measures() {
		cell := ""
		if score, ok := t.Scores[measure]; ok {
			cell = exact(score)
		}
		cells = append(cells, cell)
	}
	efficiency := make([]string, 3)
	if e := t.Efficiency; e != nil {
		efficiency = []string{exact(e.Ratio), exact(e.Lower), exact(e.Upper)}
	}
	return append(append(cells, efficiency...), text.Inert(t.Error))
}
