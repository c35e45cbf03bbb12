package adaptive_test

import (
	"encoding"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/adaptive"
)

// Packages query and bench test whole forecasts through PromQL. These test the Go
// interface, and rates over many series.

const day = 24 * time.Hour

var monday = time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC)

func every(step time.Duration) adaptive.Options { return adaptive.Options{Start: monday, Step: step} }

func series(n int, f func(i int) float64) []float64 {
	y := make([]float64, n)
	for i := range y {
		y[i] = f(i)
	}
	return y
}

func autoregression(rng *rand.Rand, phi float64) func(int) float64 {
	y := 0.0
	return func(int) float64 {
		y = phi*y + rng.NormFloat64()
		return y
	}
}

func fit(tb testing.TB, y []float64, opts adaptive.Options) *adaptive.Model {
	tb.Helper()
	m, err := adaptive.Fit(tb.Context(), y, opts)
	require.NoError(tb, err)
	return m
}

func step(m *adaptive.Model, ahead int) forecast.Point { return m.ForecastSteps([]int{ahead}, 0.95)[0] }

func parameter(m *adaptive.Model, name string) float64 {
	for _, p := range m.Parameters() {
		if p.Name == name {
			return p.Value
		}
	}
	return 0
}

func TestBadInputIsRefused(t *testing.T) {
	_, err := adaptive.Fit(t.Context(), []float64{1, math.NaN(), 2, math.Inf(1)}, adaptive.Options{})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = adaptive.Fit(t.Context(), []float64{1, 2, 3}, adaptive.Options{Samples: [][]float64{{1}}})
	require.ErrorContains(t, err, "samples for 1 values")
	_, err = adaptive.Fit(t.Context(), []float64{1, -2, 3}, adaptive.Options{Lambda: new(0.0)})
	require.ErrorContains(t, err, "cannot take the value -2")
}

func TestAFewValuesAreNotForecastAsZero(t *testing.T) {
	for _, y := range [][]float64{{3, 4, 5, 7}, {10, 30, 20, 40}, {1, 9, 2, 14, 3}, {1, 0, 5, 0, 2, 9, 0}, {-3, -9, -4, -12}} {
		for _, spacing := range []time.Duration{time.Minute, day} {
			ratio := step(fit(t, y, every(spacing)), 1).Mean / stat.Mean(y, nil)
			require.True(t, ratio > 0.5 && ratio < 1.25*floats.Norm(y, math.Inf(1))/math.Abs(stat.Mean(y, nil)), "%v every %s: %v times the mean", y, spacing, ratio)
		}
	}
}

func TestNoiseSeldomShowsASeasonOrATrend(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, phi := range []float64{0, 0.9, 1} {
		seasons, trends := 0, 0
		for range 100 {
			m := fit(t, series(600, autoregression(rng, phi)), every(5*time.Minute))
			seasons += min(1, len(m.Periods()))
			if parameter(m, "drift") != 0 {
				trends++
			}
		}
		require.LessOrEqual(t, seasons, 3, "phi %v", phi)
		require.LessOrEqual(t, trends, 5, "phi %v", phi)
	}
}

func TestBoundsCoverAtEveryHorizon(t *testing.T) {
	const n, trials = 400, 200
	rng := rand.New(rand.NewPCG(3, 3))
	for _, phi := range []float64{0, 0.9, 1} {
		covered := map[int]float64{1: 0, 5: 0, 25: 0}
		for range trials {
			y := series(n+25, autoregression(rng, phi))
			path := fit(t, y[:n], every(time.Second)).Forecast(25, 0.9)
			for h := range covered {
				if v := y[n+h-1]; path[h-1].Lower <= v && v <= path[h-1].Upper {
					covered[h] += 1.0 / trials
				}
			}
		}
		for h, share := range covered {
			require.InDelta(t, 0.91, share, 0.07, "phi %v, step %d", phi, h)
		}
	}
}

