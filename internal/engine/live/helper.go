package live

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// Helper is another series that a model regresses on, or that is compared with one.
type Helper struct {
	Name string
	*History
	// Through is the last time that may be read. It is set before each request.
	Through int64
	// Predict forecasts the slot that holds target, from the samples up to newest.
	Predict func(ctx context.Context, g slot.Grid, newest, target int64) (float64, error)
}

// within limits an exclusive end to what may be read.
func (h *Helper) within(end int64) int64 { return min(end, h.Through+1) }

// Column returns a helper's values in slots from to to-1. Those before its first
// sample there and after its last are missing, also in a sum. Regressors are
// always means, so that a slot does not depend on the span that it is read in.
func (h *Helper) Column(g slot.Grid, from, to int64, sum bool) []float64 {
	y := slices.Repeat([]float64{math.NaN()}, int(to-from))
	s := g.Collect(h.between(g.Start(from), h.within(g.Start(to))), sum)
	for i, v := range s.Slots {
		y[s.First-from+int64(i)] = v.Y
	}
	return y
}

func (w *Walk) helper(name string) *Helper {
	i, ok := slices.BinarySearchFunc(w.history.helpers, name, func(h *Helper, name string) int { return strings.Compare(h.Name, name) })
	if !ok { // a fingerprint matched, so the helpers that the model saw are here
		panic("the model's helper " + name + " is not among the call's")
	}
	return w.history.helpers[i]
}

// helpersMoved reports whether a helper's data ends elsewhere than at the last request.
func (w *Walk) helpersMoved() bool {
	through := make([]int64, len(w.history.helpers))
	for i, h := range w.history.helpers {
		through[i] = h.Through
	}
	moved := !slices.Equal(through, w.helpersThrough)
	w.helpersThrough = through
	return moved
}

// rows returns the values of m's inputs, a row for each slot from to to-1.
func (w *Walk) rows(m *model.Model, from, to int64) [][]float64 {
	if len(m.Inputs) == 0 {
		return nil
	}
	rows := make([][]float64, to-from)
	for i := range rows {
		rows[i] = make([]float64, len(m.Inputs))
	}
	for k, name := range m.Inputs {
		for i, v := range w.helper(name).Column(w.cursor.grid, from, to, false) {
			rows[i][k] = v
		}
	}
	return rows
}

// futureRows returns the inputs for the h slots after the tip. Those of the last,
// the target, are forecast if they are not stored.
func (w *Walk) futureRows(ctx context.Context, h int) ([][]float64, error) {
	g, from := w.extent.grid, w.extent.end
	rows := w.rows(w.tip, from, from+int64(h))
	target := g.Start(from + int64(h) - 1)
	for k, name := range w.tip.Inputs {
		if !math.IsNaN(rows[h-1][k]) {
			continue
		}
		helper, err := w.helper(name), ErrEnded
		if newest, ok := helper.newest(w.extent.newest-w.job.MaxAge(), helper.within(target)); ok {
			rows[h-1][k], err = helper.Predict(ctx, g, newest, target)
		}
		if errors.Is(err, ErrEnded) {
			return nil, fmt.Errorf("the regressor %s has ended", name)
		} else if err != nil {
			return nil, fmt.Errorf("forecast the regressor %s: %w", name, err)
		}
	}
	return rows, nil
}
