package query

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model/slot"
)

// modelled is the stepper of the functions that read a series' live model.
type modelled struct {
	*call
	labels  labels.Labels
	walk    *live.Walk
	pairing pairing
	read    reading
	memo    memo
	past    map[pastForecast]forecast.Point
}

// reading gives a function's values at a step from the model.
type reading func(ctx context.Context, m *modelled, step int, cut live.Cut, out *output) error

func withModel(read reading) starter {
	return func(ctx context.Context, c *call, s live.Series) (stepper, error) {
		m := &modelled{call: c, labels: s.Labels, read: read}
		if c.x != nil {
			m.pairing = c.x.pair(s.Labels)
			if len(m.pairing.regressors) > maxRegressors {
				return nil, fmt.Errorf("%s of %s: %d series of x agree with it, and the limit is %d: select fewer", c.Function.Name, s.Labels, len(m.pairing.regressors), maxRegressors)
			}
			s.Regressors = m.pairing.regressors
		}
		var err error
		m.walk, err = c.ev.models.Walk(ctx, &c.live, s)
		return m, err
	}
}

var errUnpaired = errors.New("no series of x agrees with it on the labels that both have")

func (m *modelled) at(ctx context.Context, i int, cut live.Cut, out *output) error {
	if m.x != nil && len(m.pairing.regressors) == 0 {
		return errUnpaired
	}
	m.pairing.moveTo(i)
	return m.read(ctx, m, i, cut, out)
}

func (m *modelled) close() ([]string, error) {
	defer m.walk.Close()
	if m.Data.Subquery == nil && !m.Settings.Textbook && m.walk.Modelled() {
		const advice = "forecast its rate instead, as in rate(x[5m])[7d:5m], or idelta(x[3d])[1y:1d] for daily data"
		if strings.HasSuffix(m.labels.Get(prommodel.MetricNameLabel), "_total") && !m.Settings.Sum {
			m.annotate(annotations.PromQLWarning, m.labels, "by its name this is a counter: "+advice)
		} else if m.walk.Counter() {
			m.annotate(annotations.PromQLInfo, m.labels, "this looks like a counter; if it is one, "+advice)
		}
	}
	if m.Data.Subquery == nil && m.walk.SentOnChange() {
		m.annotate(annotations.PromQLInfo, m.labels, `this looks as if it is sent only when it changes; if so, add "agg=hold"`)
	}
	return m.walk.Notes(), m.walk.Err()
}

// horizon is the argument h in seconds, or 0 if the function has none.
func (c *call) horizon(step int) float64 {
	if c.Function.Scalar != "h" {
		return 0
	}
	return c.scalar(step)
}

var errHorizon = errors.New("h must be a number of seconds, within a million years")

// target is t+h.
func (c *call) target(step int) (int64, error) {
	t, h := c.Steps.At(step), c.horizon(step)
	if !(math.Abs(h) < float64(slot.MaxTime/slot.Second)) {
		return t, errHorizon
	}
	return t + int64(math.Round(h*1000)), nil
}

// predicted reads one part of the forecast for t+h.
func predicted(part func(forecast.Point) float64) starter {
	return withModel(func(ctx context.Context, m *modelled, step int, cut live.Cut, out *output) error {
		target, err := m.target(step)
		if err != nil {
			return err
		}
		r := live.Request{Cut: cut, Target: target}
		if m.horizon(step) == 0 && !m.Data.Shifted() && m.Data.Subquery == nil {
			r.Lookback = m.ev.lookback.Milliseconds()
		}
		p, err := m.walk.Forecast(ctx, r)
		return out.add(part(p), err)
	})
}

func mean(p forecast.Point) float64  { return p.Mean }
func lower(p forecast.Point) float64 { return p.Lower }
func upper(p forecast.Point) float64 { return p.Upper }
