package adaptive

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Periods returns the model's clear seasons in steps, strongest first.
func (m *Model) Periods() []float64 { return slices.Clone(m.s.Seasons.Periods) }

// ARIMA returns the searched model at the core, which must not be changed, or nil if
// the core is a regression for each horizon.
func (m *Model) ARIMA() *arima.Model {
	if m.s.Searched == nil {
		return nil
	}
	return m.s.Searched.ARIMA
}

// order is that of the ARIMA model which the regression for one step amounts to. Each
// level is an exponential smoother, and adds one term to both polynomials. The weights
// add up to 1, which is a unit root.
func (d *direct) order() arima.Order {
	levels := len(d.Plan.Spans)
	return arima.Order{P: lags + levels - 1, D: 1, Q: levels}
}

// Parameters returns the figures of the model. Those of an [Model.ARIMA] core are left to it.
//
//	season1, season2, ...  the periods, in steps
//	lambda                 the Box-Cox power, unless it is 1
//	special_days           the kinds of days, such as a holiday, whose effect was learnt
//	resets                 how many of the latest resets are remembered
//	next_reset             steps to the next reset, if one is expected
//	p, d, q                the order of the ARIMA model that the regression for one step amounts to
//	ar1, ar2, ar3          its weights of the latest values
//	level1, span1, ...     its weight of each level, and the steps which that averages over
//	drift                  the trend in a step
//	sigma2, loglik, ...    its errors' variance, and Gaussian criteria
func (m *Model) Parameters() []forecast.Parameter {
	s := &m.s
	var out []forecast.Parameter
	add := func(name string, value float64) { out = append(out, forecast.Parameter{Name: name, Value: value}) }
	for i, period := range s.Seasons.Periods {
		add(fmt.Sprint("season", i+1), period)
	}
	if s.Transform.Lambda != 1 {
		add("lambda", s.Transform.Lambda)
	}
	if n := len(s.Seasons.Days.Effects); n > 0 {
		add("special_days", float64(n))
	}
	if n := len(s.Resets.Latest); n > 0 {
		add("resets", float64(n))
	}
	if next, ok := s.Resets.expect(&s.Clock, s.Clock.position(s.Steps-1)); ok {
		add("next_reset", next.first)
	}
	d := s.Direct
	if d == nil {
		return out
	}

	order, b := d.order(), d.Horizons[0].Coefficients
	add("p", float64(order.P))
	add("d", float64(order.D))
	add("q", float64(order.Q))
	var taken float64 // from the quickest level, by the features before it
	for k, weight := range b[:lags] {
		add(fmt.Sprint("ar", k+1), weight)
		taken += weight
	}
	// A feature is one level less the next, and the last level is the base.
	for k, share := range append(slices.Clone(b[firstLevelFeature:]), 1) {
		add(fmt.Sprint("level", k+1), share-taken)
		add(fmt.Sprint("span", k+1), d.Plan.Spans[k])
		taken = share
	}
	scale := s.Transform.Unit.Scale
	add("drift", s.Memory.Blocks.find(d.Plan.Roughness).slope*scale)
	n, k, sigma2 := float64(d.Count), float64(len(b)+1), d.Variance*scale*scale
	loglik := -n / 2 * (math.Log(2*math.Pi*sigma2) + 1)
	add("sigma2", sigma2)
	add("loglik", loglik)
	add("aic", 2*k-2*loglik)
	add("aicc", 2*k*n/max(n-k-1, 1)-2*loglik)
	add("bic", k*math.Log(n)-2*loglik)
	return out
}

// String names the core and the layers around it.
func (m *Model) String() string {
	s := &m.s
	var parts []string
	if s.Searched != nil {
		parts = append(parts, s.Searched.ARIMA.String())
	} else {
		parts = append(parts, fmt.Sprintf("ARIMA%s tuned by horizon", s.Direct.order()))
	}
	for _, p := range s.Seasons.Profiles {
		if p.Cycle.Month {
			parts = append(parts, "a season of the month")
		} else {
			parts = append(parts, fmt.Sprintf("a season of %.5g slots", p.Cycle.Period))
		}
	}
	if !s.Seasons.Days.areNone() {
		parts = append(parts, "special days")
	}
	if s.Direct != nil && s.Memory.Blocks.find(s.Direct.Plan.Roughness).slope != 0 {
		parts = append(parts, "a trend")
	}
	if len(s.Resets.Latest) > 0 {
		parts = append(parts, "resets")
	}
	name := strings.Join(parts, " + ")
	switch lambda := s.Transform.Lambda; lambda {
	case 1:
		return name
	case 0:
		return name + ", on logarithms"
	default:
		return fmt.Sprintf("%s, on the Box-Cox power %.3g", name, lambda)
	}
}

// Residuals returns the errors, one step ahead, that the model makes on y: the values
// that it has seen last. They are on the scale that it works on, and NaN where there is none.
func (m *Model) Residuals(y []float64) []float64 {
	replay := *m
	s := &replay.s
	s.Steps -= len(y)
	s.Resets = resets{Direction: s.Resets.Direction, Least: s.Resets.Least, Slope: s.Resets.Slope, Daily: s.Resets.Daily}
	out := slices.Repeat([]float64{math.NaN()}, len(y))
	if s.Direct != nil {
		s.Memory = newMemory(&s.Direct.Plan)
	}
	for i, v := range y {
		if series.Missing(v) {
			v = math.NaN()
		}
		position := s.Clock.position(s.Steps + i)
		shape := s.Seasons.at(&s.Clock, position)
		z := s.Resets.observe(s.Transform.apply(v), position)
		if shape.special {
			z = math.NaN()
		}
		if s.Direct == nil {
			out[i] = s.Transform.Unit.unscale(shape.remainder(z))
			continue
		}
		if s.Memory.Count > 0 {
			o := s.Memory.origin(&s.Direct.Plan)
			out[i] = (z - s.Direct.forecast(&o, &s.Clock, position, shape, 1, tail{}).Mean) * s.Transform.Unit.Scale
		}
		s.Direct.observe(s.Memory, &s.Clock, position, shape, shape.remainder(z))
	}
	if s.Direct == nil {
		return s.Searched.ARIMA.Residuals(out)
	}
	return out
}
