package text

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/format/spreadsheet"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/backtest"
)

// Backtest writes a result. A table has a column for each of the measures, or for a
// usual few if there are none; CSV and JSON always have them all.
func Backtest(w io.Writer, format Format, r backtest.Result, measures []string) error {
	switch format {
	case CSV:
		return backtestCSV(w, r)
	case JSON:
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
			writeTrials(out, s, measures)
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

func writeTrials(out *bufio.Writer, s backtest.Series, measures []string) {
	fmt.Fprintf(out, "%s: trained on %d slots of %s, tested on %d from %s", s.Name, s.TrainSlots, s.Slot, s.TestSlots, slot.FormatTime(s.TestStart))
	if s.Origins > 1 || s.Horizon < s.TestSlots {
		fmt.Fprintf(out, " (origins: %d, horizon: %d)", s.Origins, s.Horizon)
	}
	fmt.Fprint(out, "\n\n")
	rows := [][]string{append(scoreHeader(measures, len(s.Trials)), "fitted")}
	var reasons []string
	for _, t := range s.Trials {
		rows = append(rows, append(scoreRow(t.Model, t.Scores, t.Efficiency, measures, len(s.Trials)), cmp.Or(t.Fitted, "failed")))
		for _, name := range slices.Concat(measures, []string{backtest.EfficiencyName}) {
			if reason, ok := t.Undefined[name]; ok && !slices.Contains(reasons, reason) {
				reasons = append(reasons, reason)
			}
		}
	}
	writeScores(out, rows, reasons)
}

func writeSummary(out *bufio.Writer, r backtest.Result, measures []string) {
	fmt.Fprintf(out, "Means over %d series\n\n", len(r.Series))
	rows := [][]string{scoreHeader(measures, len(r.Summary))}
	for _, s := range r.Summary {
		rows = append(rows, scoreRow(s.Model, s.Scores, s.Efficiency, measures, len(r.Summary)))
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
	writeScores(out, rows, notes)
}

func scoreHeader(measures []string, models int) []string {
	cells := append([]string{"model"}, measures...)
	if models > 1 {
		cells = append(cells, backtest.EfficiencyName)
	}
	return cells
}

func scoreRow(model string, scores map[string]float64, e *backtest.Efficiency, measures []string, models int) []string {
	cells := []string{model}
	for _, measure := range measures {
		cell := "-"
		if score, ok := scores[measure]; ok {
			cell = backtest.FormatScore(score)
		}
		cells = append(cells, cell)
	}
	switch {
	case e != nil:
		cells = append(cells, fmt.Sprintf("%s (%s to %s)", backtest.FormatScore(e.Ratio), backtest.FormatScore(e.Lower), backtest.FormatScore(e.Upper)))
	case models > 1:
		cells = append(cells, "-")
	}
	return cells
}

// writeScores leaves errors to surface when out is flushed.
func writeScores(out *bufio.Writer, rows [][]string, notes []string) {
	WriteTable(out, rows, len(rows[0]))
	for _, note := range notes {
		fmt.Fprintln(out, "-", note)
	}
	fmt.Fprintln(out)
}

// backtestCSV gives a row to each trial and, if there are several series, to each summary.
func backtestCSV(w io.Writer, r backtest.Result) error {
	records := [][]string{slices.Concat([]string{"scope", "series", "model", "fitted"}, accuracy.Measures(),
		[]string{backtest.EfficiencyName, "efficiency_lower", "efficiency_upper", "error"})}
	for _, s := range r.Series {
		trials := s.Trials
		if s.Error != "" {
			trials = []backtest.Trial{{Error: s.Error}}
		}
		for _, t := range trials {
			records = append(records, trialRecord("series", s.Name, t))
		}
	}
	for _, s := range r.Summary {
		if len(r.Series) > 1 {
			records = append(records, trialRecord("summary", "", backtest.Trial{Model: s.Model, Scores: s.Scores, Efficiency: s.Efficiency}))
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func trialRecord(scope, series string, t backtest.Trial) []string {
	shortest := func(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }
	cells := []string{scope, spreadsheet.EscapeFormula(series), t.Model, spreadsheet.EscapeFormula(t.Fitted)}
	for _, measure := range accuracy.Measures() {
		cell := ""
		if score, ok := t.Scores[measure]; ok {
			cell = shortest(score)
		}
		cells = append(cells, cell)
	}
	efficiency := make([]string, 3)
	if e := t.Efficiency; e != nil {
		efficiency = []string{shortest(e.Ratio), shortest(e.Lower), shortest(e.Upper)}
	}
	return append(append(cells, efficiency...), spreadsheet.EscapeFormula(t.Error))
}
