package arima

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCandidatesAreRankedByTheCriterion(t *testing.T) {
	y := simulate(rand.New(rand.NewPCG(3, 13)), Order{P: 2}, []float64{0.5, -0.4}, 200)
	for criterion, score := range map[Criterion]func(*Model) float64{AICc: (*Model).AICc, AIC: (*Model).AIC, BIC: (*Model).BIC} {
		stepwise, err := Search(t.Context(), y, SearchOptions{Criterion: criterion})
		require.NoError(t, err)
		var table []Candidate
		m, err := Search(t.Context(), y, SearchOptions{Criterion: criterion, Grid: true, Trace: func(c Candidate) { table = append(table, c) }})
		require.NoError(t, err)
		require.LessOrEqual(t, score(m), score(stepwise))
		require.Len(t, table, 6*6*2)
		require.Equal(t, Candidate{Spec: m.Spec(), Score: score(m)}, table[0])
		require.True(t, slices.IsSortedFunc(table, func(a, b Candidate) int { return cmp.Compare(a.Score, b.Score) }))
		compared := 0
		for _, c := range table {
			require.Equal(t, c.Rejected != "", math.IsInf(c.Score, 1))
			// Without MA terms there is only one optimum.
			if c.Spec.Order.Q == 0 && !c.Approximate {
				fit, err := Fit(t.Context(), y, c.Spec)
				require.NoError(t, err)
				require.InDelta(t, score(fit), c.Score, 0.02)
				compared++
			}
		}
		require.Greater(t, compared, 1)
		if criterion == BIC {
			require.Equal(t, "ARIMA(2,0,0)", m.String())
		}
	}
}

func TestRejectedCandidatesSayWhy(t *testing.T) {
	y := simulate(rand.New(rand.NewPCG(5, 13)), Order{Q: 1}, []float64{-1}, 300)
	reasons := map[Spec]string{}
	_, err := Search(t.Context(), y, SearchOptions{Trace: func(c Candidate) { reasons[c.Spec] = c.Rejected }})
	require.NoError(t, err)
	require.Contains(t, reasons[Spec{Order: Order{Q: 1}, Constant: true}], "unit circle")
}

func TestMaxDCapsTheDifferences(t *testing.T) {
	y := simulate(rand.New(rand.NewPCG(4, 13)), Order{D: 2}, nil, 200)
	for most := range 4 {
		m, err := Search(t.Context(), y, SearchOptions{MaxD: &most})
		require.NoError(t, err)
		require.Equal(t, min(most, 2), m.Spec().Order.D)
	}
	m, err := Search(t.Context(), []float64{1, 2, 3, 4, 5}, SearchOptions{MaxD: new(0)})
	require.NoError(t, err)
	require.Zero(t, m.Spec().Order.D)
	_, err = Search(t.Context(), y, SearchOptions{MaxD: new(-1)})
	require.ErrorContains(t, err, "use 0 or more")
	_, err = Search(t.Context(), y, SearchOptions{Criterion: 7})
	require.ErrorContains(t, err, "use AICc, AIC or BIC")
}
