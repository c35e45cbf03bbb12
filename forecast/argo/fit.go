package argo

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

const (
	maxLags     = 1000
	maxTraining = 5000
	maxHelpers  = 2000
	minCases    = folds
)

// Helper is a series that is known sooner than the one to estimate. It enters as
// log(x + 0.5), or as it is if it has negative values.
type Helper struct {
	Name string
	// Values has one value for each slot of the series.
	Values []float64
}

// Penalty is the kind of penalty on the standardised weights.
type Penalty int

// The penalties.
const (
	// L1 is the lasso, which sets most weights to zero.
	L1 Penalty = iota
	// L2 is ridge regression, which keeps every lag and helper.
	L2
	// ElasticNet adds both, and cross-validates the strength of each.
	ElasticNet
)

// Options configures [Fit]. The zero value is the published method.
type Options struct {
	// Lags is the number of past values to regress on, up to 1,000. The default is 52.
	Lags int
	// Training is the number of slots to train on, from 10 to 5,000. The default is 104.
	Training  int
	Transform Transform
	Penalty   Penalty
	// SeparatePenalties also cross-validates the ratio of the helpers' penalty to the lags'.
	SeparatePenalties bool
}

func (o Options) check(slots int, helpers []Helper) error {
	switch {
	case o.Lags < 0 || o.Lags > maxLags:
		return fmt.Errorf("the number of lags must be from 1 to %d, not %d", maxLags, o.Lags)
	case o.Training != 0 && (o.Training < minCases || o.Training > maxTraining):
		return fmt.Errorf("the number of training slots must be from %d to %d, not %d", minCases, maxTraining, o.Training)
	case o.Transform < AutoTransform || o.Transform > NoTransform:
		return fmt.Errorf("unknown transform %d", o.Transform)
	case o.Penalty < L1 || o.Penalty > ElasticNet:
		return fmt.Errorf("unknown penalty %d", o.Penalty)
	case len(helpers) > maxHelpers:
		return fmt.Errorf("%d helpers are more than the limit of %d: select fewer", len(helpers), maxHelpers)
	}
	for _, h := range helpers {
		if len(h.Values) != slots {
			return fmt.Errorf("helper %q has %d values for %d slots: pad it with NaN", h.Name, len(h.Values), slots)
		}
	}
	return nil
}

// Fit trains on the last Training slots of y, with up to 2,000 helpers, and reads
// nothing before their lags. Where y is shorter than that, the lags are cut, to no
// less than a third of it, and the training slots are the rest. Ten of those must be
// observed. In training, a missing lag or helper stands at its last value.
func Fit(ctx context.Context, y []float64, helpers []Helper, opts Options) (*Model, error) {
	m, err := fit(ctx, y, helpers, opts)
	if err != nil {
		return nil, fmt.Errorf("ARGO: %w", err)
	}
	return m, nil
}

func fit(ctx context.Context, y []float64, helpers []Helper, opts Options) (*Model, error) {
	if err := cmp.Or(ctx.Err(), opts.check(len(y), helpers)); err != nil {
		return nil, err
	}
	lags, training := cmp.Or(opts.Lags, 52), cmp.Or(opts.Training, 104)
	start := max(0, len(y)-lags-training)
	for start < len(y) && series.Missing(y[start]) {
		start++
	}
	y = y[start:]
	lags = min(lags, max(len(y)/3, len(y)-training))
	var cases []int
	for t := lags; t < len(y); t++ {
		if !series.Missing(y[t]) {
			cases = append(cases, t)
		}
	}
	if len(cases) < minCases {
		return nil, fmt.Errorf("%w: it needs %d observations after %d lags, and there are %d", forecast.ErrTooShort, minCases, lags, len(cases))
	}
	transform, err := opts.Transform.resolve(y)
	if err != nil {
		return nil, err
	}
	m := &Model{head: header{Transform: int32(transform), Lags: int32(lags), Helpers: int32(len(helpers)), Cases: int32(len(cases)), Unit: 1}}
	if transform == NoTransform {
		m.head.Unit = series.Unit(y)
	}

	z := make([]float64, len(y))
	for t, v := range y {
		if z[t] = m.scale(v); series.Missing(v) {
			z[t] = z[t-1]
		}
	}
	d := design{cases: len(cases), predictors: lags + len(helpers), y: appendAt(nil, z, cases, 0)}
	d.x = make([]float64, 0, d.cases*d.predictors)
	for lag := 1; lag <= lags; lag++ {
		d.x = appendAt(d.x, z, cases, lag)
	}
	scaled := make([]float64, len(y))
	for _, h := range helpers {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		in := newInput(h.Values[start:])
		m.names, m.inputs = append(m.names, h.Name), append(m.inputs, in)
		for t, v := range h.Values[start:] {
			in.Last = in.scale(v)
			scaled[t] = in.Last
		}
		d.x = appendAt(d.x, scaled, cases, 0)
	}
	if m.weights, m.head.Solution, err = regress(ctx, d, lags, opts); err != nil {
		return nil, err
	}

	m.past = slices.Repeat(z[:1], lags)
	row := make([]float64, len(helpers))
	for t, v := range y {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for i, h := range helpers {
			row[i] = h.Values[start+t]
		}
		m.Update(v, row)
	}
	return m, nil
}

// appendAt appends x[t-lag] for each of the times.
func appendAt(dst, x []float64, times []int, lag int) []float64 {
	for _, t := range times {
		dst = append(dst, x[t-lag])
	}
	return dst
}
