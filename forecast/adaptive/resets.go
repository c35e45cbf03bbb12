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
	Daily     dailyRestart

	Recent  [3]float64 // the latest values, newest first
	Count   int        // of the values so far
	Since   int        // values since the latest reset
	Jumps   [4]float64 // the latest sudden rises that no fall has given back, newest first
	Removed float64    // the sum of the resets
	Latest  []reset    // oldest first; it is replaced, never changed, so clones can share it
}

// findResets returns the layer after all of y, and y without its resets.
func findResets(h *history) (resets, []float64) {
	y := h.values
	changes := h.scratch.observed(y)
	for i, v := range changes[1:] {
		changes[i] = v - changes[i]
	}
	changes = changes[:len(changes)-1]
	// A reset stands far out of nine in ten changes.
	usual := quantile(magnitudes(thinned(changes)), 0.9)
	if usual == 0 {
		// It moves only now and then, as a disk does that is written to once an hour.
		changes = slices.DeleteFunc(changes, func(change float64) bool { return change == 0 })
		usual = quantile(magnitudes(thinned(changes)), 0.75)
	}
	least := 6*usual + 1e3*tiny
	var creep float64
	for _, change := range changes {
		if math.Abs(change) <= least {
			creep += change
		}
	}
	r := resets{Direction: math.Copysign(1, creep), Least: least, Slope: math.Abs(creep) / float64(len(y)), Daily: findDailyRestart(h)}
	isDaily := r.Daily.Steps > 0
	if isDaily {
		r.Direction = 1
	} else if math.Abs(creep) <= least {
		return resets{}, y
	}
	unwrapped := h.scratch.zeros(len(y))
	var at []int // the steps of the resets
	for i, v := range y {
		before := r.Recent[0]
		unwrapped[i] = r.observe(v, h.positions[i])
		if !missing(v) && r.Since == 0 && r.Latest != nil {
			at = append(at, i)
			if fall := before - r.Recent[0]; fall <= least {
				creep += r.Direction * fall // it was part of a slow reset, such as a recharge
			}
		}
	}
	r.Slope = math.Abs(creep) / float64(len(y))
	if !isDaily && !r.fillsSteadily(y, unwrapped, at, math.Abs(creep)) {
		return resets{}, y
	}
	return r, unwrapped
}

// fillsSteadily tells a sawtooth from other series with sudden falls. It has not been empty for
// most of the window's second half, unlike a series of bursts. Between its resets
// it seldom falls back, unlike a solar roof under clouds, and it is still filling in the
// second half of the time, unlike a queue that has drained after a burst.
func (r *resets) fillsSteadily(y, unwrapped []float64, at []int, creep float64) bool {
	recent := thinned(y[len(y)/2:])
	floats.Scale(r.Direction, recent)
	if len(recent) > 0 && median(recent) == slices.Min(recent) {
		return false
	}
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

func (r *resets) remember(e reset) {
	kept := r.Latest[max(0, len(r.Latest)+1-rememberedResets):]
	r.Latest, r.Since = append(slices.Clone(kept), e), 0
}

// givesBackJump reports whether a fall is as large as one of the latest sudden rises, and forgets that one.
func (r *resets) givesBackJump(fall float64) bool {
	i := slices.IndexFunc(r.Jumps[:], func(jump float64) bool { return math.Abs(jump-fall) < r.Least/2 })
	if i >= 0 {
		r.Jumps[i] = 0
	}
	return i >= 0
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
	switch due, isDue := r.Daily.near(position); {
	case isDue && (fall > 0 || v == r.Daily.Zero):
		r.Removed += fall
		peak := r.Recent[0]
		if last >= 0 && r.Latest[last].Position == due {
			peak, r.Latest = r.Latest[last].Peak, r.Latest[:last]
		}
		r.remember(reset{due, peak, v})
	case r.Daily.Steps > 0 && fall <= 0:
		// However fast such a meter rises, that undoes no reset.
	case last >= 0 && -fall > max(r.Least, 0.8*(r.Latest[last].Peak-r.Latest[last].Restart)):
		// It was a dip, such as a meter that read zero for a while.
		r.Removed -= min(-fall, r.Latest[last].Peak-r.Latest[last].Restart+r.Slope)
		r.Latest, r.Since = r.Latest[:last], spikeSpan
	case last >= 0 && r.Since == 1 && fall > r.Least/3:
		// The reset goes on, or it fell within a step that averages several samples.
		r.Removed += fall
		begun := r.Latest[last]
		r.Latest = r.Latest[:last]
		r.remember(reset{begun.Position, begun.Peak, v})
	case -fall > r.Least:
		copy(r.Jumps[1:], r.Jumps[:])
		r.Jumps[0] = -fall
	case fall > r.Least && r.givesBackJump(fall):
		// It was a temporary file or the like.
	case fall > r.Least && median(recent[:])-v > r.Least/2: // the second test passes over a spike's end
		r.Removed += fall + r.Slope
		r.remember(reset{position, r.Recent[0], v})
	}
	r.Recent = [3]float64{v, r.Recent[0], r.Recent[1]}
	r.Count++
	return r.Direction * (v + r.Removed)
}

// dailyRestart is the time at which a meter such as "rain today" goes back to zero. It
// does so every day, also when it has counted too little for the fall to stand out.
type dailyRestart struct {
	Steps int64   // in a day, or 0 if the series is no such meter
	First int64   // the position of one restart
	Zero  float64 // where the data's own zero lies
}

// findDailyRestart looks for a series that is never negative, touches zero, and has
// fallen on two days or more, but only at one time of day.
func findDailyRestart(h *history) dailyRestart {
	perDay := h.clock.steps(day)
	if perDay < 4 || perDay != math.Trunc(perDay) || !slices.Contains(h.values, h.zero) {
		return dailyRestart{}
	}
	var d dailyRestart
	var days, rises int
	var latest int64
	for i := 1; i < len(h.values); i++ {
		if h.values[i] > h.values[i-1] {
			rises++
		} else if h.values[i] < h.values[i-1] { // false across a gap, where a fall has no known time
			if d.Steps == 0 {
				d = dailyRestart{int64(perDay), h.positions[i], h.zero}
			}
			due, isDue := d.near(h.positions[i])
			if !isDue {
				return dailyRestart{}
			}
			if days == 0 || due != latest {
				days, latest = days+1, due
			}
		}
	}
	if days < 2 || rises <= 2*days { // a switch on a timer rises only once a day
		return dailyRestart{}
	}
	return d
}

// near returns the position of the nearest restart, and whether that is within a
// step and a quarter of an hour, as a meter's clock may be a little off.
func (d *dailyRestart) near(position int64) (due int64, ok bool) {
	if d.Steps == 0 {
		return 0, false
	}
	due = d.First + floorDiv(position-d.First+d.Steps/2, d.Steps)*d.Steps
	return due, max(position-due, due-position) <= 1+d.Steps/96
}
