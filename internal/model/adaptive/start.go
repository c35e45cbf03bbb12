package adaptive

import (
	"math"
	"slices"
)

// fitLags fits the filter with a lagModel at its core, and its band.
func (m *Model) fitLags(d Data, z []float64, opts Options, earlier *Model) {
	seasons, terms, rest := fitSeasons(z, d.Positions, m.Periods)
	estimate := func(w []float64) lagModel {
		if earlier != nil {
			return refitLags(w, earlier.Filter.Lags)
		}
		periods := slices.Clone(m.Periods)
		if len(periods) > 0 && opts.Periods == nil {
			// The week's lags can help where its fixed shape does not.
			periods = append(periods, opts.Calendar...)
			slices.Sort(periods)
			periods = slices.Compact(periods)
		}
		return searchLags(w, periods)
	}
	w := clean(rest).y
	start := startFilter(seasons, estimate(w), w, rest)
	// If a trend was taken out along the way, the core should be fitted to what it really sees.
	trial, trending := start.clone(), 0
	seen := make([]float64, len(z))
	for i, v := range z {
		if _, seen[i] = trial.observe(v, d.Positions[i]); trial.Trend.Slope != 0 {
			trending++
		}
	}
	if trending > len(z)/10 && len(present(nil, seen)) > len(z)/4 {
		start = startFilter(seasons, estimate(seen), seen, rest)
	}
	m.Filter = start
	terms += float64(len(start.Lags.Short) + len(start.Lags.Lags))
	m.calibrate(d, z, terms)
}

// startFilter sets a filter before the first slot. The core was fitted to w, and
// rest is the series without its seasons.
func startFilter(seasons []season, core lagModel, w, rest []float64) filter {
	d := newLagData(w)
	level := d.levels(core.Alpha)
	core.reset(d.start)
	errors := make([]float64, len(w))
	for t, v := range d.w {
		core.Level = level[t]
		errors[t] = w[t] - core.predict(int64(t))
		core.observe(v, int64(t))
	}
	errors = errors[min(max(len(core.Ring), warmUp), len(errors)/2):]
	trend, first := newTrend(rest)
	core.reset(0)
	f := filter{Seasons: seasons, Lags: core, Trend: trend, Offset: first, Seen: 4, Gap: usualGap(rest)}
	f.BiasLimit = outlierLimit(runningMedian(subtract(w, level), memory/2), biasSigmas)
	if len(core.Lags) > 0 {
		f.BiasLimit *= 1.5 // where cycles differ from one another, an odd stretch is seldom a new level
	}
	// A core that lags behind a trend would overstate the noise, and so hide the trend.
	known := present(nil, w)
	f.setLimit(subtract(known[1:], known))
	changes := f.Sigma
	f.setLimit(errors)
	f.Trend.Noise = min(f.Sigma, changes)
	return f
}

func (f *filter) setLimit(errors []float64) {
	// A trend that is not yet taken out shows as a bias, which is no noise.
	bias := median(present(nil, errors))
	for i := range errors {
		errors[i] -= bias
	}
	f.Limit, f.Sigma = outlierLimit(errors, outlierSigmas), tiny
	sizes := magnitudes(errors)
	var squares float64
	for _, size := range sizes {
		squares += min(size, f.Limit) * min(size, f.Limit) / float64(len(sizes))
	}
	f.Sigma += math.Sqrt(squares)
}

// Residuals returns the one-step errors, on the model's own scale, that its seasons
// and core make over a series. They are NaN for outliers and at the start.
func (m *Model) Residuals(d Data) []float64 {
	y, count := d.values()
	if count == 0 {
		return y
	}
	z := m.Transform.applyAll(y)
	rest := z
	for _, s := range m.Filter.Seasons {
		rest = s.remove(rest, d.Positions)
	}
	if m.Filter.ARIMA != nil {
		for t, v := range rest {
			rest[t] = m.Filter.Unit.unscale(v)
		}
		return m.Filter.ARIMA.Residuals(rest)
	}
	f := startFilter(m.Filter.Seasons, m.Filter.Lags, clean(rest).y, rest)
	f.Limit, f.BiasLimit, f.Sigma, f.Trend.Noise = m.Filter.Limit, m.Filter.BiasLimit, m.Filter.Sigma, m.Filter.Trend.Noise
	for t, v := range z {
		predicted, w := f.observe(v, d.Positions[t])
		if z[t] -= predicted; missing(w) || t < f.warmUp(len(z)) {
			z[t] = math.NaN()
		}
	}
	return z
}
