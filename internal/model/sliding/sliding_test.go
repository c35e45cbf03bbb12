package sliding

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/stattest"
)

// shapes give a series' value at t from standard normal noise and the walk that sums it.
var shapes = map[string]func(t int, noise, walk float64) float64{
	"noise":        func(_ int, noise, _ float64) float64 { return noise },
	"walk":         func(_ int, _, walk float64) float64 { return walk },
	"cycle":        func(t int, noise, _ float64) float64 { return 50 + 10*math.Sin(float64(t)/9) + noise },
	"smooth":       func(t int, noise, _ float64) float64 { return math.Sin(float64(t)/9) + 1e-4*noise },
	"sine":         func(t int, _, _ float64) float64 { return math.Sin(float64(t) / 9) },
	"offset":       func(_ int, noise, _ float64) float64 { return 1e9 + noise },
	"last digits":  func(_ int, noise, _ float64) float64 { return 1e15 + noise },
	"counter":      func(t int, _, walk float64) float64 { return 1e6 + 20*float64(t) + walk },
	"steep":        func(t int, noise, _ float64) float64 { return 1e4*float64(t) + noise },
	"line":         func(t int, _, _ float64) float64 { return 0.1 * float64(t) },
	"constant":     func(int, float64, float64) float64 { return 0.3 },
	"alternating":  func(t int, _, _ float64) float64 { return float64(t % 2) },
	"rare events":  func(_ int, noise, _ float64) float64 { return max(0, math.Floor(noise-1.5)) },
	"steps":        func(_ int, _, walk float64) float64 { return math.Floor(walk / 16) },
	"heavy tails":  func(_ int, noise, _ float64) float64 { return math.Exp(6 * noise) },
	"tiny":         func(_ int, noise, _ float64) float64 { return 1e-300 * noise },
	"huge":         func(_ int, noise, _ float64) float64 { return 3e307 * noise },
	"large spike":  spike(1e20),
	"medium spike": spike(1e7),
}

func spike(height float64) func(int, float64, float64) float64 {
	return func(t int, noise, _ float64) float64 {
		if t%700 == 450 {
			return height
		}
		return noise
	}
}

// draw returns n values of a shape, of which a share is missing.
func draw(rng *rand.Rand, shape string, n int, gaps float64) []float64 {
	y, walk := make([]float64, n), 0.0
	for t := range y {
		noise := rng.NormFloat64()
		walk += noise
		y[t] = shapes[shape](t, noise, walk)
		if rng.Float64() < gaps {
			y[t] = []float64{math.NaN(), math.Inf(1)}[rng.IntN(2)]
		}
	}
	return y
}

// moveTo makes w the slots y[from:to], and keeps those that it has but for the two at its ends.
func moveTo(w *Window, y []float64, from, to int) {
	keepFrom, keepTo := max(from, int(w.First()))+1, min(to, int(w.End()))-1
	if keepFrom >= keepTo {
		keepFrom, keepTo = from, from
	}
	w.Slide(y[from:keepFrom], int64(keepFrom), int64(keepTo), y[keepTo:to])
}

func windowOf(first int64, y []float64) *Window {
	w := new(Window)
	w.Slide(nil, first, first, y)
	return w
}

// statistic is one statistic in two forms. Only CCF reads x.
type statistic struct {
	name    string
	sliding func(w, x *Window) (stattest.Result, error)
	exact   func(y, x []float64) (stattest.Result, error)
}

func plain(v float64, err error) (stattest.Result, error) { return stattest.Result{PValue: v}, err }

func correlations(lag int) []statistic {
	size := max(lag, -lag)
	return []statistic{{
		fmt.Sprint("ACF ", size),
		func(w, _ *Window) (stattest.Result, error) { return plain(w.ACF(size)) },
		func(y, _ []float64) (stattest.Result, error) { return plain(last(stattest.ACF(y, size))) },
	}, {
		fmt.Sprint("PACF ", size),
		func(w, _ *Window) (stattest.Result, error) { return plain(w.PACF(size)) },
		func(y, _ []float64) (stattest.Result, error) { return plain(last(stattest.PACF(y, size))) },
	}, {
		fmt.Sprint("CCF ", lag),
		func(w, x *Window) (stattest.Result, error) { return plain(w.CCF(x, lag)) },
		func(y, x []float64) (stattest.Result, error) {
			ccf, err := stattest.CCF(y, x, size)
			if err != nil {
				return plain(0, err)
			}
			return plain(ccf[size+lag], nil)
		},
	}}
}

