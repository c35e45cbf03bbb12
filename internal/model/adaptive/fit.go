package adaptive

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
)

// Options say what is known about a series. The zero value finds out everything.
type Options struct {
	// Periods are the seasons, in slots. If nil they are found, and those in
	// Calendar need less evidence than others.
	Periods, Calendar []float64
	// Sparse marks slots of a day or more. A short series of those gets a full
	// ARIMA search, with drift; Natural is the season that it may assume.
	Sparse  bool
	Natural int
	Lambda  *float64 // nil: logarithms if they fit clearly better
}

// Data is a series of slots, with the position of each.
type Data struct {
	Slots     []Slot
	Positions []int64
}

func (d Data) values() (y []float64, count int) {
	y = make([]float64, len(d.Slots))
	for i, s := range d.Slots {
		if y[i] = math.NaN(); s.Y-s.Y == 0 {
			y[i] = s.Y
			count++
		}
	}
	return y, count
}

// Fit settles a model's structure and estimates it.
func Fit(ctx context.Context, d Data, opts Options) (*Model, error) {
	return fit(ctx, d, opts, nil)
}

// Refit keeps m's periods, transform and lags, and estimates the rest anew.
func (m *Model) Refit(ctx context.Context, d Data, opts Options) (*Model, error) {
	return fit(ctx, d, opts, m)
}

func fit(ctx context.Context, d Data, opts Options, earlier *Model) (*Model, error) {
	y, count := d.values()
	if count < 3 {
		return nil, fmt.Errorf("%w: %d slots hold a value, and a forecast needs 3", forecast.ErrTooShort, count)
	}
	m := &Model{Periods: opts.Periods}
	lambda := 1.0
	if earlier != nil {
		m.Periods, lambda = earlier.Periods, earlier.Transform.Lambda
	} else {
		if plain := newTransform(y, 1); !computable(plain.applyAll(y), plain) {
			return nil, errRange
		}
		// A season that has not come round twice cannot be told from a trend.
		m.Periods = slices.DeleteFunc(slices.Clone(m.Periods), func(p float64) bool { return p < 2 || LeastCycles*p > float64(len(y)) })
		if opts.Periods == nil {
			m.Periods = Seasons(d, opts.Calendar)
		}
		if opts.Lambda != nil {
			lambda = *opts.Lambda
			if least := slices.Min(present(nil, y)); lambda != 1 && (least < 0 || least == 0 && lambda <= 0) {
				return nil, fmt.Errorf("lambda=%g cannot take the value %g", lambda, least)
			}
		} else if (opts.Sparse && !TookOff(y) || !opts.Sparse && count >= warmUp) && prefersLogs(y, d.Positions, m.Periods) {
			lambda = 0
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m.Transform = newTransform(y, lambda)
	z := m.Transform.applyAll(y)
	if !computable(z, m.Transform) {
		return nil, errRange
	}
	classical := count < warmUp || opts.Sparse && len(y) <= maxClassical
	if earlier != nil {
		classical = earlier.Filter.ARIMA != nil
	}
	if classical {
		return m, m.fitClassical(ctx, d, z, opts, earlier)
	}
	m.fitLags(d, z, opts, earlier)
	return m, nil
}

// computable reports whether the squares of a transformed series are safe from overflow.
func computable(z []float64, t transform) bool {
	return t.Unit.Scale < 1e300 && math.Abs(t.Unit.Centre) < 1e305 && !slices.ContainsFunc(z, func(v float64) bool { return math.Abs(v) > 1e100 })
}

var errRange = errors.New("the values are too far apart to compute with")

// TookOff reports whether a series has grown more than thirtyfold. On logarithms, a
// drift would carry on that early growth long after it has slowed.
func TookOff(y []float64) bool {
	values := present(nil, y)
	tenth := max(1, len(values)/10)
	return median(values[len(values)-tenth:]) > 30*median(values[:tenth])
}

// prefersLogs compares the likelihood of the changes from slot to slot, without the
// seasons, on both scales. It takes them as Laplace, so that spikes count for little.
// Logarithms must win clearly, as they make a fall below zero look remote.
func prefersLogs(y []float64, positions []int64, periods []float64) bool {
	values := present(nil, y)
	if len(values) < 16 || slices.Min(values) <= 0 || quantile(values, 0.95) < 1.1*quantile(values, 0.05) {
		return false
	}
	var jacobian float64
	for _, v := range values {
		jacobian += math.Log(v) / float64(len(values))
	}
	cost := func(lambda float64) float64 {
		t := newTransform(y, lambda)
		_, _, rest := fitSeasons(t.applyAll(y), positions, periods)
		changes := subtract(rest[1:], rest)
		drift := median(present(nil, changes))
		for i := range changes {
			changes[i] -= drift
		}
		limit, sum := outlierLimit(changes, 6), 1e3*tiny
		sizes := magnitudes(changes)
		for _, size := range sizes {
			sum += min(size, limit) / float64(len(sizes))
		}
		return math.Log(sum * t.Unit.Scale)
	}
	return cost(1)-(cost(0)+jacobian) > 0.05+4/float64(len(values))
}
