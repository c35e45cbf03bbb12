//go:build unix

package query

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
)

// sampling is how a series' samples fall into its five-minute slots.
type sampling struct {
	name    string
	spacing int64
	jitter  int64   // samples are spread over this long, and a tenth of them come before their slot
	lost    float64 // the share of the samples that are missing
	operand string
	options string
}

var samplings = []sampling{
	{name: "regular", spacing: cadence, jitter: 1, operand: "x[7d]"},
	{name: "jitter", spacing: cadence, jitter: 5 * second, operand: "x[7d]"},
	{name: "gaps", spacing: cadence, jitter: 1, lost: 0.01, operand: "x[7d]"},
	{name: "dense", spacing: minute, jitter: 1, operand: "x[7d]", options: `, "slot=5m"`},
	{name: "subquery", spacing: cadence, jitter: 1, operand: "(2*x)[7d:5m]"},
}

// sampled is a rig whose series each have a daily cycle and noise.
type sampled struct {
	*rig
	sampling
	series []labels.Labels
	noise  []float64
	rng    *rand.Rand
	now    int64 // when all samples so far have come
}

// newSampled holds nine days, so that a graph of the last has a full week at each step.
func newSampled(b *testing.B, size int, how sampling) *sampled {
	s := &sampled{rig: newRig(b, Options{Timeout: time.Hour}), sampling: how, noise: make([]float64, size), rng: rand.New(rand.NewPCG(1, 1))}
	for n := range size {
		s.series = append(s.series, numbered(n))
	}
	s.now = origin + how.jitter - how.jitter/10
	s.scrape(int(9 * day / how.spacing))
	return s
}

func (s *sampled) scrape(rounds int) {
	const perCommit = 20_000
	app, pending := s.store.Appender(s.Context()), 0
	for range rounds {
		s.now += s.spacing
		for n, lset := range s.series {
			s.noise[n] = 0.7*s.noise[n] + s.rng.NormFloat64()
			if s.rng.Float64() < s.lost {
				continue
			}
			y := 50 + wave(int(s.now/cadence)+n, 288) + s.noise[n]
			if _, err := app.Append(0, lset, s.now-1-s.rng.Int64N(s.jitter), float64(int(100*y))/100); err != nil {
				s.Fatal(err)
			}
			pending++
		}
		if pending >= perCommit {
			require.NoError(s, app.Commit())
			app, pending = s.store.Appender(s.Context()), 0
		}
	}
	require.NoError(s, app.Commit())
}

// spent is the time that some queries took.
type spent struct{ wall, cpu time.Duration }

// run adds to total a query that ends now. It is instant if span is 0.
func (s *sampled) run(total *spent, expr string, span int64) {
	began, used := time.Now(), cpuTime()
	result := s.exec(expr, s.now-span, s.now, min(span, cadence))
	total.wall += time.Since(began)
	total.cpu += cpuTime() - used
	require.NoError(s, result.Err)
	require.Empty(s, result.Warnings)
}

// BenchmarkStatistics compares statistics of a week with stddev_over_time, each after one
// new sample in every series. Run it with -benchtime 64x or more, so that the work that a
// series needs only now and then is counted.
func BenchmarkStatistics(b *testing.B) {
	for _, how := range samplings {
		b.Run(how.name, func(b *testing.B) {
			s := newSampled(b, *fleetSize, how)
			for _, f := range []struct{ name, arguments string }{
				{"acf", ", 12"}, {"adf_pvalue", ""}, {"pacf", ", 12"}, {"pp_pvalue", ""}, {"kpss_pvalue", ""}, {"ndiffs", ""},
			} {
				b.Run(f.name, func(b *testing.B) {
					expr := f.name + "(" + how.operand + f.arguments + how.options + ")"
					var sliding, stddev spent
					s.run(new(spent), expr, 0)
					for b.Loop() {
						s.scrape(1)
						s.run(&sliding, expr, 0)
						s.run(&stddev, "stddev_over_time("+how.operand+")", 0)
					}
					perSeries := 1e6 / float64(b.N*len(s.series))
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(sliding.wall.Seconds()/stddev.wall.Seconds(), "time-ratio")
					b.ReportMetric(sliding.cpu.Seconds()/stddev.cpu.Seconds(), "cpu-ratio")
					b.ReportMetric(sliding.cpu.Seconds()*perSeries, "cpu-µs/series")
					b.ReportMetric(s.metric("almanac_live_model_bytes")/float64(len(s.series)), "B/series")
				})
			}
		})
	}
}

// BenchmarkStatisticsGraph compares a day's graph, of 289 steps, with the first instant
// query of the same function, both without anything kept.
func BenchmarkStatisticsGraph(b *testing.B) {
	s := newSampled(b, 10, samplings[0])
	for _, expr := range []string{
		"acf(x[7d], 12)", "pacf(x[7d], 12)", "ccf(x[7d], x[7d], 12)", "adf_pvalue(x[7d])", "pp_pvalue(x[7d])", "kpss_pvalue(x[7d])",
		"ndiffs(x[7d])", `nsdiffs(x[7d], "season=1d")`, "ljung_box_pvalue(x[7d])", "stl_trend(x[7d])", "stddev_over_time(x[7d])",
	} {
		b.Run(expr, func(b *testing.B) {
			var graph, instant spent
			for b.Loop() {
				for total, span := range map[*spent]int64{&graph: day, &instant: 0} {
					cold := *s
					cold.rig = s.cold()
					cold.run(total, expr, span)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(graph.cpu.Seconds()/instant.cpu.Seconds(), "graph/instant")
			b.ReportMetric(graph.cpu.Seconds()*1e6/float64(b.N*len(s.series)*289), "cpu-µs/step")
			b.ReportMetric(instant.cpu.Seconds()*1e6/float64(b.N*len(s.series)), "instant-cpu-µs")
		})
	}
}
