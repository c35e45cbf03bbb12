package model

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

// sales is 1 to 12 with probability p, and else 0.
func sales(r *rand.Rand, p float64) float64 {
	if r.Float64() < p {
		return float64(1 + r.IntN(12))
	}
	return 0
}

func salesIf(open bool, r *rand.Rand) float64 {
	if open {
		return sales(r, 0.97)
	}
	return 0
}

func TestAutoFindsIntermittentDemand(t *testing.T) {
	days, months := slot.Size{Millis: slot.Day}, slot.Size{Months: 1}
	rare := func(_ int, r *rand.Rand) float64 { return sales(r, 0.2) }
	for name, c := range map[string]struct {
		series  slot.Series
		options []string
		want    bool
	}{
		"rare by day":        {series: generated(days, 800, rare), want: true},
		"rare by month":      {series: generated(months, 40, rare), want: true},
		"rare by hour":       {series: generated(slot.Size{Millis: slot.Hour}, 400, rare)},
		"a season is given":  {series: generated(days, 400, rare), options: []string{"season=1w"}},
		"holidays are given": {series: generated(days, 400, rare), options: []string{"holidays=US"}},
		"seldom zero":        {series: generated(days, 400, func(_ int, r *rand.Rand) float64 { return sales(r, 0.9) })},
		"negative":           {series: generated(days, 400, func(_ int, r *rand.Rand) float64 { return sales(r, 0.2) - sales(r, 0.1) })},
		"shut at weekends":   {series: generated(days, 56, func(i int, r *rand.Rand) float64 { return salesIf(i%7 > 1, r) })},
		"every tenth day":    {series: generated(days, 100, func(i int, r *rand.Rand) float64 { return salesIf(i%10 == 0, r) })},
		"dry months":         {series: generated(months, 48, func(i int, r *rand.Rand) float64 { return salesIf(i%12 < 7, r) })},
		"a dry season by day": {series: generated(days, 730, func(i int, r *rand.Rand) float64 {
			return sales(r, 0.3+0.3*math.Sin(2*math.Pi*float64(i)/365))
		})},
		"a new product": {series: generated(days, 80, func(i int, _ *rand.Rand) float64 { return float64(max(0, i-50)) })},
	} {
		require.Equal(t, c.want, isIntermittent(c.series, parsed(t, c.options...)), name)
	}
}

// A part sells on one day in 20, 0.33 a day in all. A forecast of 0 would order none.
func TestRareDemandGetsItsMeanRate(t *testing.T) {
	const trials = 50
	right := 0
	for seed := range uint64(trials) {
		r := rand.New(rand.NewPCG(seed, 0))
		s := generated(slot.Size{Millis: slot.Day}, 372, func(int, *rand.Rand) float64 { return sales(r, 0.05) })
		m, err := Fit(t.Context(), s, parsed(t))
		require.NoError(t, err)
		if mean := m.Forecast(14, 0.95, nil)[13].Mean; mean >= 0.12 && mean <= 0.7 {
			right++
		}
	}
	require.GreaterOrEqual(t, right, trials*9/10)
}

func TestANegativeValueCallsForAnotherModel(t *testing.T) {
	s := generated(slot.Size{Millis: slot.Day}, 100, func(_ int, r *rand.Rand) float64 { return sales(r, 0.3) })
	m, err := Fit(t.Context(), s, parsed(t))
	require.NoError(t, err)
	require.Contains(t, m.String(), "Croston")
	require.False(t, m.Outdated())

	s.Slots = append(s.Slots, slot.Value{Y: -5})
	m.Observe(s.Slots[100], nil)
	require.True(t, m.Outdated())
	m, err = m.Refit(t.Context(), s, parsed(t))
	require.NoError(t, err)
	require.NotContains(t, m.String(), "Croston")
}
