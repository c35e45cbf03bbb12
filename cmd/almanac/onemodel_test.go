package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/study/backtest"
)

// oneStep is a forecast that every entry point can be asked for: of the slot after end.
type oneStep struct {
	server    string
	expr      string // a range of the series
	end, next time.Time
	options   []string
}

// require asks PromQL, and requires that the three commands answer the same.
func (s oneStep) require(t *testing.T) forecast.Point {
	t.Helper()
	where, end := "--url="+s.server, s.end.Format(time.RFC3339)
	args := []string{s.expr, fmt.Sprintf("%ds", int(s.next.Sub(s.end).Seconds())), `"refit=always"`}
	flags := []string{s.expr, where, "--horizon=1"}
	for _, o := range s.options {
		args = append(args, strconv.Quote(o))
		flags = append(flags, "--"+o)
	}
	query := func(function string) float64 {
		out, _ := succeed(t, "query", function+"("+strings.Join(args, ", ")+")", where, "--time="+end, "--format=csv")
		return column(t, out, "value")[0]
	}
	want := forecast.Point{Mean: query("forecast"), Lower: query("forecast_lower"), Upper: query("forecast_upper")}
	if !slices.Contains(s.options, "model=auto") {
		args = slices.DeleteFunc(args, func(arg string) bool { return arg == `"model=arima"` })
		requireSame(t, "arima_forecast", want, query("arima_forecast"), query("arima_lower"), query("arima_upper"))
	}

	out, _ := succeed(t, slices.Concat([]string{"forecast"}, flags, []string{"--end=" + end, "--format=csv"})...)
	requireSame(t, "forecast", want, column(t, out, "forecast")[0], column(t, out, "lower")[0], column(t, out, "upper")[0])

	f := analyzeJSON(t, append(flags, "--end="+end)...)[0].Forecast
	requireSame(t, "analyze", want, f.Mean[0], f.Lower[0], f.Upper[0])

	// A backtest that holds out the next slot alone shows its forecast by its error, and
	// its bounds by their interval score.
	out, _ = succeed(t, "query", "last_over_time("+s.expr+")", where, "--time="+s.next.Format(time.RFC3339), "--format=csv")
	actual := column(t, out, "value")[0]
	out, _ = succeed(t, slices.Concat([]string{"backtest"}, flags, []string{"--end=" + s.next.Format(time.RFC3339), "--holdout=1", "--format=json"})...)
	var result backtest.Result
	require.NoError(t, json.Unmarshal([]byte(out), &result))
	set, err := option.Parse(s.options, option.CommandLine)
	require.NoError(t, err)
	near := model.Near(want, actual, set.Wrap)
	scores, width := result.Series[0].Trials[0].Scores, near.Upper-near.Lower
	require.InDelta(t, actual-near.Mean, scores["me"], 1e-6*width, "backtest")
	require.InDelta(t, width+2/0.05*max(0, near.Lower-actual, actual-near.Upper), scores["interval_score"], 1e-6*width, "backtest")
	return want
}

func requireSame(t *testing.T, entryPoint string, want forecast.Point, mean, lower, upper float64) {
	t.Helper()
	require.InDeltaSlice(t, []float64{want.Mean, want.Lower, want.Upper}, []float64{mean, lower, upper}, 1e-6*math.Abs(want.Upper-want.Lower), entryPoint)
}

// requirePage requires that the page's chart and its diagnostics have the forecast.
func requirePage(t *testing.T, server, metric, kind string, want forecast.Point) {
	t.Helper()
	type path struct{ Mean, Lower, Upper []float64 }
	var page struct {
		path
		Forecast json.RawMessage
	}
	get := func(route string) {
		answer, err := http.Get(server + route + "?" + url.Values{"select": {metric}, "model": {kind}, "horizon": {"1"}}.Encode())
		require.NoError(t, err)
		defer answer.Body.Close()
		require.Equal(t, http.StatusOK, answer.StatusCode)
		require.NoError(t, json.NewDecoder(answer.Body).Decode(&page))
	}
	get("/ui/forecast")
	requireSame(t, "the page's chart", want, page.Mean[0], page.Lower[0], page.Upper[0])
	get("/ui/diagnostics")
	var next path
	require.NoError(t, json.Unmarshal(page.Forecast, &next))
	requireSame(t, "the page's diagnostics", want, next.Mean[0], next.Lower[0], next.Upper[0])
}

// upload stores a file by way of the page.
func upload(t *testing.T, server, table string) {
	t.Helper()
	answer, err := http.Post(server+"/ui/upload?store=1", "text/csv", strings.NewReader(table))
	require.NoError(t, err)
	require.NoError(t, answer.Body.Close())
	require.Equal(t, http.StatusOK, answer.StatusCode)
}

