package model

import (
	"context"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/adaptive"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// detector is the method behind anomaly and anomaly_expected.
type detector struct {
	Detector *adaptive.Detector
	// Under wrap= it judges how far an angle is turned from Centre, the mean direction,
	// so that the seam is where the values are rarest.
	Wrap, Centre float64
}

// detectorNeeds is how many filled slots a detector needs: two days and 28 slots, as
// adaptive.FitDetector says, and two more for those that a window cuts.
func detectorNeeds(size slot.Size) int { return int(max(28, 2*slot.Day/size.Span())) + 2 }

// fitDetector is Fit for anomaly. Nothing stands in for a detector that cannot be fitted.
func fitDetector(ctx context.Context, s slot.Series, set option.Settings) (*Model, error) {
	d := &detector{Wrap: set.Wrap}
	m := &Model{Method: d, Next: s.End(), grid: s.Grid, Exclude: set.Exclude, Notes: unusableSeasons(s, set)}
	if set.Wrap > 0 {
		m.Range = newRange(slot.Series{}, set)
		d.Centre = slot.Angle(meanDirection(s, set.Wrap), set.Wrap)
		s.Slots = slices.Clone(s.Slots)
		for i, v := range s.Slots {
			s.Slots[i] = d.turned(v)
		}
	} else {
		m.Range, m.Counter = newRange(s, set), looksLikeCounter(s)
	}
	rules := adaptive.DetectorOptions{
		Sensitivity: adaptive.Sensitivity(set.Sensitivity), Direction: adaptive.Direction(set.Direction),
		MinChange: set.MinChange, MinRelativeChange: set.MinShare,
	}
	if set.Accept > 0 {
		rules.AcceptSteps = int(max(1, set.Accept/s.Grid.Size().Span()))
	}
	var err error
	d.Detector, err = adaptive.FitDetector(ctx, s.Floats(), adaptiveOptions(s, set), rules)
	if err != nil {
		return nil, err
	}
	return m, nil
}

// turned measures angles from the centre, and leaves other values as they are.
func (d *detector) turned(v slot.Value) slot.Value {
	if d.Wrap == 0 {
		return v
	}
	v.Y = math.Remainder(v.Y-d.Centre, d.Wrap)
	for k, pick := range v.Picks[:v.Picked] {
		v.Picks[k] = v.Y + math.Remainder(pick-d.Centre-v.Y, d.Wrap)
	}
	return v
}

// Verdict is that on the last slot seen. The model must be that of option.Detector.
func (m *Model) Verdict() adaptive.Verdict {
	d := m.Method.(*detector)
	v := d.Detector.Verdict()
	if d.Wrap == 0 {
		v.Expected = m.Range.Clamp(v.Expected)
		return v
	}
	// Edges that met on the far side would look like a narrow band.
	p, reach := v.Expected, 0.499*d.Wrap
	angle := func(turn float64) float64 { return slot.Angle(slot.Radians(d.Centre+turn, d.Wrap), d.Wrap) }
	v.Expected = forecast.Point{Mean: angle(p.Mean), Lower: angle(max(p.Lower, p.Mean-reach)), Upper: angle(min(p.Upper, p.Mean+reach))}
	return v
}

func (d *detector) observe(_ slot.Grid, _ int64, v slot.Value, _ []float64) {
	d.Detector.Update(d.turned(v).Y)
}

// forecast gives what the next slots would be held against if they were all missing.
func (d *detector) forecast(_ slot.Grid, _ int64, h int, _ float64, _ [][]float64) []forecast.Point {
	ahead, path := d.Detector.Clone(), make([]forecast.Point, h)
	for i := range path {
		path[i] = ahead.Update(math.NaN()).Expected
	}
	return path
}

func (d *detector) clone() method {
	return &detector{Detector: d.Detector.Clone(), Wrap: d.Wrap, Centre: d.Centre}
}

func (*detector) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	m, err := fitDetector(ctx, s, set)
	if err != nil {
		return nil, err
	}
	return m.Method, nil
}

func (d *detector) periods() []float64 { return d.Detector.Periods() }
func (*detector) stats() []Stat        { return nil }
func (*detector) String() string       { return "incident detector" }
