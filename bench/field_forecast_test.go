package bench

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// This file scores as "../shared/peers/field.py forecast" does. From eight origins a
// series, it forecasts the next week. The score is the quantile loss over that of a
// seasonal naive forecast, so lower is better and 1 is no gain.

// forecaster names the PromQL functions of a forecast and its bounds.
type forecaster struct {
	point, lower, upper string
	window              string
	worstOverall        float64 // the highest overall score that is accepted
}

var forecasters = []forecaster{
	{"forecast", "forecast_lower", "forecast_upper", "28d", 0.58},
	{"arima_forecast", "arima_lower", "arima_upper", "28d", 0.62},
}

func TestFieldForecastsBeatTheSeasonalNaive(t *testing.T) {
	t.Parallel()
	scores := map[forecaster]map[string]fieldScore{}
	for _, f := range forecasters {
		scores[f] = map[string]fieldScore{}
	}
	for _, set := range fieldSets {
		series := readFieldSet(t, set)
		if set == "kpi" || set == "servers" { // the two largest
			series = slices.DeleteFunc(series, func(s *fieldSeries) bool { return s.index%3 != 0 })
		}
		for f, each := range scoreSet(t, series, forecasters...) {
			scores[f][set] = summarize(each)
		}
	}

	for _, f := range forecasters {
		t.Run(f.point, func(t *testing.T) {
			for _, set := range fieldSets {
				score := scores[f][set]
				t.Logf("%-8s %v", set, score)
				for _, r := range reaches {
					assert.LessOrEqual(t, score.ratios[r], 1.0, "%s, %s ahead", set, r.name)
				}
				assert.GreaterOrEqual(t, score.coverage, 0.90, "coverage of %s", set)
				assert.LessOrEqual(t, score.coverage, 0.98, "coverage of %s", set)
			}
			t.Logf("overall  %.3f", overall(scores[f]))
			assert.LessOrEqual(t, overall(scores[f]), f.worstOverall, "overall")
		})
	}
}

// BenchmarkFieldForecast scores every series, and with -v logs each one. "overall"
// covers the sets that -bench selected.
func BenchmarkFieldForecast(b *testing.B) {
	for _, f := range forecasters {
		b.Run(f.point, func(b *testing.B) {
			all := map[string]fieldScore{}
			heldOut := map[string]fieldScore{}
			for _, set := range fieldSets {
				b.Run(set, func(b *testing.B) {
					series := readFieldSet(b, set)
					var each []seriesScore
					for b.Loop() {
						each = scoreSet(b, series, f)[f]
					}
					all[set] = summarize(each)
					all[set].report(b, "all")
					each = slices.DeleteFunc(each, func(s seriesScore) bool { return !s.series.heldOut() })
					heldOut[set] = summarize(each)
					heldOut[set].report(b, "held-out")
				})
			}
			b.Run("overall", func(b *testing.B) {
				if len(all) == 0 {
					b.Skip("no set was scored")
				}
				b.ReportMetric(0, "ns/op") // hides it
				b.ReportMetric(overall(all), "all")
				b.ReportMetric(overall(heldOut), "held-out")
			})
		})
	}
}

// BenchmarkFieldWindows scores the default forecast from windows of several lengths.
// model.UsualWindow follows it.
func BenchmarkFieldWindows(b *testing.B) {
	for _, set := range fieldSets {
		series := readFieldSet(b, set)
		for _, window := range []string{"7d", "14d", "28d", "56d", "365d"} {
			b.Run(set+"/"+window, func(b *testing.B) {
				f := forecasters[0]
				f.window = window
				var each []seriesScore
				for b.Loop() {
					each = scoreSet(b, series, f)[f]
				}
				b.ReportMetric(overall(map[string]fieldScore{set: summarize(each)}), "all")
				each = slices.DeleteFunc(each, func(s seriesScore) bool { return !s.series.heldOut() })
				b.ReportMetric(overall(map[string]fieldScore{set: summarize(each)}), "held-out")
			})
		}
	}
}

// A reach is the horizons that are past the previous reach, up to its limit.
type reach struct {
	name  string
	limit int64
}

var reaches = []reach{{"2h", 2 * hour}, {"day", day}, {"week", week}}