func TestEveryEntryPointForecastsTheSameRainfall(t *testing.T) {
	rainfall, err := os.ReadFile(rainfallFile)
	require.NoError(t, err)
	server := serve(t)
	// The page has no --end, so it gets the file without the month that backtest needs.
	upload(t, server, strings.Replace(string(rainfall), "rainfall_mm", "uploaded", 1))
	succeed(t, "import", writeFile(t, "longer.csv", string(rainfall)+"2020-01-01,50\n"), "--url="+server)
	december := time.Date(2019, 12, 1, 0, 0, 0, 0, time.UTC)
	for _, o := range []string{"model=auto", "model=arima", "order=auto"} {
		want := oneStep{server, "rainfall_mm[30y]", december, december.AddDate(0, 1, 0), []string{o}}.require(t)
		flags := []string{rainfallFile, "--horizon=1"}
		if o != "model=auto" { // the default
			flags = append(flags, "--"+o)
		}
		f := analyzeJSON(t, flags...)[0].Forecast
		requireSame(t, "analyze of a file", want, f.Mean[0], f.Lower[0], f.Upper[0])
		if kind, ok := strings.CutPrefix(o, "model="); ok {
			requirePage(t, server, "uploaded", kind, want)
		}
	}
}

// table returns CSV with n values of a metric, and the time of the last.
func table(metric string, n int, spacing time.Duration, value func(i int) float64) (string, time.Time) {
	text, at := "time,"+metric+"\n", time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	for i := range n {
		at = at.Add(spacing)
		text += fmt.Sprintf("%s,%g\n", at.Format(time.RFC3339), value(i))
	}
	return text, at
}

func TestEveryEntryPointStopsARateAtZero(t *testing.T) {
	server, random, total := serve(t), rand.New(rand.NewPCG(1, 2)), 0.0
	// The rate dwindles but is never zero, so only the expression shows that it has a floor.
	text, last := table("requests_total", 200, time.Hour, func(i int) float64 {
		total += 1 + math.Abs(5*float64(199-i)+50*random.NormFloat64())
		return total
	})
	upload(t, server, text)
	step := oneStep{server, "irate(requests_total[3h])[30d:1h]", last.Add(-time.Hour), last, nil}
	for _, kind := range []string{"model=auto", "model=arima"} {
		step.options = []string{kind, "lambda=1"}
		require.Zero(t, step.require(t).Lower)
	}
	out, _ := succeed(t, "forecast", step.expr, "--url="+server, "--end="+step.end.Format(time.RFC3339), "--horizon=1", "--lambda=1", "--min=none", "--format=csv")
	require.Negative(t, column(t, out, "lower")[0], "the floor made no difference")
}

func TestEveryEntryPointTakesTheSameSlots(t *testing.T) {
	const spacing = 7 * time.Minute
	server := serve(t)
	wave := func(i int) float64 { return 20 + 5*math.Sin(float64(i)/3) + math.Sin(float64(i*i)) }
	shorter, end := table("shorter", 200, spacing, wave)
	longer, next := table("longer", 201, spacing, wave)
	upload(t, server, shorter)
	upload(t, server, longer)
	want := oneStep{server, "longer[1w]", end, next, []string{"model=auto"}}.require(t)
	requirePage(t, server, "shorter", "auto", want)

	// Samples that are 30 days apart pass for months, unless they are a subquery's steps.
	text, last := table("daily", 1500, 24*time.Hour, wave)
	upload(t, server, text)
	const month = 30 * 24 * 60 * 60
	next = time.Unix(last.Unix()/month*month, 0).UTC()
	oneStep{server, "daily[10y:30d]", next.Add(-month * time.Second), next, []string{"model=arima"}}.require(t)
}

func TestAPanicInAFitIsReportedAsAnError(t *testing.T) {
	var errs strings.Builder
	all := []history{{labels: labels.FromStrings("__name__", "x"), History: model.History{Times: []int64{1, 2, 3}, Values: []float64{1, 2, 4}}}}
	settings := option.Settings{Model: "unknown", Zone: time.UTC} // which model.Fit panics on
	_, err := forecastAll(t.Context(), console{err: &errs}, all, settings, 1)
	require.ErrorContains(t, err, "x has no forecast: internal error")
	require.Contains(t, errs.String(), "model.Fit")
}

func TestEveryEntryPointTakesTheSameOptions(t *testing.T) {
	server, r := serve(t), rand.New(rand.NewPCG(5, 6))
	start := time.Date(2024, 6, 20, 0, 0, 0, 0, time.UTC)
	table := "time,vane\n"
	for i := range 20 * 24 {
		angle := math.Mod(360+40*math.Sin(2*math.Pi*float64(i)/24)+5*r.NormFloat64(), 360)
		table += fmt.Sprintf("%s,%.1f\n", start.Add(time.Duration(i)*time.Hour).Format(time.RFC3339), angle)
	}
	upload(t, server, table)
	last := start.Add(20*24*time.Hour - time.Hour)
	plain := oneStep{server, "vane[30d]", last.Add(-time.Hour), last, []string{"model=auto"}}.require(t)
	for _, options := range [][]string{{"exclude=2024-07-09T18:00Z/2024-07-09T23:00Z"}, {"wrap=360"}} {
		step := oneStep{server, "vane[30d]", last.Add(-time.Hour), last, append(options, "model=auto")}
		require.NotEqual(t, plain, step.require(t), options)
	}
	oneStep{server, "vane[30d]", last.Add(-time.Hour), last, []string{"model=auto", "agg=hold", "slot=1h"}}.require(t)
}
