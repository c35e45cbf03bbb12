package adaptive_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/adaptive"
)

const minutesOfDay = 24 * 60

// watched is a series of one value a minute, with a detector that has seen it so far.
type watched struct {
	*adaptive.Detector
	value func(i int) float64
	next  int
}

func watch(tb testing.TB, days int, value func(i int) float64, rules adaptive.DetectorOptions) *watched {
	tb.Helper()
	d, err := adaptive.FitDetector(tb.Context(), series(days*minutesOfDay, value), every(time.Minute), rules)
	require.NoError(tb, err)
	return &watched{d, value, days * minutesOfDay}
}

// run shows the detector n more values, moved by shift, and returns the sizes.
func (w *watched) run(n int, shift float64) []float64 {
	sizes := series(n, func(i int) float64 { return w.Update(w.value(w.next+i) + shift).Size })
	w.next += n
	return sizes
}

func dailyMean(i int) float64 { return 100 + 30*math.Sin(2*math.Pi*float64(i)/minutesOfDay) }

// traffic has a daily cycle, and noise with a standard deviation of 1.
func traffic(seed uint64) func(int) float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	return func(i int) float64 { return dailyMean(i) + rng.NormFloat64() }
}

func incidents(sizes []float64) (count int) {
	for i, size := range sizes {
		if size != 0 && (i == 0 || sizes[i-1] == 0) {
			count++
		}
	}
	return count
}

func TestDetectorSeesEachTimeScale(t *testing.T) {
	for _, c := range []struct {
		name    string
		minutes int
		shift   float64
	}{{"one wild sample", 1, 10}, {"ten odd minutes", 10, -6}, {"an hour that is a little off", 60, 2.5}, {"half a day", 12 * 60, -1.5}} {
		for _, days := range []int{3, 14} {
			for seed := range uint64(5) {
				w := watch(t, days, traffic(seed), adaptive.DetectorOptions{})
				w.run(int(seed)*200, 0)
				sizes := w.run(c.minutes, c.shift)
				seen := slices.ContainsFunc(sizes, func(size float64) bool { return size*math.Copysign(1, c.shift) >= 1 })
				require.True(t, seen, "%s after %d days, seed %d", c.name, days, seed)
			}
		}
	}
}

func TestHowOftenTheDetectorFiresOnNoiseAlone(t *testing.T) {
	for name, kind := range map[string]func(*rand.Rand) func(int) float64{
		"smooth":      func(r *rand.Rand) func(int) float64 { return traffic(r.Uint64()) },
		"wandering":   func(r *rand.Rand) func(int) float64 { return autoregression(r, 0.995) },
		"random walk": func(r *rand.Rand) func(int) float64 { return autoregression(r, 1) },
		"growing": func(r *rand.Rand) func(int) float64 {
			return func(i int) float64 { return float64(i)/50 + r.NormFloat64() }
		},
		"skewed": func(r *rand.Rand) func(int) float64 {
			return func(int) float64 { return math.Exp(r.NormFloat64()) }
		},
		"bursty": func(r *rand.Rand) func(int) float64 {
			return func(int) float64 {
				if r.Float64() < 0.01 {
					return 50 * r.ExpFloat64()
				}
				return 5 + r.NormFloat64()
			}
		},
		"mostly zero": func(r *rand.Rand) func(int) float64 {
			return func(int) float64 { return distuv.Poisson{Lambda: 0.01, Src: r}.Rand() }
		},
		"constant": func(*rand.Rand) func(int) float64 { return func(int) float64 { return 7 } },
	} {
		for _, days := range []int{3, 21} {
			const seeds, span = 8, 3 * minutesOfDay
			count := 0
			for seed := range uint64(seeds) {
				count += incidents(watch(t, days, kind(rand.New(rand.NewPCG(seed, 2))), adaptive.DetectorOptions{}).run(span, 0))
			}
			perWeek := float64(count) / seeds / span * 7 * minutesOfDay
			t.Logf("%s after %d days: %.1f a week", name, days, perWeek)
			// Heavy tails are a known limit, which docs/benchmarks.md gives.
			if most := map[string]float64{"skewed": 4, "bursty": 2.5}[name]; perWeek > max(0.5, most) {
				t.Errorf("%s after %d days: %.1f incidents a week", name, days, perWeek)
			}
		}
	}
}