func tests(trend stattest.Trend, lags *int) []statistic {
	name := fmt.Sprint(" with trend ", trend)
	if lags != nil {
		name += fmt.Sprint(" and lags ", *lags)
	}
	adf := stattest.ADFOptions{Trend: trend, Lags: lags}
	pp := stattest.PhillipsPerronOptions{Trend: trend, Lags: lags}
	kpss := stattest.KPSSOptions{Trend: trend, Lags: lags}
	return []statistic{{
		"ADF" + name,
		func(w, _ *Window) (stattest.Result, error) { return w.ADF(adf) },
		func(y, _ []float64) (stattest.Result, error) { return stattest.ADF(y, adf) },
	}, {
		"PP" + name,
		func(w, _ *Window) (stattest.Result, error) { return w.PhillipsPerron(pp) },
		func(y, _ []float64) (stattest.Result, error) { return stattest.PhillipsPerron(y, pp) },
	}, {
		"KPSS" + name,
		func(w, _ *Window) (stattest.Result, error) { return w.KPSS(kpss) },
		func(y, _ []float64) (stattest.Result, error) { return stattest.KPSS(y, kpss) },
	}, {
		"NDiffs",
		func(w, _ *Window) (stattest.Result, error) { return plain(float64(w.NDiffs()), nil) },
		func(y, _ []float64) (stattest.Result, error) { return plain(float64(stattest.NDiffs(y)), nil) },
	}}
}

// check requires the bits that new windows give, and stattest's result to six digits.
func (s statistic) check(t *testing.T, w, x *Window) {
	t.Helper()
	padded := make([]float64, len(w.y))
	for i := range padded {
		padded[i] = x.at(w.first + int64(i))
	}
	where := fmt.Sprintf("%s of slots %d to %d", s.name, w.First(), w.End())
	want, wantErr := s.exact(w.y, padded)
	got, err := s.sliding(w, x)
	require.Equal(t, wantErr, err, where)
	fresh, _ := s.sliding(windowOf(w.first, w.y), windowOf(x.first, x.y))
	require.Equal(t, fmt.Sprint(fresh), fmt.Sprint(got), where)
	require.Equal(t, want.Lags, got.Lags, where)
	require.InDelta(t, want.PValue, got.PValue, 1e-6, where)
	require.InDelta(t, want.Statistic, got.Statistic, 1e-6*max(1, math.Abs(want.Statistic)), where)
}

func TestRandomMovesAgreeWithStattest(t *testing.T) {
	for shape := range shapes {
		for seed := range uint64(12) {
			t.Run(fmt.Sprint(shape, " seed ", seed), func(t *testing.T) {
				t.Parallel()
				rng := rand.New(rand.NewPCG(seed, uint64(len(shape))))
				gaps, length := []float64{0, 0.01, 0.3}[seed%3], []int{6, 40, 150, 400}[seed%4]
				y, other := draw(rng, shape, 3000, gaps), draw(rng, "cycle", 3000, gaps)
				statistics := slices.Concat(
					correlations(rng.IntN(25)-12),
					tests(stattest.Trend(rng.IntN(3)), nil),
					tests(stattest.Trend(rng.IntN(3)), new(rng.IntN(20))),
				)
				var w, x Window
				from := 450 - length/2 - rng.IntN(length)/2
				for range 60 {
					from += []int{1, 1, 1, 0, -2, 7, length / 5}[rng.IntN(7)]
					from = min(from, len(y)-length-3)
					to := from + length + rng.IntN(3)
					if rng.IntN(4) == 0 { // the slots at the ends gain and lose samples
						y[from], y[to-1] = y[from+1], y[to-2]
						w.Slide(nil, w.First(), max(w.First(), min(w.End(), int64(to))), nil)
						w.Slide(nil, min(w.End(), max(w.First(), int64(from))), w.End(), nil)
					}
					moveTo(&w, y, from, to)
					moveTo(&x, other, from+rng.IntN(3), to-rng.IntN(3))
					require.Equal(t, fmt.Sprint(y[from:to]), fmt.Sprint(w.Values()))
					for _, s := range statistics {
						s.check(t, &w, &x)
					}
				}
			})
		}
	}
}

