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
	"github.com/almanac/almanac/internal/model/sliding"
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
type measure func(w *sliding.Window, grid slot.Grid, scalar float64, set *option.Settings) (float64, error)

// measured is the stepper of the functions of a window alone, which keep sums and no model.
type measured struct {
	*call
	walk    *live.Walk
	view    live.View
	measure measure
	memo    memo
}

func statistic(m measure) starter {
	return func(ctx context.Context, c *call, s live.Series) (stepper, error) {
		walk, err := c.ev.models.Walk(ctx, &c.live, s)
		return &measured{call: c, walk: walk, measure: m}, err
	}
}

// extent finds the window of a step. Opening the view reads samples, which may panic, so
// that waits until the walk is sure to be closed.
func (m *measured) extent(cut live.Cut) (live.Extent, error) {
	if m.view == (live.View{}) {
		m.view = m.walk.View(m.Data.Offset)
	}
	return m.view.Extent(cut)
}

func (m *measured) at(_ context.Context, i int, cut live.Cut, out *output) error {
	extent, err := m.extent(cut)
	if err != nil {
		return err
	}
	return out.add(m.memo.get(extent, m.scalar(i), func() (float64, error) {
		return m.view.Measure(extent, func(w *sliding.Window) (float64, error) {
			return m.measure(w, extent.Grid(), m.scalar(i), &m.Settings)
		})
	}))
}

func (m *measured) close() ([]string, error) {
	defer m.walk.Close()
	return nil, m.walk.Err()
}

// lagCheck accepts whole numbers of slots from least up.
func lagCheck(least float64) func(float64) error {
	return func(lag float64) error {
		if lag != math.Trunc(lag) || lag < least || lag > option.MaxSlots {
			return fmt.Errorf("the lag is %v: give a whole number of slots from %v to %d", lag, least, option.MaxSlots)
		}
		return nil
	}
}

func acf(w *sliding.Window, _ slot.Grid, lag float64, _ *option.Settings) (float64, error) {
	return w.ACF(int(lag))
}

func pacf(w *sliding.Window, _ slot.Grid, lag float64, _ *option.Settings) (float64, error) {
	return w.PACF(int(lag))
}

func adfPValue(w *sliding.Window, _ slot.Grid, _ float64, set *option.Settings) (float64, error) {
	result, err := w.ADF(stattest.ADFOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}

func ppPValue(w *sliding.Window, _ slot.Grid, _ float64, set *option.Settings) (float64, error) {
	result, err := w.PhillipsPerron(stattest.PhillipsPerronOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}

func kpssPValue(w *sliding.Window, _ slot.Grid, _ float64, set *option.Settings) (float64, error) {
	result, err := w.KPSS(stattest.KPSSOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}

func ndiffs(w *sliding.Window, _ slot.Grid, _ float64, _ *option.Settings) (float64, error) {
	return float64(w.NDiffs()), nil
}

// nsdiffs has no sums to slide, as STL smooths the whole window.
func nsdiffs(w *sliding.Window, grid slot.Grid, _ float64, set *option.Settings) (float64, error) {
	period := model.MainPeriod(slot.SeriesOf(grid, w.First(), w.Values()), *set)
	return float64(stattest.NSDiffs(w.Values(), period)), nil
}

// crossed is the stepper of ccf.
type crossed struct {
	measured
	pairing pairing
	marks   []live.Mark
	pairs   []live.Pair // opened at their first use, as the view is
}

// startCCF marks the series of x before it walks that of v, so it never holds two walks.
func startCCF(ctx context.Context, c *call, s live.Series) (stepper, error) {
	crossed := &crossed{measured: measured{call: c}, pairing: c.x.pair(s.Labels)}
	other := &live.Call{Job: c.live.Job, End: c.x.last, Blocked: c.live.Blocked}
	other.Job.Subquery, other.Job.Step = "", c.Other.Step
	if c.Other.Subquery != nil {
		other.Job.Subquery = c.x.name
	}
	for _, x := range crossed.pairing.series {
		mark, err := c.ev.models.Mark(ctx, other, x.Series, c.x.first-c.live.Job.Reach())
		if err != nil {
			return nil, err
		}
		crossed.marks = append(crossed.marks, mark)
	}
	var err error
	crossed.walk, err = c.ev.models.Walk(ctx, &c.live, s)
	return crossed, err
}

func (c *crossed) at(ctx context.Context, i int, cut live.Cut, out *output) error {
	extent, err := c.extent(cut)
	if err != nil {
		return err
	}
	if len(c.pairing.regressors) == 0 {
		return errUnpaired
	}
	c.pairing.moveTo(i)
	var skipped error
	for k, regressor := range c.pairing.regressors {
		if k == len(c.pairs) {
			c.pairs = append(c.pairs, c.walk.Pair(c.Data.Offset, c.x.name, regressor, c.marks[k]))
		}
		r, err := c.pairs[k].CCF(extent, int(c.scalar(i)))
		if err == nil {
			err = out.addWith(c.pairing.series[k].Labels, r, nil)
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
	_, err := c.measured.close()
	for _, regressor := range c.pairing.regressors {
		err = cmp.Or(err, regressor.Err())
	}
	return nil, err
}
