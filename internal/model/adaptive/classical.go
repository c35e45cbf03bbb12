package adaptive

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/arima"
)

// Limits of the series, and of the period, that get a full ARIMA search.
const (
	maxClassical       = 600
	maxClassicalPeriod = 24
)

// fitClassical fits the filter with a searched seasonal ARIMA at its core, and its band.
// That suits short series, in which a weak drift or a changing season matters.
func (m *Model) fitClassical(ctx context.Context, d Data, z []float64, opts Options, earlier *Model) error {
	period, others := splitPeriods(m.Periods, opts)
	_, _, rest := fitSeasons(z, d.Positions, m.Periods)
	seasons, terms, w := fitSeasons(z, d.Positions, others)
	c := clean(rest)
	n := len(z) - c.open
	// ARIMA works in the data's own unit, so that its figures mean something.
	w = slices.Clone(w[:n])
	for t := range w {
		w[t] = m.Transform.Unit.unscale(w[t] + c.y[t] - rest[t])
	}

	var core *arima.Model
	var err error
	if earlier != nil {
		core, err = earlier.Filter.ARIMA.Refit(ctx, w)
	} else {
		search := arima.SearchOptions{Period: period}
		if !opts.Sparse {
			search.MaxD = new(1)
		}
		core, err = arima.Search(ctx, w, search)
		if err == nil && revertsToZero(core.Spec()) {
			// On a few values a mean costs more AICc than it gains, but zero is no likelier a level than any other.
			search.Constant = new(true)
			core, err = arima.Search(ctx, w, search)
		}
	}
	if err != nil {
		return err
	}
	errors := core.Residuals(w)
	floats.Scale(1/m.Transform.Unit.Scale, errors)
	// The slots that differencing uses up have no forecast.
	order := core.Spec().Order
	for t, skip := 0, order.D+order.SeasonalD*order.Period; t < n && skip > 0; t++ {
		if !missing(errors[t]) {
			errors[t], skip = math.NaN(), skip-1
		}
	}
	predicted := subtract(z[:n], errors)
	// A spike was kept from the core, but the band must allow for the next.
	smooth := runningMedian(rest, 3)
	for t := range predicted {
		if missing(w[t]) {
			predicted[t] = z[t] - (rest[t] - smooth[t])
		}
	}

	m.Filter = filter{Seasons: seasons, ARIMA: core, Unit: m.Transform.Unit, Gap: usualGap(z)}
	if values := present(nil, w); !opts.Sparse && !stillMoving(values) {
		m.Filter.Range = []float64{slices.Min(values), slices.Max(values)}
	}
	m.Filter.setLimit(slices.Clone(errors))
	for t, e := range errors[max(0, n-memory):] {
		if !missing(e) {
			m.Filter.Errors[t] = e
		}
	}
	m.Filter.Next = min(n, memory) % memory
	m.fitSides(d, predicted, terms+float64(len(core.Coefficients())))
	m.Growth = growth{Least: m.Filter.Sigma * m.Filter.Sigma / float64(n)}
	for t := n; t < len(z); t++ {
		m.Observe(d.Slots[t], d.Positions[t])
	}
	return nil
}

func revertsToZero(s arima.Spec) bool { return s.Order.D+s.Order.SeasonalD == 0 && !s.Constant }

// stillMoving reports whether a few values lie near a line up to the very last.
func stillMoving(y []float64) bool {
	changes := subtract(y[1:], y)
	mean, spread := meanAndSpread(changes)
	late := min(len(changes), max(2, len(changes)/4))
	return math.Abs(mean)*math.Sqrt(float64(len(changes))) > 2*spread && (y[len(y)-1]-y[len(y)-1-late])/float64(late)/mean > 0.4
}

// splitPeriods picks the period that ARIMA takes on itself. The others get profiles.
func splitPeriods(periods []float64, opts Options) (period int, others []float64) {
	for _, p := range periods {
		if period == 0 && p == math.Trunc(p) && p <= maxClassicalPeriod {
			period = int(p)
		} else {
			others = append(others, p)
		}
	}
	if period == 0 && opts.Periods == nil {
		period = opts.Natural // the search drops it if it does not help
	}
	return period, others
}