// awkward mixes gaps, ties, spikes, resets and extreme units.
func awkward(rng *rand.Rand, extra int) ([]float64, adaptive.Options) {
	n := 3 + rng.IntN([]int{10, 60, 400}[rng.IntN(3)])
	unit, grain := math.Pow(10, float64(rng.IntN(61)-30)), math.Pow(10, float64(rng.IntN(4)-2))
	gaps, spikes, period := rng.Float64()*float64(rng.IntN(2)), rng.Float64()/8*float64(rng.IntN(2)), 2+rng.IntN(30)
	noise, amplitude, shift := autoregression(rng, float64(rng.IntN(3))/2), []float64{0, 10, 1000}[rng.IntN(3)], float64(30*rng.IntN(2))
	y := series(n+extra, func(i int) float64 {
		v := shift + math.Round((noise(i)+amplitude*float64(i%period)/float64(period))/grain)*grain
		if rng.Float64() < spikes {
			v *= 1e4
		}
		if rng.Float64() < gaps && i > 1 && i != n-1 {
			v = math.NaN()
		}
		return v * unit
	})
	opts := every([]time.Duration{0, time.Minute, 7 * time.Minute, time.Hour, 5 * time.Hour, 12 * time.Hour, day, 30 * day}[rng.IntN(8)])
	if rng.IntN(4) == 0 {
		opts.Periods = []float64{float64(period) + float64(rng.IntN(2))/3}
	}
	if rng.IntN(4) == 0 {
		opts.Holidays = [][]time.Time{{monday.AddDate(0, 0, rng.IntN(3)), monday.AddDate(0, 0, rng.IntN(30))}}
	}
	return y, opts
}

func TestAnySeriesGetsOrderedFiniteBounds(t *testing.T) {
	const later = 10
	for seed := range uint64(1500) {
		y, opts := awkward(rand.New(rand.NewPCG(seed, 4)), later)
		n := len(y) - later
		m, err := adaptive.Fit(t.Context(), y[:n], opts)
		require.NoError(t, err, "seed %d", seed)
		require.Len(t, m.Residuals(y[:n]), n)

		saved, err := m.MarshalBinary()
		require.NoError(t, err)
		var restored adaptive.Model
		require.NoError(t, restored.UnmarshalBinary(saved))
		clone, before := m.Clone(), m.Forecast(30, 0.95)
		for _, v := range y[n:] {
			path := m.Forecast(30, 0.95)
			require.Equal(t, []forecast.Point{path[29], path[2]}, restored.ForecastSteps([]int{30, 3}, 0.95), "seed %d", seed)
			for _, p := range path {
				if !(p.Lower <= p.Mean && p.Mean <= p.Upper && p.Upper-p.Lower < math.Inf(1)) {
					t.Fatalf("seed %d: %+v from %s", seed, p, m)
				}
			}
			m.Update(v)
			restored.Update(v)
		}
		require.Equal(t, before, clone.Forecast(30, 0.95), "seed %d", seed)
	}
}

