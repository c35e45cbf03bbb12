// Package report writes analyses as one HTML page that needs no other file, no
// network and no script.
package report

import (
	"bufio"
	_ "embed"
	"html/template"
	"io"
	"maps"

	prommodel "github.com/prometheus/common/model"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/present/plot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/analysis"
)

const mostCandidates = 20

//go:embed report.html
var source string

var page = template.Must(template.New("report").Parse(source))

type series struct {
	*analysis.Report
	Sections []section
	Figures  []text.Figures
}

// section is some pictures, with a guide to reading them.
type section struct {
	Title, Guide      string
	Wide, Half, Third []template.HTML // by their share of the page's width
}

// Write writes the page. Every series gets its verdicts and tables, and the first
// plot.MaxSeries their pictures too.
func Write(w io.Writer, reports []analysis.Report) error {
	all := make([]series, len(reports))
	for i := range reports {
		r := &reports[i]
		all[i] = series{Report: r, Figures: text.AnalysisFigures(r, mostCandidates)}
		if i < plot.MaxSeries && r.Summary != nil {
			all[i].Sections = sections(r)
		}
	}
	out := bufio.NewWriter(w)
	err := page.Execute(out, struct {
		Series    []series
		MaxSeries int
	}{all, plot.MaxSeries})
	if err != nil {
		return err
	}
	return out.Flush()
}

func sections(r *analysis.Report) []section {
	values := trace(r.Times, r.Values)
	first := plot.Stack(r.Location, plot.Part{Name: r.Name, Trace: values})
	if r.Forecast != nil {
		first = plot.Forecasts([]text.Forecast{forecastOf(r, values)})
	}
	all := []section{{Title: "The series", Wide: inline(first)}}
	if r.Stationarity == nil {
		return all
	}
	all = append(all, seasonSection(r, values), correlationSection(r, values))
	if r.Model == nil {
		return all
	}
	e := r.Residuals
	residuals := trace(r.Times[r.ModelledFrom:], e.Values)
	return append(all, section{
		Title: "Residuals",
		Guide: "These are the model's errors one slot ahead. At best they show no pattern, their correlations stay inside the band, and they follow the normal distribution, on which the bounds rest.",
		Wide:  inline(plot.Stack(r.Location, plot.Part{Name: "Residuals", Trace: residuals})),
		Half: append(correlograms("the residuals", e.Correlations), inline(
			plot.Histogram("Histogram of the residuals", residuals.Values),
			plot.QQ("Q-Q plot of the residuals", floats(e.QQNormal), floats(e.QQSample)))...),
	}, section{
		Title: "Roots",
		Guide: "A sound model has every inverse root inside the circle. An AR root on it suggests one difference more, and an MA root on it one fewer.",
		Third: inline(plot.Roots("AR", complexes(r.Model.ARRoots)), plot.Roots("MA", complexes(r.Model.MARoots))),
	})
}

func seasonSection(r *analysis.Report, values text.Trace) section {
	s := section{Title: "Season and decomposition"}
	d := r.Decomposition
	switch {
	case r.Season == nil:
		s.Guide = "Without a season there is no decomposition, seasonal plot or subseries plot. If you know of one, give its length with --season."
	case d == nil:
		s.Guide = "The series is too short to split by its season."
	default:
		season := plot.Season{Trace: values, Period: r.Season.Period, Zone: r.Location}
		s.Guide = "STL splits the series into three parts that add up to it. Each has a scale of its own."
		s.Wide = inline(plot.Stack(r.Location,
			plot.Part{Name: "Trend", Trace: trace(r.Times, d.Trend)},
			plot.Part{Name: "Season", Trace: trace(r.Times, d.Seasonal)},
			plot.Part{Name: "Remainder", Trace: trace(r.Times, d.Remainder)}))
		s.Half = inline(season.Cycles(), season.Subseries())
	}
	return s
}

func correlationSection(r *analysis.Report, values text.Trace) section {
	s := section{
		Title: "Correlations and distribution",
		Guide: "The ACF is how much a value is like the one so many slots before; the PACF is what that lag adds to the shorter ones. Bars inside the band may be chance.",
	}
	s.Half = append(correlograms("the series", r.Correlations), correlograms("the differenced series", r.Differenced)...)
	normal, sample := stattest.QQ(values.Values)
	s.Half = append(s.Half, inline(plot.Histogram("Histogram of the values", values.Values), plot.QQ("Q-Q plot of the values", normal, sample))...)
	return s
}

func correlograms(of string, c *analysis.Correlations) []template.HTML {
	if c == nil || len(c.ACF) < 2 {
		return nil
	}
	return inline(
		plot.Correlogram("ACF of "+of, floats(c.ACF), float64(c.Band)),
		plot.Correlogram("PACF of "+of, floats(c.PACF), float64(c.Band)))
}

func forecastOf(r *analysis.Report, history text.Trace) text.Forecast {
	labels := map[string]string{}
	maps.Copy(labels, r.Labels)
	if r.Metric != "" {
		labels[prommodel.MetricNameLabel] = r.Metric
	}
	f := r.Forecast
	result := model.Prediction{Times: f.Times, Model: f.Model, Location: r.Location}
	for i, mean := range f.Mean {
		result.Points = append(result.Points, forecast.Point{Mean: float64(mean), Lower: float64(f.Lower[i]), Upper: float64(f.Upper[i])})
	}
	return text.Forecast{Labels: labels, Level: f.Level, History: history, Prediction: result}
}

// inline marks pictures as safe, which they are because SVG escapes their text.
func inline(figures ...plot.Figure) []template.HTML {
	out := make([]template.HTML, len(figures))
	for i, f := range figures {
		out[i] = template.HTML(f.SVG())
	}
	return out
}

func trace(times []int64, values []analysis.Number) text.Trace {
	return text.Trace{Times: times, Values: floats(values)}
}

func floats(values []analysis.Number) []float64 {
	out := make([]float64, len(values))
	for i, v := range values {
		out[i] = float64(v)
	}
	return out
}

func complexes(roots []analysis.Root) []complex128 {
	out := make([]complex128, len(roots))
	for i, r := range roots {
		out[i] = complex(float64(r.Real), float64(r.Imaginary))
	}
	return out
}
