package query

import (
	"context"
	"errors"
	"math"

	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/slot"
	"github.com/almanac/almanac/internal/spec"
)

// measure computes a statistic from a window's slots and the scalar argument.
type measure func(s slot.Series, scalar float64, set *spec.Settings) (float64, error)

// statistic starts a function of the window alone, which keeps no model.
func statistic(m measure) func(context.Context, *call, live.Series) (stepper, error) {
	return func(_ context.Context, c *call, s live.Series) (stepper, error) {
		return &measurer{call: c, history: live.NewHistory(s.Read, c.live.End), measure: m}, nil
	}
}

type measurer struct {
	*call
	history *live.History
	measure measure

	// The last result, which stands until the window or the argument changes.
	extent   live.Extent
	argument uint64
	value    float64
	err      error
}

var errUndefined = errors.New("the statistic is not defined for these values")

func (m *measurer) at(_ context.Context, i int, cut live.Cut) (float64, error) {
	job := &m.live.Job
	extent, err := job.Extent(m.history, cut)
	if err != nil {
		return 0, err
	}
	if argument := math.Float64bits(m.scalar(i)); extent != m.extent || argument != m.argument {
		m.extent, m.argument = extent, argument
		m.value, m.err = m.measure(job.Slots(m.history, extent), m.scalar(i), &m.Settings)
		if m.err == nil && math.IsNaN(m.value) {
			m.err = errUndefined
		}
	}
	return m.value, m.err
}

func (m *measurer) close() ([]string, error) { return nil, m.history.Err() }