func reachOf(horizon int64) reach {
	return reaches[slices.IndexFunc(reaches, func(r reach) bool { return horizon <= r.limit })]
}

// quantiles are a forecast of one sample, at each of the probabilities.
type quantiles [5]float64

var probabilities = [5]float64{0.025, 0.1, 0.5, 0.9, 0.975}

// loss is the sum of the quantile (pinball) losses.
func (q quantiles) loss(actual float64) float64 {
	sum := 0.0
	for i, p := range probabilities {
		miss := actual - q[i]
		sum += max(p*miss, (p-1)*miss)
	}
	return sum
}

func (q quantiles) covers(actual float64) bool { return q[0] <= actual && actual <= q[4] }

// A trial is the week after one origin, with all that is the same for every forecaster.
type trial struct {
	origin, step int64
	targets      []target
}

type target struct {
	time      int64
	actual    float64
	naiveLoss float64
}

// trials start at whole hours, spread over the day and the week, that have four weeks
// before them and a recent sample.
func trials(tb testing.TB, s *fieldSeries) []trial {
	tb.Helper()
	const count = 8
	first := s.samples[0].time + 4*week
	last := s.samples.end() - week - day
	var all []trial
	for k := range int64(count) {
		t := first + (last-first)*k/count
		origin := t - t%day + day + (k*7%24)*hour
		newest := s.samples[s.firstFrom(origin+1)-1]
		if origin-newest.time <= hour {
			all = append(all, newTrial(tb, s, origin))
		}
	}
	return all
}

// newTrial leaves out labelled incidents, and times with no sample or no naive forecast.
func newTrial(tb testing.TB, s *fieldSeries, origin int64) trial {
	tb.Helper()
	step := hour
	if s.step < 30*minute {
		step = 30 * minute
	}
	naive := fitSeasonalNaive(tb, s, origin)
	var targets []target
	for t := origin + step; t <= origin+week; t += step {
		i, found := s.near(t)
		if !found || s.incident[i] {
			continue
		}
		forecast, found := naive.forecast(t)
		if !found {
			continue
		}
		actual := s.samples[i].value
		targets = append(targets, target{t, actual, forecast.loss(actual)})
	}
	return trial{origin, step, targets}
}

// seasonalNaive repeats the last day or the last week, whichever erred less in the
// three weeks before the origin. Its bounds are the quantiles of those errors.
type seasonalNaive struct {
	series         *fieldSeries
	origin, period int64
	errors         []float64 // sorted
}

func fitSeasonalNaive(tb testing.TB, s *fieldSeries, origin int64) seasonalNaive {
	tb.Helper()
	var best seasonalNaive
	leastError := math.Inf(1)
	for _, period := range []int64{day, week} {
		var errs []float64
		for t := origin - 3*week; t < origin; t += max(30*minute, s.step) {
			now, foundNow := s.near(t)
			before, foundBefore := s.near(t - period)
			if foundNow && foundBefore {
				errs = append(errs, s.samples[now].value-s.samples[before].value)
			}
		}
		if len(errs) <= 40 {
			continue
		}
		slices.Sort(errs)
		meanError := floats.Norm(errs, 1) / float64(len(errs))
		if meanError < leastError {
			leastError = meanError
			best = seasonalNaive{s, origin, period, errs}
		}
	}
	require.NotEmpty(tb, best.errors, "%s has too few samples before %v", s.name, utc(origin))
	return best
}

// forecast goes back up to 28 periods for a sample that the origin knew.
func (n seasonalNaive) forecast(t int64) (q quantiles, found bool) {
	for past := t - n.period; past >= t-28*n.period; past -= n.period {
		index, found := n.series.near(past)
		if past > n.origin || !found {
			continue
		}
		for i, p := range probabilities {
			q[i] = n.series.samples[index].value
			if p != 0.5 {
				q[i] += n.errors[int(p*float64(len(n.errors)))]
			}
		}
		return q, true
	}
	return q, false
}

