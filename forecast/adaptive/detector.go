package adaptive

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Detector finds incidents in a series, value by value. Unlike a forecast, which follows
// the data, it holds on to what was normal for as long as an incident lasts.
//
// Update needs exclusive access; the other methods only read.
type Detector struct{ s detectorState }

// Verdict is what a Detector makes of one value.
type Verdict struct {
	// Size is 0 while the series is normal. During an incident it is 1 or more above
	// normal, or -1 or less below: the departure over the least that opens one.
	Size float64
	// Expected is what the value was held against, with the edges of normal for a single
	// value. During an incident it goes on as if there had been none.
	Expected forecast.Point
}

// detectorState has exported fields only so that they are saved.
type detectorState struct {
	Clock     clock
	Steps     int // seen so far
	Range     explore.Range
	Transform transform
	Resets    *resets // nil for a series that has none
	Normal    *normal // it never changes, so clones share it
	Watch     watch
	Streak    streak
	Verdict   Verdict // on the last step
}

// Verdict returns that on the last value seen.
func (d *Detector) Verdict() Verdict { return d.s.Verdict }

// Clone returns a detector that is updated independently of this one.
func (d *Detector) Clone() *Detector {
	c := *d
	if d.s.Resets != nil {
		c.s.Resets = new(*d.s.Resets)
	}
	return &c
}

// Periods returns the series' clear seasons in steps, strongest first.
func (d *Detector) Periods() []float64 { return slices.Clone(d.s.Normal.Seasons.Periods) }

// Update judges the next value, at a cost that does not grow with the history. A missing
// value has a Size of 0, and neither opens nor closes an incident.
func (d *Detector) Update(y float64) Verdict {
	s := &d.s
	z := math.NaN()
	if !series.Missing(y) {
		z = within(s.Transform.apply(y), -largest, largest)
	}
	s.Streak.observe(z)
	position := s.Clock.position(s.Steps)
	if s.Resets != nil {
		z = s.Resets.observe(z, position)
	}
	at := s.Normal.at(&s.Clock, position, s.Steps)
	at.zero = s.zero()
	s.Steps++
	var v Verdict
	v.Size = s.Watch.observe(s.Normal, &at, z, &v.Expected)
	s.record(v, z)
	return s.Verdict
}

// zero is where the data's own zero now lies, among the values without their resets.
func (s *detectorState) zero() float64 {
	return s.Transform.apply(0) + s.removed()
}

// removed is what taking out the resets has added to the values.
func (s *detectorState) removed() float64 {
	if s.Resets == nil {
		return 0
	}
	return s.Resets.Direction * s.Resets.Removed
}

// record completes the watch's verdict on z, and brings it back to the data's own scale and range.
func (s *detectorState) record(v Verdict, z float64) {
	if v.Size == 0 && !missing(z) {
		v.Size = s.stuck(z, v.Expected.Mean)
	}
	// An incident on a side that is not watched is followed all the same, or its end would look like one.
	if !s.Normal.Watched[sideOf(v.Size)] {
		v.Size = 0
	}
	restore := func(z float64) float64 { return s.Transform.invert(z - s.removed()) }
	p := v.Expected
	v.Expected = s.Range.Clamp(forecast.Point{Mean: restore(p.Mean), Lower: restore(p.Lower), Upper: restore(p.Upper)})
	s.Verdict = v
}

// stuck is the size of the incident, if any, that z has been repeated for too long. A series
// without seasons may come to rest, and any may stop at zero: that is accepted like any other
// change. Otherwise it should move, so it stays stuck until a fit finds its seasons gone.
func (s *detectorState) stuck(z, expected float64) float64 {
	n, overdue := s.Normal, s.Streak.overdue()
	if overdue == 0 || s.Streak.Run > n.Accept && (len(n.Seasons.Periods) == 0 || z == s.zero()) {
		return 0
	}
	if math.Abs(z-expected) < n.leastChange(expected-s.zero()) {
		return 0
	}
	return signOf(sideOf(z-expected)) * float64(s.Streak.Run) / float64(s.Streak.Limit)
}
