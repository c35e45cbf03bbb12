package adaptive

import "math"

// incident is an open incident. The zero incident is none.
type incident struct {
	Steps int     // since it opened, from 1
	Scale int     // that opened it
	Mean  float64 // of the latest values
	Level float64 // a slower mean of them, which is the new normal if it is accepted
	Calm  int     // values in a row that were back to normal
	// Side is where it was last seen, and FirstSide where it opened.
	Side, FirstSide int
}

// scale is the one at which an incident is judged. As that ages, the level may have moved
// for ordinary reasons, and a slower scale takes over.
func (in *incident) scale(n *normal) int {
	scale := in.Scale
	for scale+1 < n.Scales && spanOf(scale+1) <= float64(in.Steps) {
		scale++
	}
	return scale
}

// An incident lasts while its departure is over a tolerance, in edges of normal. By trial.
const (
	// youngTolerance is under 1, so that a departure near the threshold does not flap.
	youngTolerance = 0.4
	// oldTolerance is reached at twice normal.Young: what is left of an
	// incident by then must be clear, or it is the level's own wandering.
	oldTolerance = 2.5
	// It is no more than this share of what opens an incident.
	hysteresis = 0.75
	// swingTolerance holds on the other side than where it opened. A restart, for
	// one, is a spike and then a somewhat lower level, and only the spike is an incident.
	swingTolerance = 2.5
)

// follow judges a value during an incident, and closes that once the series is back or its change is accepted.
func (w *watch) follow(n *normal, m *moment, v float64) (size float64) {
	in, baseline, noisiness := &w.Incident, w.baseline(n), w.noisiness(0)
	scale := in.scale(n)
	// edge is so many times the edge of normal on the side of v, and no less than the least change.
	edge := func(scale int, v, times float64) float64 {
		return n.edge(m, scale, sideOf(v-baseline), baseline, times*noisiness)
	}
	tolerated := func(v float64) float64 { return edge(scale, v, in.tolerance(n, sideOf(v-baseline))) }
	single := max(edge(0, v, 1), edge(scale, v, 1))
	// A wild value counts for little more than a clear one, or the mean would be slow to come back.
	limit := 2 * max(single, tolerated(v))
	in.Mean += (within(v, baseline-limit, baseline+limit) - in.Mean) / max(3, spanOf(in.Scale)/2)
	in.Level += (v - in.Level) / within(float64(n.Accept)/8, 1, float64(in.Steps))

	// The mean is of few values, and may stay this far out by noise alone.
	noise := edge(min(max(1, in.Scale), n.Scales-1), in.Mean, youngTolerance)
	departure := in.Mean - baseline
	in.Calm++
	if math.Abs(departure) > max(noise, tolerated(in.Mean)) && !w.isAsOnOtherDays(n, m) {
		in.Calm, in.Side = 0, sideOf(departure)
	}
	size = math.Abs(departure) / edge(scale, in.Mean, 1)
	switch {
	case in.Calm >= n.Linger:
		if w.isAsOnOtherDays(n, m) {
			scale = n.Scales - 1 // the level before was the odd one, and no mean may keep it
		}
		w.restart(in.Mean-within(departure, -noise, noise), scale+referenceGap)
		w.Echo, w.EchoSteps = signOf(in.Side), n.Echo
		w.Incident = incident{}
		return w.Echo
	case w.Lasted > n.Accept:
		w.Accepted = accept(n, m, baseline, in.Level)
		w.restart(in.Level, len(w.Means))
		w.Incident, w.EchoSteps, w.Lasted = incident{}, 0, 0
		return 0
	case sideOf(v-baseline) == in.Side:
		size = max(size, math.Abs(v-baseline)/single)
	}
	return signOf(in.Side) * max(1, size)
}

// age grows from 0, while the incident is young, to 1 at twice that time.
func (in *incident) age(n *normal) float64 { return within(float64(in.Steps)/n.Young-1, 0, 1) }

func (in *incident) tolerance(n *normal, side int) float64 {
	if side != in.FirstSide {
		return swingTolerance
	}
	// What would open an incident must keep one open.
	old := within(hysteresis*n.Limits[in.scale(n)].Margin[side], youngTolerance, oldTolerance)
	return mix(youngTolerance, old, in.age(n))
}

// isAsOnOtherDays reports whether an old incident has come to the series' level of the long run.
func (w *watch) isAsOnOtherDays(n *normal, m *moment) bool {
	slowest := n.Scales - 1
	usual := w.Means[slowest+referenceGap]
	departure := w.Incident.Mean - usual
	return math.Abs(departure) < w.Incident.age(n)*n.edge(m, slowest, sideOf(departure), usual, 1)
}