func TestAMillionSlidesLeaveNoTrace(t *testing.T) {
	const slides, length = 1_000_000, 300
	rng := rand.New(rand.NewPCG(1, 1))
	y := draw(rng, "offset", slides+length, 0.002)
	for i, v := range y { // so that one scale, and with it the same sums, lasts throughout
		y[i] = 1e9 + math.Mod(v-1e9, 1)
	}
	statistics := slices.Concat(correlations(3), tests(stattest.LinearTrend, new(4)))
	var w, x Window
	var first sums
	for from := range slides {
		moveTo(&w, y, from, from+length)
		moveTo(&x, y, from, from+length)
		for i := range w.kept {
			w.kept[i].idle = 0
		}
		for i := range x.kept {
			x.kept[i].idle = 0
		}
		if from%(slides/10) == 0 || from == slides-1 {
			for _, s := range statistics {
				s.check(t, &w, &x)
			}
		}
		if from == 0 {
			first = w.find(sumsKey{givenRegression, 4})
		}
	}
	require.Same(t, first, w.find(sumsKey{givenRegression, 4}))
}

// The longest window, with values at the ends of the scale, makes the largest sums.
func TestSumsDoNotOverflow(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{maxSlots, maxSlots + 1} {
		y := make([]float64, n)
		for i := range y {
			y[i] = -1 + rng.Float64()/64
		}
		y[0] = 0.99
		for i := n / 2; i < n; i += 2 {
			y[i] = 0.99
		}
		w, x := windowOf(0, y), windowOf(0, y)
		for _, s := range slices.Concat(correlations(2), tests(stattest.Constant, nil), tests(stattest.LinearTrend, new(maxLags))[1:]) {
			s.check(t, w, x)
		}
	}
}

func TestOrdinarySeriesNeedNoExactRoutine(t *testing.T) {
	for _, shape := range []string{"noise", "walk", "cycle", "offset", "counter", "rare events", "steps", "heavy tails"} {
		for _, gaps := range []float64{0, 0.01, 0.3} {
			w := windowOf(5_000_000, draw(rand.New(rand.NewPCG(1, 1)), shape, 2016, gaps))
			for _, trend := range []stattest.Trend{stattest.Constant, stattest.LinearTrend} {
				_, adf := w.adf(stattest.ADFOptions{Trend: trend})
				_, pp := w.phillipsPerron(stattest.PhillipsPerronOptions{Trend: trend})
				_, kpss := w.kpss(longRunOfLevels, 8, trendColumns[trend])
				require.Equal(t, []bool{true, true, true}, []bool{adf, pp, kpss}, "%s with trend %d and gaps %g", shape, trend, gaps)
			}
		}
	}
}

func TestKeptSumsAreBounded(t *testing.T) {
	y := draw(rand.New(rand.NewPCG(1, 1)), "noise", 300, 0)
	w := windowOf(0, y[:200])
	for lag := range 100 {
		_, err := w.ACF(lag)
		require.NoError(t, err)
	}
	require.Len(t, w.kept, maxKept)
	moveTo(w, y, 100, 300)
	require.Empty(t, w.kept, "sums that nobody reads are dropped")
}

func TestInt128(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		a, b, c := int64(rng.Uint64())>>rng.IntN(64), int64(rng.Uint64())>>(20+rng.IntN(44)), rng.Int64N(1<<20)-1<<19
		exact := new(big.Int).Mul(big.NewInt(a), big.NewInt(b))
		exact.Mul(exact, big.NewInt(c)).Add(exact, big.NewInt(a))
		want, _ := exact.Float64()
		require.InDelta(t, want, product(a, b).times(c).plus(product(a, 1)).float(), 0x1p-51*math.Abs(want), "%d·%d·%d", a, b, c)
	}
}

// BenchmarkSlide moves a week of five-minute slots by one, and reads a statistic.
func BenchmarkSlide(b *testing.B) {
	const length, span = 2016, 20_000
	for _, gaps := range []float64{0, 0.01} {
		y := draw(rand.New(rand.NewPCG(1, 1)), "cycle", length+span, gaps)
		for _, s := range slices.Concat(correlations(12), tests(stattest.Constant, nil)) {
			b.Run(fmt.Sprint(s.name, " gaps ", gaps), func(b *testing.B) {
				var w, x Window
				for from := 0; b.Loop(); from = (from + 1) % span {
					moveTo(&w, y, from, from+length)
					moveTo(&x, y, from, from+length)
					_, _ = s.sliding(&w, &x)
				}
			})
		}
	}
}
