package text

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/almanac/almanac/internal/study/analysis"
)

// Analyses writes reports. As JSON they are one object, with a list under "series".
// Otherwise each is written for people: the verdicts, the PromQL, and then the figures
// behind them.
func Analyses(w io.Writer, format Format, reports []analysis.Report) error {
	if format == JSON {
		return json.NewEncoder(w).Encode(struct {
			Series []analysis.Report `json:"series"`
		}{reports})
	}
	out := bufio.NewWriter(w)
	for i := range reports {
		if i > 0 {
			fmt.Fprintln(out)
		}
		writeAnalysis(out, &reports[i])
	}
	return out.Flush()
}

// writeAnalysis leaves errors for out's Flush to report.
func writeAnalysis(out *bufio.Writer, r *analysis.Report) {
	fmt.Fprint(out, r.Name)
	if r.Summary != nil {
		fmt.Fprint(out, ": ", r.Extent())
	}
	fmt.Fprint(out, "\n\n")
	for _, v := range r.Verdicts {
		paragraph(out, v.Topic, v.Text)
		if v.Advice != "" {
			paragraph(out, "", "-> "+v.Advice)
		}
	}
	if r.Model == nil {
		return
	}
	fmt.Fprintln(out, "\nPromQL, on the series in a database")
	for _, q := range r.Queries {
		fmt.Fprintf(out, "  # %s\n  %s\n", q.Purpose, q.Expr)
	}
	fmt.Fprintln(out, "\nAn alert, as a file for almanac rules replay and serve --rules")
	for line := range strings.Lines(r.Rule) {
		fmt.Fprint(out, "  ", line)
	}
	for _, t := range AnalysisFigures(r, 5) {
		writeFigures(out, t)
	}
}

// Figures is a table of figures that are rounded for people. Its first row is the header.
type Figures struct {
	Title string
	Rows  [][]string
}

// AnalysisFigures returns the figures behind the verdicts, with at most so many candidate
// models. There are none without a model.
func AnalysisFigures(r *analysis.Report, candidates int) []Figures {
	if r.Model == nil {
		return nil
	}
	return slices.DeleteFunc([]Figures{
		{"Values", valueRows(r)},
		{"Tests (a p-value below 0.05 is evidence)", testRows(r)},
		{"Best candidates (a lower AICc is better; ~ marks a quick estimate, not exactly comparable)", candidateRows(r, candidates)},
		{"Coefficients", coefficientRows(r)},
		{"Forecast by " + r.Forecast.Model, forecastRows(r)},
	}, func(t Figures) bool { return len(t.Rows) < 2 })
}

func paragraph(out *bufio.Writer, topic, text string) {
	const width = 88
	line := fmt.Sprintf("  %-12s", topic)
	for i, word := range strings.Fields(text) {
		if i > 0 && len(line)+len(word) >= width {
			fmt.Fprintln(out, line)
			line = fmt.Sprintf("  %-12s", "")
		}
		line += " " + word
	}
	fmt.Fprintln(out, line)
}

func writeFigures(out *bufio.Writer, t Figures) {
	fmt.Fprintf(out, "\n%s\n", t.Title)
	indented := make([][]string, len(t.Rows))
	for i, row := range t.Rows {
		indented[i] = append([]string{""}, row...)
	}
	WriteTable(out, indented, len(indented[0]))
}

func valueRows(r *analysis.Report) [][]string {
	s := r.Summary
	var row []string
	for _, v := range []analysis.Number{s.Min, s.Q1, s.Median, s.Q3, s.Max, s.Mean, s.StdDev} {
		row = append(row, r.FormatValue(v))
	}
	return [][]string{{"min", "25%", "median", "75%", "max", "mean", "std. dev."}, row}
}

func testRows(r *analysis.Report) [][]string {
	rows := [][]string{{"test", "statistic", "p-value", "evidence that"}}
	add := func(name string, t *analysis.Test, meaning string) {
		if t == nil {
			return
		}
		p := fmt.Sprintf("%.3f", t.PValue)
		// The table of KPSS ends at these levels.
		switch kpss := t == r.Stationarity.KPSS; {
		case kpss && t.PValue >= 0.1:
			p = ">0.1"
		case kpss && t.PValue <= 0.01:
			p = "<0.01"
		case t.PValue < 0.001:
			p = "<0.001"
		}
		if !t.Rejects() {
			meaning = "-"
		}
		rows = append(rows, []string{name, fmt.Sprintf("%.4g", t.Statistic), p, meaning})
	}
	add("ADF", r.Stationarity.ADF, "the series returns from its swings")
	add("Phillips-Perron", r.Stationarity.PhillipsPerron, "the series returns from its swings")
	add("KPSS", r.Stationarity.KPSS, "its level moves")
	add("Ljung-Box", r.Residuals.LjungBox, "the errors are correlated")
	add("Runs", r.Residuals.Runs, "high and low errors do not come in random order")
	add("Shapiro-Wilk", r.Residuals.ShapiroWilk, "the errors do not follow a bell curve")
	add("Jarque-Bera", r.Residuals.JarqueBera, "the errors are lopsided or heavy-tailed")
	return rows
}

func candidateRows(r *analysis.Report, most int) [][]string {
	rows := [][]string{{"model", "AICc"}}
	for _, c := range r.Model.Candidates[:min(most, len(r.Model.Candidates))] {
		score := fmt.Sprintf("%.2f", c.AICc)
		if c.Approximate {
			score += " ~"
		}
		if c.Rejected == "" {
			rows = append(rows, []string{c.Name, score})
		}
	}
	return rows
}

func coefficientRows(r *analysis.Report) [][]string {
	rows := [][]string{{"name", "estimate", "std. error"}}
	for _, c := range r.Model.Coefficients {
		rows = append(rows, []string{c.Name, fmt.Sprintf("% .5g", c.Value), fmt.Sprintf("%.3g", c.StdErr)})
	}
	return rows
}

func forecastRows(r *analysis.Report) [][]string {
	f := r.Forecast
	rows := [][]string{{"time", "forecast", "lower " + percent(f.Level), "upper " + percent(f.Level)}}
	for i, t := range f.Times {
		rows = append(rows, []string{r.FormatTime(t), r.FormatValue(f.Mean[i]), r.FormatValue(f.Lower[i]), r.FormatValue(f.Upper[i])})
	}
	return rows
}
