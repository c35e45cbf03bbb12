package argo

import (
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Model is a fitted regression, positioned after the last slot it has seen.
// Update needs exclusive access; the other methods only read.
//
// A row holds the helpers' values in one slot, in the order given to [Fit]. A helper
// that is missing, or that the row is too short for, stands at its last value.
type Model struct {
	head    header
	names   []string
	weights []float64 // of the lags and then the helpers, on scaled values
	inputs  []input
	past    []float64 // scaled values, newest first
}

// header is the part of a Model that has a fixed size. It is saved as it stands.
type header struct {
	Transform, Lags, Helpers, Cases int32
	Unit                            float64 // divides the transformed series
	Solution                        solution
}

// scale returns NaN for a value that is missing or that has no transform.
func (m *Model) scale(y float64) float64 {
	z := Transform(m.head.Transform).apply(y)
	if series.Missing(z) {
		return math.NaN()
	}
	return series.Clamp(z/m.head.Unit, maxMagnitude)
}

func (m *Model) predict(row []float64) float64 {
	sum := m.head.Solution.Intercept
	for j, z := range m.past {
		sum += m.weights[j] * z
	}
	for i, w := range m.weights[len(m.past):] {
		if w != 0 {
			sum += w * m.inputs[i].scale(at(row, i))
		}
	}
	return series.Clamp(sum, maxMagnitude)
}

func at(row []float64, i int) float64 {
	if i < len(row) {
		return row[i]
	}
	return math.NaN()
}

// Nowcast estimates the next slot from the helpers' values in it. The result is finite.
func (m *Model) Nowcast(row []float64) float64 {
	return series.Clamp(Transform(m.head.Transform).invert(m.predict(row)*m.head.Unit), math.MaxFloat64)
}

// Update takes the next slot without refitting. A y that is missing, or that the
// transform is not defined for, is replaced by its nowcast.
func (m *Model) Update(y float64, row []float64) {
	z := m.scale(y)
	if math.IsNaN(z) {
		z = m.predict(row)
	}
	copy(m.past[1:], m.past)
	m.past[0] = z
	for i, in := range m.inputs {
		m.inputs[i].Last = in.scale(at(row, i))
	}
}

// Clone returns a model that is updated independently of this one.
func (m *Model) Clone() *Model {
	c := *m
	c.inputs, c.past = slices.Clone(m.inputs), slices.Clone(m.past)
	return &c
}

// String names the model, such as "ARGO(52 lags, 100 helpers, logit)".
func (m *Model) String() string {
	return fmt.Sprintf("ARGO(%d lags, %d helpers, %v)", m.head.Lags, m.head.Helpers, Transform(m.head.Transform))
}

// Weights lists the weights that are not zero: first of the lags, named "lag1" and
// so on, and then of the helpers, by their names. They apply to transformed values.
func (m *Model) Weights() []forecast.Parameter {
	var chosen []forecast.Parameter
	for j, w := range m.weights {
		switch i := j - len(m.past); {
		case w == 0:
		case i < 0:
			chosen = append(chosen, forecast.Parameter{Name: fmt.Sprintf("lag%d", j+1), Value: w})
		default:
			chosen = append(chosen, forecast.Parameter{Name: m.names[i], Value: series.Clamp(w*m.head.Unit/m.inputs[i].Unit, math.MaxFloat64)})
		}
	}
	return chosen
}

// Parameters returns lags, training (the observed slots trained on), intercept,
// the penalties l1 and l2, helper_penalty (the factor on a helper's standardised
// weight inside them), and cv_rmse: the cross-validated error of the transformed series.
func (m *Model) Parameters() []forecast.Parameter {
	s := m.head.Solution
	restore := func(v float64) float64 { return series.Clamp(v*m.head.Unit, math.MaxFloat64) }
	return []forecast.Parameter{
		{Name: "lags", Value: float64(m.head.Lags)},
		{Name: "training", Value: float64(m.head.Cases)},
		{Name: "intercept", Value: restore(s.Intercept)},
		{Name: "l1", Value: restore(s.L1)},
		{Name: "l2", Value: s.L2},
		{Name: "helper_penalty", Value: s.HelperPenalty},
		{Name: "cv_rmse", Value: restore(s.RMSE)},
	}
}
