package store

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
)

type metrics struct {
	series, logBytes                prometheus.Gauge
	samples, commitFailures         prometheus.Counter
	checkpoints, checkpointFailures prometheus.Counter
	retentionFailures, damage       prometheus.Counter
	commitSeconds                   prometheus.Histogram

	registerer prometheus.Registerer
	registered []prometheus.Collector
}

func newMetrics() *metrics {
	const prefix = "almanac_store_"
	gauge := func(name, help string) prometheus.Gauge {
		return prometheus.NewGauge(prometheus.GaugeOpts{Name: prefix + name, Help: help})
	}
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: prefix + name, Help: help})
	}
	return &metrics{
		series:             gauge("series", "Series in the database."),
		logBytes:           gauge("log_bytes", "Size of the log that a restart would replay."),
		samples:            counter("samples_appended_total", "Samples committed."),
		commitFailures:     counter("commit_failures_total", "Commits that could not be written."),
		checkpoints:        counter("checkpoints_total", "Times that all open chunks were sealed and the log cut."),
		checkpointFailures: counter("checkpoint_failures_total", "Checkpoint steps that could not be written."),
		retentionFailures:  counter("retention_failures_total", "Passes that could not delete all expired samples."),
		damage:             counter("damage_total", "Times that the store worked around damage to the file, which its log then describes."),
		commitSeconds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    prefix + "commit_duration_seconds",
			Help:    "Time to write and sync one group of commits.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 4, 8),
		}),
	}
}

func (m *metrics) register(r prometheus.Registerer) error {
	if r == nil {
		return nil
	}
	m.registerer = r
	for _, c := range []prometheus.Collector{
		m.series, m.logBytes, m.samples, m.commitFailures, m.checkpoints, m.checkpointFailures,
		m.retentionFailures, m.damage, m.commitSeconds,
	} {
		if err := r.Register(c); err != nil {
			m.unregister()
			return fmt.Errorf("register metrics (each open store needs a registerer of its own): %w", err)
		}
		m.registered = append(m.registered, c)
	}
	return nil
}

func (m *metrics) unregister() {
	for _, c := range m.registered {
		m.registerer.Unregister(c)
	}
}

func (s *Store) publishSizes() {
	s.metrics.series.Set(float64(s.index.size()))
	s.metrics.logBytes.Set(float64(s.log.bytes))
}
