package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Model is a fitted model, positioned after the last value that it has seen.
type Model struct{ s state }

var _ forecast.Model = (*Model)(nil)

// state is a model's layers, from the outside in. The fields of it and of its parts
// are exported only so that they are saved.
type state struct {
	Clock clock
	Steps int // seen so far
	Range explore.Range
	// Whole is set for counts. Their bounds are whole too, or a bound of 0.9 would
	// be passed by every single error.
	Whole     bool
	Means     bool // the values are means of samples
	Transform transform
	Resets    resets
	Seasons   seasons

	// The core is either Searched, or Direct with the fields after it.
	Searched *searched
	Direct   *direct // it never changes, so clones share it
	Envelope envelope
	Memory   *memory // of ordinary days
	// Today has also seen the present run of special days, and serves the rest of it. It
	// is then dropped, so that a holiday does not spoil the days after it.
	Today *memory
}

// Clone implements forecast.Model.
func (m *Model) Clone() forecast.Model {
	c := *m
	if m.s.Searched != nil {
		c.s.Searched = m.s.Searched.clone()
		return &c
	}
	c.s.Memory = m.s.Memory.clone()
	if m.s.Today != nil {
		c.s.Today = m.s.Today.clone()
	}
	return &c
}

// Update implements forecast.Model.
func (m *Model) Update(y float64) {
	s := &m.s
	z := s.Transform.apply(y)
	if series.Missing(y) || math.Abs(z) > largest {
		y, z = math.NaN(), math.NaN()
	}
	s.Range.Observe(y)
	s.Whole = s.Whole && (s.Means || y == math.Trunc(y) || missing(y))
	position := s.Clock.position(s.Steps)
	z = s.Resets.observe(z, position)
	shape := s.Seasons.at(&s.Clock, position)
	remainder := shape.remainder(z)
	s.Steps++

	if s.Searched != nil {
		if shape.special {
			remainder = math.NaN()
		}
		s.Searched.observe(&s.Clock, position, shape, remainder)
		return
	}
	s.Envelope.observe(z)
	if !shape.special {
		s.Today = nil
	} else {
		if s.Today == nil {
			s.Today = s.Memory.clone()
		}
		s.Direct.observe(s.Today, &s.Clock, position, shape, remainder)
		remainder = math.NaN()
	}
	s.Direct.observe(s.Memory, &s.Clock, position, shape, remainder)
}

// Forecast implements forecast.Model. A point's Mean is the median of the outcomes.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	steps := make([]int, max(h, 0))
	for i := range steps {
		steps[i] = i + 1
	}
	return m.ForecastSteps(steps, level)
}

// ForecastSteps returns just the given steps of Forecast, which count from 1. A far
// one costs no more than a near one, unless the model has an [Model.ARIMA] core.
func (m *Model) ForecastSteps(steps []int, level float64) []forecast.Point {
	if len(steps) == 0 {
		return nil
	}
	s := &m.s
	level = within(level, 0, 1-1e-15)
	f := forecaster{state: s, tail: tailOf(level), z: distuv.UnitNormal.Quantile((1 + level) / 2)}
	f.prepare(max(1, slices.Max(steps)))
	path := make([]forecast.Point, len(steps))
	if s.Resets.Direction == 0 {
		for i, ahead := range steps {
			path[i] = s.restore(f.at(max(1, ahead)))
		}
		return path
	}
	kept := f // only this copy has to be on the heap
	at := s.Resets.wrap(&s.Clock, s.Clock.position(s.Steps-1), f.z, kept.at)
	for i, ahead := range steps {
		path[i] = s.restore(at(max(1, ahead)))
	}
	return path
}

// forecaster forecasts a series without its resets, at one level.
type forecaster struct {
	*state
	tail tail
	z    float64 // the band's half width in standard deviations

	searched        coreForecast // if that is the core, and otherwise
	ordinary, today origin
}

// prepare makes the core ready for up to so many steps.
func (f *forecaster) prepare(furthest int) {
	if f.Searched != nil {
		f.searched = f.Searched.forecaster(&f.Clock, furthest, f.tail)
		return
	}
	f.ordinary = f.Memory.origin(&f.Direct.Plan)
	if f.Today != nil {
		f.today = f.Today.origin(&f.Direct.Plan)
	}
}

func (f *forecaster) at(ahead int) forecast.Point {
	position := f.Clock.position(f.Steps + ahead - 1)
	shape := f.Seasons.at(&f.Clock, position)
	p := f.core(ahead, position, shape)
	// A holiday that was never seen may turn out to be an ordinary day, so the band reaches towards one.
	if shape.doubt > 0 {
		p.Lower = p.Mean - math.Hypot(p.Mean-p.Lower, f.z*shape.doubt/2)
	} else if shape.doubt < 0 {
		p.Upper = p.Mean + math.Hypot(p.Upper-p.Mean, f.z*shape.doubt/2)
	}
	return p
}

func (f *forecaster) core(ahead int, position int64, shape shape) forecast.Point {
	if f.searched != nil {
		return f.searched(ahead, position, shape)
	}
	o := &f.ordinary
	if shape.special && f.Today != nil && float64(ahead) < f.Clock.steps(day) {
		o = &f.today
	}
	p := f.Direct.forecast(o, &f.Clock, position, shape, ahead, f.tail)
	if shape.special {
		return p // a holiday may well set a record
	}
	h := float64(ahead + o.Missed)
	return f.Envelope.limit(p, h, o.trend.rise(h+f.Direct.Plan.Cycle.Period))
}

// restore brings a forecast back to the data's own scale and range.
func (s *state) restore(p forecast.Point) forecast.Point {
	// Without the margin, rounding would put an exact line outside its own band.
	p = forecast.Point{Mean: s.Transform.invert(p.Mean), Lower: s.Transform.invert(p.Lower - tiny), Upper: s.Transform.invert(p.Upper + tiny)}
	if s.Whole {
		p.Lower, p.Upper = min(math.Round(p.Lower), p.Mean), max(math.Round(p.Upper), p.Mean)
	}
	return s.Range.Clamp(p)
}
