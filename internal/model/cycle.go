package model

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/almanac/almanac/forecast/arima"
)

// driftingCycle returns the length, in slots, of the most lasting swing of a model of n slots,
// or 0 if it has none or has seasonal AR terms. Unlike a season's, its timing drifts.
//
// A pair of complex AR roots z swings every 2π/arg z slots, and fades by 1/|z| in each.
// It counts if a fifth of it outlasts a cycle, n holds three, and no MA root cancels it.
func driftingCycle(m *arima.Model, n int) float64 {
	if m == nil || m.Spec().Order.SeasonalP > 0 {
		return 0
	}
	ar, ma := m.Process().Roots()
	best, most := 0.0, 0.2
	for _, z := range ar {
		length := 2 * math.Pi / cmplx.Phase(z)
		cancelled := slices.ContainsFunc(ma, func(w complex128) bool { return cmplx.Abs(w-z) < 0.2 })
		if left := math.Pow(cmplx.Abs(z), -length); length >= 4 && 3*length <= float64(n) && left > most && !cancelled {
			best, most = length, left
		}
	}
	return best
}
