package adaptive

import (
	"math"
	"slices"
)

// blocks is how many block means a scale judges a trend by.
const blocks = 8

// trend watches a series at every scale, in blocks of 1, 2, 4 and more slots, for
// a steady rise or fall. A step is no trend, as it moves only one block against
// the next. Nor is a rise that has been undone before, such as that of a disk
// between two clean-ups, until it passes the old peak.
type trend struct {
	Scales []scale
	// Rises and Falls follow the series and its mirror image.
	Rises, Falls extreme
	Noise        float64 // the standard deviation of a one-step error
	Last         float64
	Slope        float64
	// Fade is the share of the slope that a forecast gives up with each step.
	Fade float64
	// Doubt is the standard deviation of the slope.
	Doubt float64
	// Jumps are the three largest changes from one slot to the next, largest first.
	Jumps [3]float64
	Hold  int // slots until the first slope is judged anew
}

// patience is how many times its age a trend is expected to go on, unless it fills the window.
const patience = 24

type scale struct {
	Means [blocks]float64 // oldest first; NaN if unknown
	// Pending is the first half of the next block of the scale above.
	Pending float64
	Half    bool
	// The slope per slot over the blocks, its standard error, and whether it is steady.
	Slope, Error float64
	Steady       bool
}

// extreme records how far a series has fallen back from its highs.
type extreme struct {
	High float64
	Drop float64 // the deepest fall from a high
	Peak float64 // the latest high that was followed by a fall of half that or more
}

// newTrend returns the trend before the first slot of y, and the level there.
func newTrend(y []float64) (trend, float64) {
	slots, first := len(y), newLagData(y).start
	var opening scale
	if slots > blocks {
		copy(opening.Means[:], y)
		opening.judge(1, 0, shortSteadiness)
	}
	slope := 0.0
	if opening.Steady && !missing(y[0]) {
		slope, first = opening.Slope, y[0]-opening.Slope
	}
	t := trend{Rises: extreme{High: first, Peak: first}, Falls: extreme{High: -first, Peak: -first}, Last: first, Slope: slope, Hold: blocks}
	for span := blocks - 2; span <= slots; span *= 2 {
		s := scale{Error: math.Inf(1)}
		for i := range s.Means {
			s.Means[i] = math.NaN()
		}
		t.Scales = append(t.Scales, s)
	}
	return t, first
}

func (e *extreme) observe(v float64) {
	e.High = max(e.High, v)
	if e.Drop = max(e.Drop, e.High-v); e.High-v >= e.Drop/2 && e.Drop > 0 {
		e.Peak = e.High
	}
}

// observe takes the next slot, which may be missing.
func (t *trend) observe(v float64) {
	if !missing(v) {
		for i, jump := 0, math.Abs(v-t.Last); i < len(t.Jumps); i++ {
			t.Jumps[i], jump = max(t.Jumps[i], jump), min(t.Jumps[i], jump)
		}
		t.Last = v
		t.Rises.observe(v)
		t.Falls.observe(-v)
	}
	for level := range t.Scales {
		s := &t.Scales[level]
		copy(s.Means[:], s.Means[1:])
		s.Means[blocks-1] = v
		steadiness := shortSteadiness
		if level >= len(t.Scales)-3 && level > 1 {
			steadiness = longSteadiness
		}
		s.judge(float64(int(1)<<level), t.Noise, steadiness)
		if s.Half = !s.Half; s.Half {
			s.Pending = v
			break
		}
		switch {
		case !missing(v) && !missing(s.Pending):
			v = (v + s.Pending) / 2
		case missing(v): // move the known half to the block's middle
			v = s.Pending + t.Slope*float64(int(1)<<level)/2
		default:
			v -= t.Slope * float64(int(1)<<level) / 2
		}
	}
	if t.Hold = max(0, t.Hold-1); t.Hold == 0 && !missing(t.Scales[0].Means[blocks-1]) {
		t.choose()
	}
}

