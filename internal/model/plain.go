package model

import (
	"context"
	"encoding/gob"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("plain", &plain{}) }

// fitted is a forecast.Model with parameters. It leaves out MarshalBinary, or gob
// would call that on the interface and lose the concrete type.
type fitted interface {
	Update(y float64)
	Forecast(h int, level float64) []forecast.Point
	Clone() forecast.Model
	String() string
	Parameters() []forecast.Parameter
}

// kind is one value of model=.
type kind struct {
	fit func(ctx context.Context, y []float64, period int, set option.Settings) (fitted, error)
	// refit, if set, is cheaper than fit as it keeps the earlier model's form.
	refit func(ctx context.Context, earlier fitted, y []float64) (fitted, error)
	// seasonless is set if fit has no use for a period.
	seasonless bool
}

// plain is a model of one of the kinds. It adds what they leave to the caller: the
// season, the Box-Cox power, and the spread of samples inside a slot.
type plain struct {
	Kind   string
	Model  fitted
	Period int
	// Lambda is the Box-Cox power if Transformed is set. gob would drop a pointer to 0.
	Lambda      float64
	Transformed bool
	// Spread is the variance of a raw sample around its slot's mean.
	Spread float64
	// Refuted is set once it has seen a value that its kind does not allow for.
	Refuted bool
}

func fitPlain(ctx context.Context, name string, s slot.Series, set option.Settings) (method, error) {
	p := &plain{Kind: name, Period: 1}
	if !kinds[name].seasonless {
		p.Period = singlePeriod(Periods(s, set), s.Grid.Size(), set)
	}
	lambda, err := boxCox(s, set)
	if err != nil {
		return nil, err
	}
	if lambda != nil {
		p.Transformed = true
		p.Lambda = *lambda
	}
	return p.estimate(ctx, s, set)
}

func (p *plain) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	return p.estimate(ctx, s, set)
}

func (p *plain) estimate(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	next, y := *p, s.Floats()
	if p.Transformed {
		transformed := explore.BoxCox(y, p.Lambda)
		for i, v := range y {
			if !math.IsNaN(v) && transformed[i]-transformed[i] != 0 {
				return nil, fmt.Errorf("lambda=%g cannot take the value %g", p.Lambda, v)
			}
		}
		y = transformed
	}
	var err error
	if k := kinds[p.Kind]; p.Model != nil && k.refit != nil {
		next.Model, err = k.refit(ctx, p.Model, y)
	} else {
		next.Model, err = k.fit(ctx, y, p.Period, set)
	}
	next.Spread = spread(s)
	next.Refuted = false
	return &next, err
}

// spread is the mean squared distance of a sample from its slot's mean.
func spread(s slot.Series) float64 {
	var squares, count float64
	for _, v := range s.Slots {
		for _, pick := range v.Picks[:v.Picked] {
			squares += (pick - v.Y) * (pick - v.Y) / float64(v.Picked)
		}
		if !math.IsNaN(v.Y) {
			count++
		}
	}
	return squares / max(count, 1)
}

func (p *plain) observe(_ slot.Grid, _ int64, v slot.Value, _ []float64) {
	if p.Transformed {
		v.Y = explore.BoxCox([]float64{v.Y}, p.Lambda)[0]
	}
	p.Model.Update(v.Y)
	p.Refuted = p.Refuted || p.Kind == "croston" && v.Y < 0
}

func (p *plain) forecast(_ slot.Grid, _ int64, h int, level float64, _ [][]float64) []forecast.Point {
	path := p.Model.Forecast(h, level)
	withinSlot := -distuv.UnitNormal.Quantile((1-level)/2) * math.Sqrt(p.Spread)
	for i, point := range path {
		if p.Transformed {
			point = forecast.Point{Mean: p.restore(point.Mean), Lower: p.restore(point.Lower), Upper: p.restore(point.Upper)}
		}
		if withinSlot > 0 {
			point.Lower = point.Mean - math.Hypot(point.Mean-point.Lower, withinSlot)
			point.Upper = point.Mean + math.Hypot(point.Upper-point.Mean, withinSlot)
		}
		path[i] = point
	}
	return path
}

// restore undoes the Box-Cox power. A value that the power cannot give stands for
// the end of the range that it is past, which is 0 or infinity.
func (p *plain) restore(z float64) float64 {
	if p.Lambda*z <= -1 {
		return math.Pow(0, 1/p.Lambda)
	}
	return explore.InverseBoxCox([]float64{z}, p.Lambda)[0]
}

func (p *plain) clone() method {
	c := *p
	c.Model = p.Model.Clone().(fitted)
	return &c
}

func (p *plain) String() string { return p.Model.String() }

func (p *plain) periods() []float64 {
	if p.Period < 2 {
		return nil
	}
	return []float64{float64(p.Period)}
}

func (p *plain) stats() []Stat {
	out := figures(p.Model.Parameters())
	if p.Transformed {
		out = append(out, figure("lambda", p.Lambda))
	}
	return out
}
