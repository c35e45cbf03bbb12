package adaptive

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// transform maps values to the scale that the model works on, where they are about 1.
//
// A Box-Cox power applies only from Low to High, and goes on straight outside. So
// any value can be observed or forecast, also one below zero, and no trend explodes.
type transform struct {
	Lambda    float64
	Low, High float64
	Unit      unit
}

// unit brings values to about 1.
type unit struct{ Centre, Scale float64 }

func (u unit) scale(v float64) float64   { return (v - u.Centre) / u.Scale }
func (u unit) unscale(z float64) float64 { return z*u.Scale + u.Centre }

// newTransform takes values of which none is missing.
func newTransform(values []float64, lambda float64) transform {
	seen := extent(values)
	t := transform{Lambda: lambda, Unit: unit{Scale: 1}}
	if lambda != 1 {
		t.High = seen.High
		t.Low = t.High
		for _, v := range values {
			if v > 0 {
				t.Low = min(t.Low, v)
			}
		}
		if t.Low, t.High = t.Low/2, t.High*4; t.High <= 0 {
			t.Lambda = 1
		}
	}
	least, most := t.apply(seen.Low), t.apply(seen.High)
	values = t.applyAll(thinned(values))
	t.Unit.Centre = median(values)
	low, high := quantile(values, 0.05), quantile(values, 0.95)
	if high == low {
		low, high = least, most
	}
	// Differences that are mere rounding of a large value must not look like data.
	if t.Unit.Scale = max(high/2-low/2, 1e-5*math.Abs(t.Unit.Centre)); t.Unit.Scale == 0 {
		t.Unit.Scale = 1
	}
	return t
}

func (t *transform) power(x float64) float64 {
	if t.Lambda == 0 {
		return math.Log(x)
	}
	return (math.Pow(x, t.Lambda) - 1) / t.Lambda
}

func (t *transform) apply(v float64) float64 {
	if t.Lambda != 1 && !missing(v) {
		edge := max(t.Low, min(v, t.High))
		bent := t.power(edge / t.High)
		if edge != v {
			bent += (v - edge) / t.High * math.Pow(edge/t.High, t.Lambda-1)
		}
		v = bent
	}
	return t.Unit.scale(v)
}

func (t *transform) invert(z float64) float64 {
	z = t.Unit.unscale(z)
	if t.Lambda == 1 {
		return z
	}
	if z > 0 {
		return t.High * (1 + z)
	}
	x := math.Exp(z)
	if t.Lambda != 0 {
		x = math.Pow(max(0, 1+t.Lambda*z), 1/t.Lambda)
	}
	if low := t.Low / t.High; x < low {
		x = low + (z-t.power(low))*math.Pow(low, 1-t.Lambda)
	}
	return x * t.High
}

// applyAll changes y in place, and returns it.
func (t *transform) applyAll(y []float64) []float64 {
	for i, v := range y {
		switch {
		case series.Missing(v):
			y[i] = math.NaN()
		case t.Lambda == 1:
			y[i] = t.Unit.scale(v)
		default:
			y[i] = t.apply(v)
		}
	}
	return y
}

// largest bounds a transformed value, so that sums of squares cannot overflow.
const largest = 1e100

// isComputable reports whether a transformed series is safe from overflow.
func (t *transform) isComputable(z []float64) bool {
	return t.Unit.Scale < 1e300 && math.Abs(t.Unit.Centre) < 1e305 && !slices.ContainsFunc(z, func(v float64) bool { return math.Abs(v) > largest })
}

// prefersLogs compares the likelihood of a series' changes, from step to step and from
// season to season, on both scales. It takes them as Laplace, so that spikes count for
// little. Logarithms must win clearly, as they make a fall below zero look remote.
func prefersLogs(y []float64, period int) bool {
	values := series.Observed(y)
	if len(values) < 16 || slices.Min(values) <= 0 {
		return false
	}
	// On logarithms, a drift would carry on an epidemic's early growth long after it has slowed.
	tenth := max(1, len(values)/10)
	if median(slices.Clone(values[len(values)-tenth:])) > 30*median(slices.Clone(values[:tenth])) {
		return false
	}
	logs := make([]float64, len(y))
	for i, v := range y {
		logs[i] = math.Log(v)
	}
	cost := func(z []float64) float64 {
		changes := series.Diff(z, 1)
		if period > 0 && len(values) >= 3*period {
			changes = series.Diff(changes, period)
		}
		changes = series.Observed(changes)
		drift := median(changes)
		for i, v := range changes {
			changes[i] = math.Abs(v - drift)
		}
		return math.Log(series.Mean(changes))
	}
	return cost(y)-(cost(logs)+series.Mean(logs)) > 0.05+4/float64(len(values))
}
