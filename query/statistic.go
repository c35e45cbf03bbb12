package query

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// memo is the last result, which stands until the window or the argument changes.
type memo struct {
	extent   live.Extent
	argument uint64
	value    float64
	err      error
}

func (m *memo) get(extent live.Extent, argument float64, compute func() (float64, error)) (float64, error) {
	if bits := math.Float64bits(argument); extent != m.extent || bits != m.argument {
		m.extent, m.argument = extent, bits
		m.value, m.err = compute()
	}
	return m.value, m.err
}

// measure computes a statistic from a window's slots and the scalar argument.
type measure func(s slot.Series, scalar float64, set *option.Settings) (float64, error)

// measured is the stepper of the functions of a window alone, which keep no model.
type measured struct {
	*call
	history *live.History
	measure measure
	memo    memo
}

func statistic(m measure) starter {
	return func(_ context.Context, c *call, s live.Series) (stepper, error) {
		return &measured{call: c, history: live.NewHistory(s.Read, c.live.End), measure: m}, nil
	}
}

func (m *measured) at(_ context.Context, i int, cut live.Cut, out *output) error {
	job := &m.live.Job
	extent, err := job.Extent(m.history, cut)
	if err != nil {
		return err
	}
	return out.add(m.memo.get(extent, m.scalar(i), func() (float64, error) {
		return m.measure(job.Slots(m.history, extent), m.scalar(i), &m.Settings)
	}))
}

func (m *measured) close() ([]string, error) { return nil, m.history.Err() }

// lagCheck accepts whole numbers of slots from least up.
func lagCheck(least float64) func(float64) error {
	return func(lag float64) error {
		if lag != math.Trunc(lag) || lag < least || lag > option.MaxSlots {
			return fmt.Errorf("the lag is %v: give a whole number of slots from %v to %d", lag, least, option.MaxSlots)
		}
		return nil
	}
}

// correlogram reads the last value of a function that gives one for each lag.
func correlogram(f func(y []float64, maxLag int) ([]float64, error)) measure {
	return func(s slot.Series, lag float64, _ *option.Settings) (float64, error) {
		r, err := f(s.Floats(), int(lag))
		if err != nil {
			return 0, err
		}
		return r[len(r)-1], nil
	}
}

func adfPValue(s slot.Series, _ float64, set *option.Settings) (float64, error) {
	result, err := stattest.ADF(s.Floats(), stattest.ADFOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}

func ppPValue(s slot.Series, _ float64, set *option.Settings) (float64, error) {
	result, err := stattest.PhillipsPerron(s.Floats(), stattest.PhillipsPerronOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}

func kpssPValue(s slot.Series, _ float64, set *option.Settings) (float64, error) {
	result, err := stattest.KPSS(s.Floats(), stattest.KPSSOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}

func ndiffs(s slot.Series, _ float64, _ *option.Settings) (float64, error) {
	return float64(stattest.NDiffs(s.Floats())), nil
}

func nsdiffs(s slot.Series, _ float64, set *option.Settings) (float64, error) {
	return float64(stattest.NSDiffs(s.Floats(), model.MainPeriod(s, *set))), nil
}

// crossed is the stepper of ccf.
type crossed struct {
	measured
	pairing pairing
}

func startCCF(_ context.Context, c *call, s live.Series) (stepper, error) {
	return &crossed{measured{call: c, history: live.NewHistory(s.Read, c.live.End)}, c.x.pair(s.Labels)}, nil
}

func (c *crossed) at(ctx context.Context, i int, cut live.Cut, out *output) error {
	job := &c.live.Job
	extent, err := job.Extent(c.history, cut)
	if err != nil {
		return err
	}
	if len(c.pairing.regressors) == 0 {
		return errUnpaired
	}
	c.pairing.moveTo(i)
	s, lag := job.Slots(c.history, extent), int(c.scalar(i))
	y, reach := s.Floats(), max(lag, -lag)
	var skipped error
	for k, regressor := range c.pairing.regressors {
		r, err := stattest.CCF(y, job.Column(regressor, extent, s), reach)
		if err == nil {
			err = out.addWith(c.pairing.series[k].Labels, r[reach+lag], nil)
		}
		if err != nil {
			skipped = fmt.Errorf("with %s: %w", regressor.Name, err)
		}
		if err := cmp.Or(ctx.Err(), c.ev.Admit(out.points)); err != nil {
			return err
		}
	}
	return skipped
}

func (c *crossed) close() ([]string, error) {
	err := c.history.Err()
	for _, regressor := range c.pairing.regressors {
		err = cmp.Or(err, regressor.Err())
	}
	return nil, err
}