// judge measures the slope of a scale whose blocks are width slots long.
func (s *scale) judge(width, noise, steadiness float64) {
	var buffer, scratch [blocks - 1]float64
	rises := buffer[:0]
	for i, mean := range s.Means[1:] {
		if rise := mean - s.Means[i]; !missing(rise) {
			rises = append(rises, rise)
		}
	}
	if s.Steady, s.Error = false, math.Inf(1); len(rises) < blocks-3 {
		return
	}
	least := noise/math.Sqrt(width) + tiny // so few rises can agree by chance
	net, spread := meanAndSpread(rises)
	mean := net
	if math.Abs(net) > 0.6*steadiness*least {
		// A step spoils up to two rises, which are left out if they are far from the rest.
		typical := median(append(scratch[:0], rises...))
		distances := scratch[:len(rises)]
		for i, rise := range rises {
			distances[i] = math.Abs(rise - typical)
		}
		far := 6*nth(distances, len(rises)-3) + tiny
		rises = slices.DeleteFunc(rises, func(rise float64) bool { return math.Abs(rise-typical) > far })
		mean, spread = meanAndSpread(rises)
	}
	spread = max(spread, least)
	s.Slope, s.Error = mean/width, spread/math.Sqrt(float64(len(rises)))/width
	s.Steady = math.Abs(mean) > steadiness*spread && net/mean > 0.6 && (s.Means[blocks-1]-s.Means[blocks-2])/mean > 0.25
}

func meanAndSpread(y []float64) (mean, spread float64) {
	for _, v := range y {
		mean += v
	}
	mean /= float64(len(y))
	for _, v := range y {
		spread += (v - mean) * (v - mean)
	}
	return mean, math.Sqrt(spread / float64(len(y)-1))
}

// How many times the rise from block to block must exceed its own standard
// deviation. More is asked of short scales, as a wrong slope there is steep.
const (
	shortSteadiness = 3.0
	longSteadiness  = 1.7
)

// choose takes the slope of the most precise steady scale that no shorter one contradicts.
func (t *trend) choose() {
	t.Slope, t.Fade, t.Doubt = 0, 0, 0
	least := math.Inf(1)
	for level, s := range t.Scales {
		if !s.Steady || !t.unchecked(s.Slope, float64(int(blocks)<<level)) {
			continue
		}
		if t.contradicted(level) {
			continue
		}
		if s.Error < least {
			t.Slope, least = s.Slope, s.Error
		}
		t.Doubt = s.Error
		if t.Fade = 0; level+2 < len(t.Scales) && !math.IsInf(t.Scales[level+2].Error, 1) {
			t.Fade = 1 / float64(patience*blocks*int(1)<<level)
		}
	}
}

// contradicted reports whether a shorter scale shows that a scale's slope has ended.
// A series that moves in recurring jumps may fall a jump behind its slope at any time.
func (t *trend) contradicted(level int) bool {
	s, slack := &t.Scales[level], 1.5*t.Jumps[2]
	wobble := s.Error * math.Sqrt(blocks-1) * float64(int(1)<<level) // of a rise from block to block
	for k := range level {
		shorter, width := &t.Scales[k], float64(int(1)<<k)
		keptUp := math.Abs(shorter.Means[blocks-1]-shorter.Means[0]-s.Slope*(blocks-1)*width) <= slack
		if !keptUp && math.Abs(shorter.Slope-s.Slope) > max(5*(shorter.Error+s.Error), math.Abs(s.Slope)/2) {
			return true
		}
		const latest = 3 // rises, which show a halt before the whole scale does
		expected := s.Slope * latest * width
		behind := math.Abs(expected) * (1 - (shorter.Means[blocks-1]-shorter.Means[blocks-1-latest])/expected)
		if behind > max(0.75*math.Abs(expected), slack, wobble, 6*t.Noise/math.Sqrt(width)) {
			return true
		}
	}
	return false
}

// unchecked reports whether a slope that has lasted span slots goes beyond what
// the series has fallen back from before.
func (t *trend) unchecked(slope, span float64) bool {
	e, last := t.Rises, t.Last
	if slope < 0 {
		e, last = t.Falls, -last
	}
	// Noise alone falls back by about five standard deviations.
	return math.Abs(slope)*span > 2*(e.Drop-5*t.Noise) || last > e.Peak+e.Drop/2
}
