package live

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"
)

// metrics count what happens to models. Each kind of trouble may befall a whole fleet at
// once, so the log gets only an example now and then.
type metrics struct {
	fits, queryFits, fallbacks, evictions, failures prometheus.Counter
	logFallback, logEviction, logFailure            rate.Sometimes
}

func (r *Registry) registerMetrics() {
	factory := promauto.With(r.opts.Registerer)
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	gauge := func(name, help string, value func() int64) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}
	m := &r.metrics
	m.logFallback.Interval, m.logEviction.Interval, m.logFailure.Interval = time.Hour, time.Hour, time.Minute
	m.fits = counter("almanac_model_fits_total", "Estimations of a model's coefficients, with or without a search for its structure.")
	m.queryFits = counter("almanac_model_query_fits_total", "Those of the estimations that a query waited for.")
	m.fallbacks = counter("almanac_model_fallbacks_total", "Estimations that failed, so that a simpler model stands in.")
	m.evictions = counter("almanac_live_model_evictions_total", "Times that a model was put out of memory by the limit.")
	m.failures = counter("almanac_live_model_failures_total", "Failures to advance, fit, save or load a model in the background.")
	gauge("almanac_live_models", "Models held in memory.", func() int64 { return r.models.Load() - r.evicted.Load() })
	gauge("almanac_live_models_evicted", "Models that the limit on memory keeps in the file between queries.", r.evicted.Load)
	gauge("almanac_live_model_bytes", "Estimated memory held by live models, statistics and subqueries.", func() int64 {
		return r.size.Load() + r.charged.Load() + r.archive.bytes.Load()
	})
	gauge("almanac_live_models_queued", "Models that wait for work in the background.", func() int64 {
		r.Deliver()
		return r.backlog.Load()
	})
}

// Failed counts a failure that no query reports, and logs some. The arguments are as for slog.
func (r *Registry) Failed(message string, args ...any) {
	r.metrics.failures.Inc()
	r.metrics.logFailure.Do(func() { r.opts.Logger.Warn(message, args...) })
}
