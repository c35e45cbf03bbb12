package arima

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// A differenced model takes its first d + sD values as given. Each of them that
// is missing is an unknown with a flat prior, and adds a direction in which the
// state is unknown. The first observation that depends on a direction is spent on
// fixing it, and is not part of the likelihood. Which observations those are
// depends only on the differencing and the gaps, so it is worked out once.
//
// Directions are states of the differencing polynomial alone. Multiplied by the AR
// polynomial, they are states of the whole model.
type diffuseStart struct {
	spent []spentObservation // by time
	open  [][]float64        // directions still unknown after the last observation
}

type spentObservation struct {
	time      int
	direction []float64 // scaled so that its first element is 1
}

// startState returns the state of diff(B) y = 0 after the first values of y.
func startState(diff polynomial, first []float64) []float64 {
	state := make([]float64, len(first))
	for _, t := range diff {
		for i := range t.lag {
			state[i] -= t.c * first[len(first)+i-t.lag]
		}
	}
	return state
}

func planDiffuseStart(diff polynomial, y []float64) diffuseStart {
	var plan diffuseStart
	given := diff.degree()
	unit := make([]float64, given)
	for t, v := range y[:given] {
		if series.Missing(v) {
			unit[t] = 1
			plan.open = append(plan.open, startState(diff, unit))
			unit[t] = 0
		}
	}
	for t := given; t < len(y) && len(plan.open) > 0; t++ {
		if !series.Missing(y[t]) {
			plan.observe(t)
		}
		for j, direction := range plan.open {
			head := direction[0]
			direction = append(direction[1:], 0)
			for _, t := range diff {
				direction[t.lag-1] -= t.c * head
			}
			plan.open[j] = direction
		}
	}
	return plan
}

// observe spends the observation at time t on the direction that it depends on
// most, if any, and eliminates that direction from the others.
func (d *diffuseStart) observe(t int) {
	// The loadings are ratios of small integers, so anything less is rounding.
	pivot, largest := -1, 1e-7
	for j, direction := range d.open {
		if loading := math.Abs(direction[0]); loading > largest {
			pivot, largest = j, loading
		}
	}
	if pivot >= 0 {
		spent := d.open[pivot]
		d.open = slices.Delete(d.open, pivot, pivot+1)
		head := spent[0]
		for i := range spent {
			spent[i] /= head
		}
		for _, direction := range d.open {
			addScaled(direction, direction, -direction[0], spent)
		}
		d.spent = append(d.spent, spentObservation{t, spent})
	}
	for _, direction := range d.open {
		direction[0] = 0
	}
}