func TestAnIncidentHoldsItsBaselineAndClosesOnce(t *testing.T) {
	for _, shift := range []float64{-50, -8, 8, 500} {
		w := watch(t, 7, traffic(1), adaptive.DetectorOptions{})
		during := w.run(5*60, shift)
		require.NotContains(t, during[2:], 0.0, "shift %v", shift)
		require.GreaterOrEqual(t, during[len(during)-1]*math.Copysign(1, shift), 1.0)
		require.InDelta(t, dailyMean(w.next-1), w.Verdict().Expected.Mean, 1.5, "shift %v", shift)

		after := w.run(minutesOfDay, 0)
		require.Equal(t, 1, incidents(after), "shift %v", shift)
		require.Zero(t, incidents(after[25:]), "shift %v", shift)
	}
}

func TestALastingChangeIsAcceptedAndItsEndIsNoIncident(t *testing.T) {
	for _, accept := range []int{0, 90, 12 * 60} {
		for _, shift := range []float64{3, 40} {
			w := watch(t, 7, traffic(2), adaptive.DetectorOptions{AcceptSteps: accept})
			limit := map[int]int{0: 6 * 60}[accept] + accept
			sizes := w.run(2*minutesOfDay, shift)
			opened := slices.IndexFunc(sizes, func(size float64) bool { return size != 0 })
			require.Equal(t, 1, incidents(sizes), "accept %d, shift %v", accept, shift)
			require.InDelta(t, limit, slices.Index(sizes[opened:], 0), 1, "accept %d, shift %v", accept, shift)
			require.InDelta(t, dailyMean(w.next-1)+shift, w.Verdict().Expected.Mean, 1+shift/10)
			if accept != 90 {
				require.Zero(t, incidents(w.run(minutesOfDay, 0)), "accept %d, shift %v", accept, shift)
			}
		}
	}
}

func TestPastIncidentsNeitherWidenNormalNorJoinIt(t *testing.T) {
	clean, value := watch(t, 14, traffic(3), adaptive.DetectorOptions{}), traffic(3)
	troubled := watch(t, 14, func(i int) float64 {
		if i/minutesOfDay%5 == 1 && i%minutesOfDay/120 == 5 {
			return value(i) - 80
		}
		return value(i)
	}, adaptive.DetectorOptions{})
	clean.run(11*60, 0)
	require.Zero(t, incidents(troubled.run(11*60, 0)))
	want, got := clean.Verdict().Expected, troubled.Verdict().Expected
	require.InDelta(t, want.Mean, got.Mean, 1)
	require.InEpsilon(t, want.Upper-want.Lower, got.Upper-got.Lower, 0.25)
	require.Equal(t, 1, incidents(troubled.run(60, -5)))
}

func TestDetectorOptions(t *testing.T) {
	for _, c := range []struct {
		rules adaptive.DetectorOptions
		shift float64
		want  int
	}{
		{adaptive.DetectorOptions{Direction: adaptive.Up}, 20, 1},
		{adaptive.DetectorOptions{Direction: adaptive.Up}, -20, 0},
		{adaptive.DetectorOptions{Direction: adaptive.Down}, 20, 0},
		{adaptive.DetectorOptions{Direction: adaptive.Down}, -20, 1},
		{adaptive.DetectorOptions{MinChange: 25}, 20, 0},
		{adaptive.DetectorOptions{MinChange: 15}, 20, 1},
		{adaptive.DetectorOptions{MinRelativeChange: 0.25}, -20, 0},
		{adaptive.DetectorOptions{MinRelativeChange: 0.15}, -20, 1},
	} {
		// A change that is not watched for must not make its own end an incident.
		w := watch(t, 7, traffic(4), c.rules)
		require.Equal(t, c.want, incidents(slices.Concat(w.run(120, c.shift), w.run(minutesOfDay, 0))), "%+v", c)
	}

	var widths []float64
	for _, sensitivity := range []adaptive.Sensitivity{adaptive.High, adaptive.Medium, adaptive.Low} {
		p := watch(t, 7, traffic(4), adaptive.DetectorOptions{Sensitivity: sensitivity}).Verdict().Expected
		widths = append(widths, p.Upper-p.Lower)
	}
	require.IsIncreasing(t, widths)
}

