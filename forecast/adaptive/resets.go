package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/series"
)

// rememberedResets is how many of the latest resets say when the next will come.
const rememberedResets = 16

// reset is a sudden return, such as a disk's clean-up or a meter's restart.
type reset struct {
	Position int64
	// Peak and Restart are the values before and after it. Like all values here they are
	// turned, if need be, so that the series fills upwards.
	Peak, Restart float64
}

// resets takes the resets out of a series that fills or drains, so that the other
// layers see one that only ever fills. With a Direction of 0 it changes nothing.
type resets struct {
	Direction float64 // 1 if the series fills upwards, and -1 if it drains
	Least     float64 // the smallest fall that is a reset
	Slope     float64 // the mean rise in a step between resets
	Setback   float64 // how far it falls back, on average, other than by a reset

	Recent  [3]float64 // the latest values, newest first
	Count   int        // of the values so far
	Since   int        // values since the latest reset
	Removed float64    // the sum of the resets
	Latest  []reset    // oldest first; it is replaced, never changed, so clones can share it
}

// findResets returns the layer after all of y, and y without its resets.
func findResets(y []float64, positions []int64) (resets, []float64) {
	changes := series.Diff(series.Observed(y), 1)
	// A reset stands far out of nine in ten changes.
	least := 6*quantile(magnitudes(thinned(changes)), 0.9) + 1e3*tiny
	var creep float64
	for _, change := range changes {
		if math.Abs(change) <= least {
			creep += change
		}
	}
	if math.Abs(creep) <= least {
		return resets{}, y
	}
	r := resets{Direction: math.Copysign(1, creep), Least: least, Slope: math.Abs(creep) / float64(len(y))}
	unwrapped := make([]float64, len(y))
	var at []int // the steps of the resets
	for i, v := range y {
		unwrapped[i] = r.observe(v, positions[i])
		if !missing(v) && r.Since == 0 && r.Latest != nil {
			at = append(at, i)
		}
	}
	if !r.fillsSteadily(unwrapped, at, math.Abs(creep)) {
		return resets{}, y
	}
	return r, unwrapped
}

// fillsSteadily tells a sawtooth from other series with sudden falls. Between its resets
// it seldom falls back, unlike a solar roof under clouds, and it is still filling in the
// second half of the time, unlike a queue that has drained after a burst.
func (r *resets) fillsSteadily(unwrapped []float64, at []int, creep float64) bool {
	turned := thinned(unwrapped)
	floats.Scale(r.Direction, turned)
	r.Setback = undone(turned)
	if r.Setback > 0.1*creep/float64(len(at)+1) {
		return false
	}
	var late []float64 // the share of each tooth's rise that falls in its second half
	from := 0
	for _, to := range append(at, len(unwrapped)) {
		if tooth := series.Observed(unwrapped[from:to]); len(tooth) >= 4 {
			last := tooth[len(tooth)-1]
			late = append(late, r.Direction*(last-tooth[len(tooth)/2])/(math.Abs(last-tooth[0])+r.Least/6))
		}
		from = to
	}
	return median(late) > 0.2
}

// observe takes the next value, and returns it as if there had been no reset.
func (r *resets) observe(y float64, position int64) float64 {
	if r.Direction == 0 || missing(y) {
		return y
	}
	v := r.Direction * y
	if r.Count == 0 {
		r.Recent = [3]float64{v, v, v}
	}
	recent, last := r.Recent, len(r.Latest)-1
	fall := r.Recent[0] - v
	r.Since++
	switch {
	case last >= 0 && -fall > max(r.Least, 0.8*(r.Latest[last].Peak-r.Latest[last].Restart)):
		// It was a dip, such as a meter that read zero for a while.
		r.Removed -= min(-fall, r.Latest[last].Peak-r.Latest[last].Restart+r.Slope)
		r.Latest, r.Since = r.Latest[:last], spikeSpan
	case last >= 0 && r.Since == 1 && fall > r.Least/3:
		// The reset goes on, or it fell within a step that averages several samples.
		r.Removed += fall
		r.Latest = append(slices.Clone(r.Latest[:last]), reset{r.Latest[last].Position, r.Latest[last].Peak, v})
		r.Since = 0
	case fall > r.Least && median(recent[:])-v > r.Least/2: // the second test passes over a spike's end
		r.Removed += fall + r.Slope
		kept := r.Latest[max(0, len(r.Latest)+1-rememberedResets):]
		r.Latest = append(slices.Clone(kept), reset{position, r.Recent[0], v})
		r.Since = 0
	}
	r.Recent = [3]float64{v, r.Recent[0], r.Recent[1]}
	r.Count++
	return r.Direction * (v + r.Removed)
}