// Fits take their working arrays from a pool.
func TestFitsLeaveEachOtherAlone(t *testing.T) {
	fitBoth := func(seed uint64) (models []encoding.BinaryMarshaler) {
		y, opts := awkward(rand.New(rand.NewPCG(seed, 6)), 0)
		if m, err := adaptive.Fit(t.Context(), y, opts); err == nil {
			models = append(models, m)
		}
		if d, err := adaptive.FitDetector(t.Context(), y, opts, adaptive.DetectorOptions{}); err == nil {
			models = append(models, d)
		}
		return models
	}
	save := func(models []encoding.BinaryMarshaler) (all [][]byte) {
		for _, m := range models {
			data, err := m.MarshalBinary()
			require.NoError(t, err)
			all = append(all, data)
		}
		return all
	}
	for seed := range uint64(200) {
		models := fitBoth(seed)
		want := save(models)
		fitBoth(seed + 1000)
		require.Equal(t, want, save(models), "seed %d", seed)
		require.Equal(t, want, save(fitBoth(seed)), "seed %d", seed)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	saved, err := fit(f, series(50, autoregression(rand.New(rand.NewPCG(1, 1)), 0.5)), every(time.Hour)).MarshalBinary()
	require.NoError(f, err)
	f.Add(saved)
	f.Add(saved[:len(saved)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		var m adaptive.Model
		if m.UnmarshalBinary(data) == nil {
			require.Len(t, m.Forecast(3, 0.95), 3)
		}
	})
}

// cleanedNightly fills by 2 an hour, and goes back to 10 at midnight on the first days.
func cleanedNightly(cleanups, hours int) []float64 {
	rng := rand.New(rand.NewPCG(5, 5))
	return series(12*hours, func(i int) float64 { return 10 + float64(i-288*min(i/288, cleanups))/6 + 0.1*rng.NormFloat64() })
}

func TestAResetIsCountedOnUntilItIsOverdue(t *testing.T) {
	for name, c := range map[string]struct {
		cleanups, hours int
		want            float64 // twelve hours later
	}{
		"it comes every night":  {6, 6*24 + 20, 10 + 2*8},
		"it is six hours late":  {5, 6*24 + 6, 10 + 2*42},
		"it has come only once": {1, 24 + 20, 10 + 2*32},
	} {
		y := cleanedNightly(c.cleanups, c.hours)
		require.InDelta(t, c.want, step(fit(t, y, every(5*time.Minute)), 144).Mean, 2, name)

		// A model that was fitted earlier sees the same.
		m := fit(t, y[:len(y)-270], every(5*time.Minute))
		for _, v := range y[len(y)-270:] {
			m.Update(v)
		}
		require.InDelta(t, c.want, step(m, 144).Mean, 2, name)
	}
}

func TestADipIsNoReset(t *testing.T) {
	y := series(1000, func(i int) float64 { return 500 + float64(i) })
	for _, i := range []int{300, 600, 601, 602, 603, 604, 605, 606, 607, 900} {
		y[i] = 0
	}
	m := fit(t, y, every(time.Hour))
	require.Zero(t, parameter(m, "resets"))
	require.InDelta(t, 2000, step(m, 501).Mean, 20)
}

// office is 220 in the hours of a working day, 70 in those of a day of rest, and 20 at night.
func office(t time.Time, rest bool) float64 {
	switch {
	case t.Hour() < 8 || t.Hour() >= 18:
		return 20
	case rest:
		return 70
	}
	return 220
}

func TestHolidays(t *testing.T) {
	// This office rests on Fridays, and works half as hard on its founder's day.
	date := func(days int) time.Time { return monday.AddDate(0, 0, days) }
	newHoliday, foundersDays := date(57), []time.Time{date(15), date(36), date(63)}
	opts := every(time.Hour)
	opts.Holidays = [][]time.Time{{newHoliday}, foundersDays}
	truth := func(i int) float64 {
		now := monday.Add(time.Duration(i) * time.Hour)
		today := now.Truncate(day)
		if slices.Contains(foundersDays, today) {
			return (office(now, false) + 20) / 2
		}
		return office(now, now.Weekday() == time.Friday || today.Equal(newHoliday))
	}
	rng := rand.New(rand.NewPCG(6, 6))
	y := series(70*24, func(i int) float64 { return truth(i) * (1 + 0.02*rng.NormFloat64()) })
	m := fit(t, y[:56*24], opts)
	for i := 56 * 24; i < len(y)-24; i++ {
		require.InEpsilon(t, truth(i), step(m, 1).Mean, 0.1, "hour %d of day %d", i%24, i/24)
		require.InEpsilon(t, truth(i+23), step(m, 24).Mean, 0.1, "a day after hour %d of day %d", i%24, i/24)
		m.Update(y[i])
	}
}

func TestAHolidayThatTurnsOutOrdinaryIsFollowedAndThenForgotten(t *testing.T) {
	opts, rng := every(10*time.Minute), rand.New(rand.NewPCG(7, 7))
	opts.Holidays = [][]time.Time{{monday.AddDate(0, 0, 29)}}
	wander := autoregression(rng, 0.9)
	y := series(30*144, func(i int) float64 {
		now := monday.Add(time.Duration(i) * opts.Step)
		return office(now, now.Weekday() == time.Sunday) * (1 + 0.01*wander(i))
	})
	noon := 29*144 + 72
	require.InDelta(t, 220, step(fit(t, y[:noon], opts), 1).Mean, 30)
	require.InDelta(t, 220, step(fit(t, y, opts), 72).Mean, 10)
}

func TestANewHolidaysBandReachesOnlyTowardsAnOrdinaryDay(t *testing.T) {
	opts, rng := every(time.Hour), rand.New(rand.NewPCG(16, 16))
	opts.Holidays = [][]time.Time{{monday.AddDate(0, 0, 28)}}
	y := series(28*24, func(i int) float64 {
		now := monday.Add(time.Duration(i) * time.Hour)
		return office(now, now.Weekday() == time.Sunday) * (1 + 0.02*rng.NormFloat64())
	})
	noon := step(fit(t, y, opts), 13)
	require.InDelta(t, 70, noon.Lower, 20)
	require.InDelta(t, 220, noon.Upper, 20)
}

// With one error in 50 minutes, 99.5% of the minutes have at most one.
func TestRareEventsKeepASteadyBoundFarAhead(t *testing.T) {
	for seed := range uint64(30) {
		rng := rand.New(rand.NewPCG(seed, 0))
		y := series(12*1440, func(int) (count float64) {
			for product := rng.Float64(); product > math.Exp(-0.02); product *= rng.Float64() {
				count++
			}
			return count
		})
		upper := fit(t, y[4*1440:], every(time.Minute)).ForecastSteps([]int{1440}, 0.99)[0].Upper
		require.True(t, upper >= 1 && upper < 2.5, "seed %d: %v", seed, upper)
	}
}

func TestTheCalendarOfDailyData(t *testing.T) {
	for name, factor := range map[string]func(time.Time) float64{
		"last business day": func(d time.Time) float64 {
			next := d.AddDate(0, 0, map[time.Weekday]int{time.Friday: 2}[d.Weekday()]+1)
			return map[bool]float64{true: 2, false: 1}[next.Month() != d.Month() && d.Weekday()%6 != 0]
		},
		"a rise through the month": func(d time.Time) float64 { return 1 + float64(d.Day())/30 },
		"pay day":                  func(d time.Time) float64 { return map[bool]float64{true: 2, false: 1}[d.Day() == 15] },
		"the ides of March": func(d time.Time) float64 {
			return map[bool]float64{true: 0.3, false: 1}[d.Month() == time.March && d.Day() == 15]
		},
	} {
		rng := rand.New(rand.NewPCG(8, 8))
		truth := func(i int) float64 { return 100 * factor(monday.AddDate(0, 0, i)) }
		const n = 3*365 + 20
		y := series(n, func(i int) float64 { return truth(i) * (1 + 0.03*rng.NormFloat64()) })
		for k, p := range fit(t, y, every(day)).Forecast(120, 0.95) {
			require.InDelta(t, truth(n+k), p.Mean, 15, "%s, on %s", name, monday.AddDate(0, 0, n+k).Format(time.DateOnly))
		}
	}
}

func TestTheBandFollowsTheTimeOfDay(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	y := series(14*288, func(i int) float64 {
		sd := map[bool]float64{true: 10, false: 1}[i%288 >= 96 && i%288 < 216]
		return 50 + 20*math.Sin(2*math.Pi*float64(i)/288) + sd*rng.NormFloat64()
	})
	m := fit(t, y, every(5*time.Minute))
	night, noon := step(m, 288+24), step(m, 288+156)
	require.InEpsilon(t, 2*19.6, noon.Upper-noon.Lower, 0.3)
	require.Less(t, night.Upper-night.Lower, (noon.Upper-noon.Lower)/4)
}

func TestTheWeightsOfOneStepAddUpToOne(t *testing.T) {
	m := fit(t, series(3000, autoregression(rand.New(rand.NewPCG(10, 10)), 0.7)), every(time.Second))
	sum := parameter(m, "ar1") + parameter(m, "ar2") + parameter(m, "ar3")
	for k := range int(parameter(m, "q")) {
		sum += parameter(m, fmt.Sprint("level", k+1))
	}
	require.InDelta(t, 1, sum, 1e-9)
	require.InDelta(t, 0.7, parameter(m, "ar1")+parameter(m, "level1")/parameter(m, "span1"), 0.15)
	require.InDelta(t, 1, parameter(m, "sigma2"), 0.15)
}

func BenchmarkModel(b *testing.B) {
	for _, spacing := range []time.Duration{5 * time.Minute, time.Minute, 15 * time.Second} {
		rng, perDay := rand.New(rand.NewPCG(1, 1)), int(day/spacing)
		y := series(7*perDay, func(i int) float64 { return 50 + 10*math.Sin(2*math.Pi*float64(i)/float64(perDay)) + rng.NormFloat64() })
		m := fit(b, y, every(spacing))
		saved, err := m.MarshalBinary()
		require.NoError(b, err)
		b.Run(fmt.Sprint(spacing, "/fit"), func(b *testing.B) {
			for b.Loop() {
				fit(b, y, every(spacing))
			}
			b.ReportMetric(float64(len(saved)), "saved-bytes")
		})
		for name, ahead := range map[string]int{"next step": 1, "a week ahead": len(y)} {
			b.Run(fmt.Sprint(spacing, "/", name), func(b *testing.B) {
				for b.Loop() {
					step(m, ahead)
				}
			})
		}
		b.Run(fmt.Sprint(spacing, "/update"), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				m.Update(y[i%len(y)])
			}
		})
	}
}
