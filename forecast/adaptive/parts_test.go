package adaptive

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

func TestQuantilesMatchASort(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		values := make([]weighted, 1+rng.IntN(40))
		var plain []float64
		for i := range values {
			values[i] = weighted{float64(1 + rng.IntN(9)), float64(1 + rng.IntN(3))}
			plain = append(plain, values[i].value)
		}
		ascending, n := slices.Sorted(slices.Values(plain)), len(plain)
		require.Equal(t, (ascending[(n-1)/2]+ascending[n/2])/2, median(plain))

		descending := slices.SortedFunc(slices.Values(values), func(a, b weighted) int { return cmp.Compare(b.value, a.value) })
		for _, above := range []float64{60.5, 20.5, 4.5, 0.5} {
			want, sum := 0.0, 0.0
			for _, w := range descending {
				sum += w.weight
				if sum > above {
					want = w.value
					break
				}
			}
			require.Equal(t, want, upperQuantile(&values, above))
		}
	}
}

func TestSelectionMatchesASort(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	awkward := []float64{math.Inf(-1), -2, -5e-324, 0, 5e-324, 1, 1, math.Inf(1)}
	for range 3000 {
		y, ties := make([]float64, 1+rng.IntN(1+rng.IntN(60))), rng.Float64()
		for i := range y {
			y[i] = rng.NormFloat64()
			if rng.Float64() < ties {
				y[i] = awkward[rng.IntN(len(awkward))]
			}
		}
		want, sorted := slices.Sorted(slices.Values(y)), slices.Clone(y)
		sortValues(sorted)
		require.Equal(t, want, sorted)
		k := rng.IntN(len(y))
		require.Equal(t, want[k], nth(y, k))
		require.Equal(t, want[k], slices.Min(y[k:]))
	}
}

func TestPowerSpectrumMatchesGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for size := 4; size <= 2*longestTransform; size *= 2 {
		for _, n := range []int{size / 2, size/4 + 1} {
			padded := make([]float64, size)
			for i := range n {
				padded[i] = rng.NormFloat64()
			}
			var want []float64
			for _, c := range fourier.NewFFT(size).Coefficients(nil, padded) {
				want = append(want, real(c)*real(c)+imag(c)*imag(c))
			}
			require.InDeltaSlice(t, want, powerSpectrum(new(scratch), padded[:n], size), 1e-9, "%d in %d", n, size)
		}
	}
}

func TestAPackedHabitIsNearAndFinite(t *testing.T) {
	for size := 1e-30; size < 1e30; size *= 1.37 {
		require.InEpsilon(t, size, unpackHabit(packHabit(size)), 0.002)
	}
	require.Zero(t, unpackHabit(packHabit(0)))
	require.InEpsilon(t, 1e38, unpackHabit(packHabit(largest)), 0.002)
}

func TestTransformRoundTrips(t *testing.T) {
	for _, lambda := range []float64{-1, 0, 0.5, 1, 2} {
		tr := newTransform([]float64{2, 5, 9, 30}, lambda)
		for _, v := range []float64{-50, 0, 0.9, 3, 30, 500} {
			require.InDelta(t, v, tr.invert(tr.apply(v)), 1e-9, "lambda %v", lambda)
		}
	}
}

func TestHeldOutAveragesLeaveTheirRoundOut(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for rounds := 4; rounds < 20; rounds++ {
		cells := make([]float64, rounds)
		for i := range cells {
			cells[i] = rng.NormFloat64()
		}
		average, shifts, _ := averageRounds(new(scratch), cells, 1)
		for i := range cells {
			want, _, _ := averageRounds(new(scratch), slices.Delete(slices.Clone(cells), i, i+1), 1)
			require.InDelta(t, want[0], average[0]+shifts[i], 1e-12)
		}
	}
}

func TestOctavesAddUpToTheRound(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for bins := 2; bins < 70; bins++ {
		round := make([]float64, bins)
		for i := range round {
			round[i] = rng.NormFloat64()
		}
		sum := slices.Repeat([]float64{floats.Sum(round) / float64(bins)}, bins)
		splitOctaves(new(scratch), round, func(_ int, detail []float64) { floats.Add(sum, detail) })
		require.InDeltaSlice(t, round, sum, 1e-12)
	}
}

func TestSpikeFilterTellsSpikesFromSteps(t *testing.T) {
	var f spikeFilter
	var got []float64
	for _, v := range []float64{1, 1, 1, 1, 1, 90, 80, 1, 1, 1, 1, 1, 1, 1, 7, 7, 7, 7, 7} {
		got = append(got, f.clean(v, 2))
	}
	require.Equal(t, append(slices.Repeat([]float64{1}, 17), 7, 7), got)
}

func TestPositionsFollowTheWallClock(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	start := time.Date(2025, 3, 1, 0, 0, 0, 0, berlin)
	c := newClock(start, 30*time.Minute)
	for i, position := range c.positions(48 * 300) {
		local := start.Add(time.Duration(i) * 30 * time.Minute)
		require.Equal(t, 2*local.Hour()+local.Minute()/30, floorMod(position, 48))
		days, _ := c.date(position)
		require.Equal(t, daysOf(local), days)
	}
}

func TestHigherLevelsReachFurther(t *testing.T) {
	s := side{Weights: signs{1}, Quantiles: [...]float64{0.6745, 1.2816, 1.96, 2.5758}}
	require.InDelta(t, 1.645, s.reach(&signs{1}, tailOf(0.9)), 1e-3, "a Gaussian's quantiles are interpolated exactly")
	last := -1.0
	for outside := 1.0; outside > 1e-9; outside *= 0.9 {
		reach := s.reach(&signs{1}, tailOf(1-outside))
		require.Greater(t, reach, last)
		require.False(t, math.IsInf(reach, 0))
		last = reach
	}
}
