package text

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// Forecast is the forecast of one series.
type Forecast struct {
	Labels map[string]string
	Level  float64 // the coverage of the bounds
	// History is what the model was fitted to. Without it there is no chart.
	History Trace
	model.Prediction
}

// times returns the start of each slot, in the slots' zone.
func (f Forecast) times() []time.Time {
	times := make([]time.Time, len(f.Times))
	for i, ms := range f.Times {
		times[i] = time.UnixMilli(ms).In(f.Location)
	}
	return times
}

// Forecasts writes forecasts. The table and JSON also describe each model, and the
// table ends in a chart.
func Forecasts(w io.Writer, format Format, forecasts []Forecast) error {
	switch format {
	case CSV:
		return forecastCSV(w, forecasts)
	case JSON:
		return forecastJSON(w, forecasts)
	}
	out := bufio.NewWriter(w)
	for i, f := range forecasts {
		if i > 0 {
			fmt.Fprintln(out)
		}
		fmt.Fprintf(out, "%s: %s\n\n", Name(f.Labels), f.Model)
		writeStats(out, f.Stats)
		writePath(out, f)
		writeForecastChart(out, f)
	}
	return out.Flush()
}

func writeStats(out *bufio.Writer, stats []model.Stat) {
	if len(stats) == 0 {
		return
	}
	rows := [][]string{{"", "estimate", "std. error"}}
	for _, s := range stats {
		stdErr := ""
		if !math.IsNaN(s.StdErr) {
			stdErr = statistic(s.StdErr)
		}
		rows = append(rows, []string{s.Name, statistic(s.Value), stdErr})
	}
	WriteTable(out, rows, 1)
	fmt.Fprintln(out)
}

// statistic writes coefficients to four decimals, and large figures such as
// likelihoods to two, as papers do.
func statistic(v float64) string {
	switch size := math.Abs(v); {
	case size >= 1e15:
		return strconv.FormatFloat(v, 'e', 4, 64)
	case v == math.Trunc(v):
		return exact(v)
	case size < 1e-3:
		return strconv.FormatFloat(v, 'e', 3, 64)
	case size >= 100:
		return strconv.FormatFloat(v, 'f', 2, 64)
	}
	return strconv.FormatFloat(v, 'f', 4, 64)
}

func writePath(out *bufio.Writer, f Forecast) {
	rows := [][]string{{"time", "forecast", "lower " + percent(f.Level), "upper " + percent(f.Level)}}
	times := f.times()
	layout, round := slot.TimeLayout(times), rounding(f)
	for i, p := range f.Points {
		rows = append(rows, []string{times[i].Format(layout), round(p.Mean), round(p.Lower), round(p.Upper)})
	}
	WriteTable(out, rows, 1)
}

func writeForecastChart(out *bufio.Writer, f Forecast) {
	recent := f.Recent()
	mean, lower, upper := f.Path()
	c := newChart(recent, mean, lower, upper)
	if c == nil || len(recent.Times) == 0 {
		return
	}
	c.line(recent)
	c.line(mean)
	c.band(lower, upper)
	fmt.Fprintln(out)
	c.write(out, f.Location)
}

// rounding keeps four significant digits of the narrowest interval: more would
// be noise, whatever the size of the values.
func rounding(f Forecast) func(float64) string {
	narrowest := math.Inf(1)
	for _, p := range f.Points {
		if width := p.Upper - p.Lower; width > 0 {
			narrowest = min(narrowest, width)
		}
	}
	return roundingTo(narrowest, 4)
}

// roundingTo keeps the decimals that give span so many significant digits.
func roundingTo(span float64, digits int) func(float64) string {
	if span < 1e-7 || span > 1e15 {
		return func(v float64) string { return strconv.FormatFloat(v, 'g', 10, 64) }
	}
	decimals := max(0, digits-1-int(math.Floor(math.Log10(span))))
	return func(v float64) string { return strconv.FormatFloat(v, 'f', decimals, 64) }
}

func forecastCSV(w io.Writer, forecasts []Forecast) error {
	var all []map[string]string
	for _, f := range forecasts {
		all = append(all, f.Labels)
	}
	out := newCSVWriter(w, all, "forecast", "lower", "upper")
	for _, f := range forecasts {
		for i, t := range f.times() {
			p := f.Points[i]
			out.row(f.Labels, t, p.Mean, p.Lower, p.Upper)
		}
	}
	return out.flush()
}

func forecastJSON(w io.Writer, forecasts []Forecast) error {
	type stat struct {
		Value  number  `json:"value"`
		StdErr *number `json:"std_error,omitempty"`
	}
	type point struct {
		Time     string `json:"time"`
		Forecast number `json:"forecast"`
		Lower    number `json:"lower"`
		Upper    number `json:"upper"`
	}
	type entry struct {
		Metric string            `json:"metric"`
		Labels map[string]string `json:"labels"`
		Model  string            `json:"model"`
		Stats  map[string]stat   `json:"stats"`
		Level  float64           `json:"level"`
		Points []point           `json:"points"`
	}
	entries := make([]entry, len(forecasts))
	for i, f := range forecasts {
		e := entry{Model: f.Model, Level: f.Level, Stats: map[string]stat{}}
		e.Metric, e.Labels = split(f.Labels)
		for _, s := range f.Stats {
			described := stat{Value: number(s.Value)}
			if !math.IsNaN(s.StdErr) {
				described.StdErr = new(number(s.StdErr))
			}
			e.Stats[s.Name] = described
		}
		for j, t := range f.times() {
			p := f.Points[j]
			e.Points = append(e.Points, point{t.Format(time.RFC3339Nano), number(p.Mean), number(p.Lower), number(p.Upper)})
		}
		entries[i] = e
	}
	return writeJSON(w, entries)
}
