package analysis

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/almanac/almanac/internal/present/text"
)

// WriteText writes each report for people: the verdicts, the PromQL, and then the
// figures behind them.
func WriteText(w io.Writer, reports []Report) error {
	out := bufio.NewWriter(w)
	for i := range reports {
		if i > 0 {
			fmt.Fprintln(out)
		}
		reports[i].writeText(out)
	}
	return out.Flush()
}

// writeText leaves errors for out's Flush to report.
func (r *Report) writeText(out *bufio.Writer) {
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
	fmt.Fprintln(out, "\nPromQL for this model, on the series in a database")
	for _, q := range r.Queries {
		fmt.Fprintf(out, "  # %s\n  %s\n", q.Purpose, q.Expr)
	}
	for _, t := range r.Tables(5) {
		writeTable(out, t)
	}
}

// Extent says how much data there is, and from when. It is empty without a Summary.
func (r *Report) Extent() string {
	s := r.Summary
	if s == nil {
		return ""
	}
	text := fmt.Sprintf("%s, in slots of %s, from %s to %s", plural(s.Count, "value"), r.Slot, r.time(r.Times[0]), r.time(r.Times[len(r.Times)-1]))
	if s.Missing > 0 {
		text += fmt.Sprintf(", %d missing", s.Missing)
	}
	return text
}

// Table holds figures that are rounded for people. Its first row is the header.
type Table struct {
	Title string
	Rows  [][]string
}

// Tables returns the figures behind the verdicts, with at most so many candidate
// models. There are none without a model.
func (r *Report) Tables(candidates int) []Table {
	if r.Model == nil {
		return nil
	}
	return slices.DeleteFunc([]Table{
		{"Values", r.valueRows()},
		{"Tests (a p-value below 0.05 is evidence)", r.testRows()},
		{"Best candidates (a lower AICc is better; ~ marks a quick estimate, not exactly comparable)", r.candidateRows(candidates)},
		{"Coefficients", r.coefficientRows()},
		{"Forecast", r.forecastRows()},
	}, func(t Table) bool { return len(t.Rows) < 2 })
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

func writeTable(out *bufio.Writer, t Table) {
	fmt.Fprintf(out, "\n%s\n", t.Title)
	columns := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range t.Rows {
		fmt.Fprintln(columns, "  "+strings.Join(row, "\t"))
	}
	_ = columns.Flush() // out keeps the error
}

func (r *Report) valueRows() [][]string {
	s := r.Summary
	var row []string
	for _, v := range []Number{s.Min, s.Q1, s.Median, s.Q3, s.Max, s.Mean, s.StdDev} {
		row = append(row, r.value(v))
	}
	return [][]string{{"min", "25%", "median", "75%", "max", "mean", "std. dev."}, row}
}

func (r *Report) testRows() [][]string {
	rows := [][]string{{"test", "statistic", "p-value", "evidence that"}}
	add := func(name string, t *Test, meaning string) {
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
		if !t.rejects() {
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

func (r *Report) candidateRows(most int) [][]string {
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

func (r *Report) coefficientRows() [][]string {
	rows := [][]string{{"name", "estimate", "std. error"}}
	for _, c := range r.Model.Coefficients {
		rows = append(rows, []string{c.Name, fmt.Sprintf("% .5g", c.Value), fmt.Sprintf("%.3g", c.StdErr)})
	}
	return rows
}

func (r *Report) forecastRows() [][]string {
	f := r.Forecast
	rows := [][]string{{"time", "forecast", "lower " + percent(f.Level), "upper " + percent(f.Level)}}
	for i, t := range f.Times {
		rows = append(rows, []string{r.time(t), r.value(f.Mean[i]), r.value(f.Lower[i]), r.value(f.Upper[i])})
	}
	return rows
}

func percent(share float64) string { return fmt.Sprintf("%.10g%%", 100*share) }

// time writes a date alone only if the slots are whole days.
func (r *Report) time(millis int64) string {
	t := time.UnixMilli(millis).In(r.Location)
	if len(r.Times) > 1 && r.Times[1]-r.Times[0] < 23*time.Hour.Milliseconds() {
		return t.Format(time.RFC3339Nano)
	}
	return text.Time(t)
}

// value rounds to four digits of the series' spread.
func (r *Report) value(v Number) string {
	spread := float64(r.Summary.StdDev)
	if !(spread > 1e-7 && spread < 1e15) || v.abs() > 1e18 {
		return strconv.FormatFloat(float64(v), 'g', 6, 64)
	}
	return strconv.FormatFloat(float64(v), 'f', max(0, 3-int(math.Floor(math.Log10(spread)))), 64)
}
