package adaptive

import (
	"math"

	"github.com/almanac/almanac/forecast"
)

// means are a series' exponentially weighted means at each scale. The first is the last value.
type means [mostScales + referenceGap]float64

// add takes the count-th value. The slow means take it as no further than limit from the quickest.
func (m *means) add(v float64, count, scales int, limit float64) {
	m[0] = v
	for k := 1; k < scales+referenceGap; k++ {
		if k == referenceGap && count > 1 {
			v = within(v, m[1]-limit, m[1]+limit)
		}
		m[k] += (v - m[k]) / within(spanOf(k), 1, float64(count))
	}
}

// reference is what a scale's mean is held against. That of a single value leans to the
// latest values, so that a jump stands out of a wandering level.
func (m *means) reference(scale int) float64 {
	if scale == 0 {
		return (m[1] + m[referenceGap]) / 2
	}
	return m[scale+referenceGap]
}

// watch is a detector's memory. It holds no slices, so a copy is a clone.
type watch struct {
	// Means are those of the remainder outside incidents, of which there were Count values.
	Means means
	Count int
	// Noise is the recent size of single values' departures, over the usual size.
	// SlowNoise is that of about the last half day.
	Noise, SlowNoise float64
	Incident         incident
	// An incident that has closed shows with the size Echo for EchoSteps more values, so
	// that one which comes in waves is one alert.
	Echo      float64
	EchoSteps int
	Lasted    int // steps since the first of the waves opened
	Accepted  accepted
}

// Thresholds follow the noise of the last noiseSpan values, though less than in
// proportion, and hardly downwards. By trial.
const (
	noiseSpan  = 128
	leastNoise = 0.75
)

// noisiness is the factor of a scale's thresholds for the recent noise. A hump of an hour
// or two is noise too, so the scales that should see it take that of a longer time.
func (w *watch) noisiness(scale int) float64 {
	noise := w.SlowNoise
	if scale == 0 {
		noise = w.Noise
	}
	root := math.Sqrt(within(noise, leastNoise, math.Inf(1)))
	return root * math.Sqrt(root) // the power of 3/4
}

// observe judges the next value, which may be missing, and changes m. It returns the
// verdict's Size, and sets its Expected unless that is nil.
func (w *watch) observe(n *normal, m *moment, v float64, expected *forecast.Point) (size float64) {
	m.allow(-m.doubt)
	w.Accepted.Steps = max(0, w.Accepted.Steps-1)
	w.Accepted.doubt(n, m)
	wasOpen := w.Incident.Steps > 0
	if wasOpen {
		w.Incident.Steps++
	} else if w.EchoSteps == 0 {
		w.Lasted = 0
	}
	w.Lasted++
	w.expect(n, m, expected)
	if missing(v) {
		return 0
	}
	v = m.remainder(v, w.baseline(n))
	if wasOpen {
		return w.follow(n, m, v)
	}
	size = w.look(n, m, v)
	if size != 0 {
		w.expect(n, m, expected)
	} else if w.EchoSteps > 0 {
		w.EchoSteps--
		size = w.Echo
	}
	return size
}

// baseline is the remainder that is expected.
func (w *watch) baseline(n *normal) float64 {
	if w.Incident.Steps == 0 {
		return w.Means.reference(0)
	}
	return w.Means[w.Incident.scale(n)+referenceGap]
}

// expect sets p, unless it is nil, to what a value is held against.
func (w *watch) expect(n *normal, m *moment, p *forecast.Point) {
	if p == nil {
		return
	}
	baseline, noisiness := w.baseline(n), w.noisiness(0)
	reach := func(side int) float64 {
		return math.Hypot(m.gain*n.threshold(m, 0, side, baseline, noisiness), n.Scatter)
	}
	mean := m.offset + m.gain*baseline
	*p = forecast.Point{Mean: mean, Lower: mean - reach(below) + m.allowed[below], Upper: mean + reach(above) + m.allowed[above]}
}

// look judges a value outside an incident, and opens one if any scale departs too far.
func (w *watch) look(n *normal, m *moment, v float64) (size float64) {
	if w.Count == 0 {
		w.restart(v, len(w.Means))
		w.Noise, w.SlowNoise = 1, 1
	}
	next, level := w.Means, w.Means[referenceGap]
	noisiness := [2]float64{w.noisiness(0), w.noisiness(1)}
	limit := n.edge(m, 0, sideOf(v-level), level, noisiness[0])
	next.add(v, w.Count+1, n.Scales, limit)
	for scale := range n.Scales {
		reference := w.Means.reference(scale)
		side := sideOf(next[scale] - reference)
		size = (next[scale] - reference) / n.threshold(m, scale, side, reference, noisiness[min(scale, 1)])
		settled := float64(w.Count) >= 2*spanOf(scale+1)
		if math.Abs(size) < 1 || !settled {
			continue
		}
		if w.Accepted.isUndone(v, reference, side, limit) {
			w.restart(w.Accepted.Before, len(w.Means))
			w.Accepted = accepted{}
			return 0
		}
		mean := within(next[scale], reference-3*limit, reference+3*limit) // or it would be slow to come back
		w.Incident = incident{Steps: 1, Scale: scale, Mean: mean, Level: next[scale], Side: side, FirstSide: side}
		return size
	}
	noise := math.Abs(v-level) * m.gain / m.quick / (n.Noise + tiny)
	w.Noise += (noise - w.Noise) / noiseSpan
	w.SlowNoise += (noise - w.SlowNoise) / max(noiseSpan, float64(n.Block)/2)
	w.Count++
	if m.special {
		copy(w.Means[:referenceGap+1], next[:]) // a holiday must not move the slow means
	} else {
		w.Means = next
	}
	return 0
}

// restart sets the quickest means to a level.
func (w *watch) restart(level float64, count int) {
	for k := range count {
		w.Means[k] = level
	}
}
