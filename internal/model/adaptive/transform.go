package adaptive

import (
	"math"
	"slices"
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

func newTransform(y []float64, lambda float64) transform {
	values := present(nil, y)
	t := transform{Lambda: lambda, Unit: unit{Scale: 1}}
	if lambda != 1 {
		t.High = slices.Max(values)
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
	for i, v := range values {
		values[i] = t.apply(v)
	}
	t.Unit.Centre = median(values)
	low, high := quantile(values, 0.05), quantile(values, 0.95)
	if high == low {
		low, high = slices.Min(values), slices.Max(values)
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

func (t *transform) applyAll(y []float64) []float64 {
	out := make([]float64, len(y))
	for i, v := range y {
		out[i] = t.apply(v)
	}
	return out
}