// forecast returns the quantiles for each of the trial's targets.
func (f forecaster) forecast(db database, s *fieldSeries, tr trial) []quantiles {
	db.tb.Helper()
	calls := [len(probabilities)]struct {
		function string
		level    float64
	}{{f.lower, 0.95}, {f.lower, 0.8}, {f.point, 0.95}, {f.upper, 0.8}, {f.upper, 0.95}}

	forecasts := make([]quantiles, len(tr.targets))
	for q, call := range calls {
		expr := fmt.Sprintf(`%s(x[%s] @ %d, 0, "level=%g")`, call.function, f.window, tr.origin, call.level)
		path := db.queryRange(expr, tr.origin+tr.step, tr.origin+week, tr.step)
		for i, target := range tr.targets {
			value, found := path[target.time]
			if !found || math.IsNaN(value) {
				db.tb.Fatalf("%s: %s has no result at %v", s.name, expr, utc(target.time))
			}
			forecasts[i][q] = value
		}
	}
	return forecasts
}

// fieldScore is the score of one series, or the mean score of several.
type fieldScore struct {
	ratios   map[reach]float64 // of the loss to the naive loss, where that is not zero
	coverage float64           // of the 95% band
}

type seriesScore struct {
	series *fieldSeries
	fieldScore
}

// scoreSet scores the forecasters on each series that has something to forecast.
func scoreSet(tb testing.TB, set []*fieldSeries, forecasters ...forecaster) map[forecaster][]seriesScore {
	tb.Helper()
	scores := map[forecaster][]seriesScore{}
	for _, s := range set {
		all := trials(tb, s)
		if !slices.ContainsFunc(all, func(tr trial) bool { return len(tr.targets) > 0 }) {
			continue
		}
		db := newDatabase(tb, s.samples)
		for _, f := range forecasters {
			score := f.score(db, s, all)
			scores[f] = append(scores[f], seriesScore{s, score})
			if testing.Verbose() {
				tb.Logf("%s of %s: %v", f.point, s.name, score)
			}
		}
		db.close()
	}
	require.NotEmpty(tb, scores)
	return scores
}

func (f forecaster) score(db database, s *fieldSeries, all []trial) fieldScore {
	db.tb.Helper()
	loss := map[reach]float64{}
	naiveLoss := map[reach]float64{}
	var covered, scored float64
	for _, tr := range all {
		forecasts := f.forecast(db, s, tr)
		for i, target := range tr.targets {
			r := reachOf(target.time - tr.origin)
			loss[r] += forecasts[i].loss(target.actual)
			naiveLoss[r] += target.naiveLoss
			scored++
			if forecasts[i].covers(target.actual) {
				covered++
			}
		}
	}
	ratios := map[reach]float64{}
	for r, naive := range naiveLoss {
		if naive > 0 {
			ratios[r] = min(10, max(0.1, loss[r]/naive)) // so that no one series decides a mean
		}
	}
	return fieldScore{ratios, covered / scored}
}

// summarize takes the geometric mean of the series' ratios, and the mean of their coverage.
func summarize(each []seriesScore) fieldScore {
	ratios := map[reach][]float64{}
	var coverages []float64
	for _, s := range each {
		for r, ratio := range s.ratios {
			ratios[r] = append(ratios[r], ratio)
		}
		coverages = append(coverages, s.coverage)
	}
	means := map[reach]float64{}
	for r, values := range ratios {
		means[r] = stat.GeometricMean(values, nil)
	}
	return fieldScore{means, stat.Mean(coverages, nil)}
}

// overall is the geometric mean over sets and reaches.
func overall(sets map[string]fieldScore) float64 {
	var ratios []float64
	for _, set := range sets {
		ratios = slices.AppendSeq(ratios, maps.Values(set.ratios))
	}
	return stat.GeometricMean(ratios, nil)
}

func (s fieldScore) String() string {
	text := ""
	for _, r := range reaches {
		if ratio, ok := s.ratios[r]; ok {
			text += fmt.Sprintf("%s %.3f ", r.name, ratio)
		}
	}
	return text + fmt.Sprintf("coverage %.3f", s.coverage)
}

func (s fieldScore) report(b *testing.B, prefix string) {
	for r, ratio := range s.ratios {
		b.ReportMetric(ratio, prefix+"-"+r.name)
	}
	b.ReportMetric(s.coverage, prefix+"-coverage")
}