func TestAConstantThatMovesIsAnIncident(t *testing.T) {
	for _, level := range []float64{0, 7} {
		w := watch(t, 3, func(int) float64 { return level }, adaptive.DetectorOptions{})
		require.NotContains(t, w.run(60, 3), 0.0)
		require.Zero(t, incidents(w.run(minutesOfDay, 0)[30:]))
	}
}

func TestAStuckValueIsAnIncident(t *testing.T) {
	w := watch(t, 7, autoregression(rand.New(rand.NewPCG(5, 5)), 0.9), adaptive.DetectorOptions{})
	w.value = func(int) float64 { return 0.5 }
	sizes := w.run(8*60, 0)
	require.NotContains(t, sizes[20:6*60], 0.0)
	require.Zero(t, incidents(sizes[7*60:]), "a series without seasons may come to rest")
}

func TestDetectorRefusesBadInput(t *testing.T) {
	_, err := adaptive.FitDetector(t.Context(), series(47*60, traffic(1)), every(time.Minute), adaptive.DetectorOptions{})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = adaptive.FitDetector(t.Context(), series(100, traffic(1)), every(day), adaptive.DetectorOptions{MinChange: math.NaN()})
	require.ErrorContains(t, err, "must not be negative")
	require.Error(t, new(adaptive.Detector).UnmarshalBinary([]byte("detector2")))
}

func TestAnySeriesGetsSoundVerdicts(t *testing.T) {
	const later = 40
	fitted := 0
	for seed := range uint64(3000) {
		y, opts := awkward(rand.New(rand.NewPCG(seed, 5)), later)
		n := len(y) - later
		d, err := adaptive.FitDetector(t.Context(), y[:n], opts, adaptive.DetectorOptions{MinRelativeChange: float64(seed%2) / 10})
		if errors.Is(err, forecast.ErrTooShort) {
			continue
		}
		require.NoError(t, err, "seed %d", seed)
		fitted++
		saved, err := d.MarshalBinary()
		require.NoError(t, err)
		var restored adaptive.Detector
		require.NoError(t, restored.UnmarshalBinary(saved))
		clone := d.Clone()
		verdicts := make([]adaptive.Verdict, later)
		for i, value := range y[n:] {
			v := d.Update(value)
			p, size := v.Expected, math.Abs(v.Size)
			if !(p.Lower <= p.Mean && p.Mean <= p.Upper && p.Upper-p.Lower < math.Inf(1)) || !(size == 0 || size >= 1 && size < math.Inf(1)) {
				t.Fatalf("seed %d: %+v", seed, v)
			}
			verdicts[i] = v
		}
		for i, value := range y[n:] {
			require.Equal(t, verdicts[i], restored.Update(value), "seed %d", seed)
			require.Equal(t, verdicts[i], clone.Update(value), "seed %d", seed)
		}
	}
	require.Greater(t, fitted, 500)
}

func BenchmarkDetector(b *testing.B) {
	y := series(28*minutesOfDay, traffic(1))
	for _, step := range []time.Duration{5 * time.Minute, time.Minute} {
		stride := int(step / time.Minute)
		values := series(len(y)/stride, func(i int) float64 { return y[i*stride] })
		var d *adaptive.Detector
		b.Run(fmt.Sprint("fit/", step), func(b *testing.B) {
			for b.Loop() {
				var err error
				d, err = adaptive.FitDetector(b.Context(), values, every(step), adaptive.DetectorOptions{})
				require.NoError(b, err)
			}
			saved, err := d.MarshalBinary()
			require.NoError(b, err)
			b.ReportMetric(float64(len(saved)), "saved-bytes")
		})
	}
	b.Run("update", func(b *testing.B) {
		w := watch(b, 28, traffic(1), adaptive.DetectorOptions{})
		for i := 0; b.Loop(); i++ {
			w.Update(y[i%len(y)])
		}
	})
}
