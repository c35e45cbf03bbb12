package almanac_test

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/store"
)

func open(t *testing.T, path string) *almanac.DB {
	t.Helper()
	db, err := almanac.Open(path, nil)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

func TestAppendIsAllOrNothing(t *testing.T) {
	db, now := open(t, filepath.Join(t.TempDir(), "a.db")), time.Unix(1000, 0)
	good := almanac.Sample{Metric: "x", Time: now, Value: 1}
	for want, bad := range map[string]almanac.Sample{
		"no Metric": {Time: now},
		"no Time":   {Metric: "x"},
		"__name__":  {Metric: "x", Time: now, Labels: map[string]string{"__name__": "y"}},
	} {
		err := db.Append(t.Context(), good, bad)
		require.ErrorContains(t, err, "sample 1")
		require.ErrorContains(t, err, want)
	}
	result, err := db.Query(t.Context(), "x", now)
	require.NoError(t, err)
	require.Empty(t, result.Series)
}

func TestResultShapesSurviveReopening(t *testing.T) {
	path, then := filepath.Join(t.TempDir(), "a.db"), time.Date(1901, 1, 1, 0, 0, 0, 0, time.UTC)
	db := open(t, path)
	require.NoError(t, db.Append(t.Context(), almanac.Sample{Metric: "x", Time: then, Value: 1}, almanac.Sample{Metric: "x", Time: then, Value: 2}))
	_, err := almanac.Open(path, nil)
	require.ErrorIs(t, err, store.ErrLocked)
	require.NoError(t, db.Close())
	require.ErrorIs(t, db.Append(t.Context(), almanac.Sample{Metric: "x", Time: then}), store.ErrClosed)

	db = open(t, path)
	points := []almanac.Point{{Time: then, Value: 2}}
	for expr, lset := range map[string]map[string]string{"x": {"__name__": "x"}, "x[1m]": {"__name__": "x"}, "scalar(x)": {}} {
		result, err := db.Query(t.Context(), expr, then)
		require.NoError(t, err)
		require.Equal(t, []almanac.Series{{Labels: lset, Points: points}}, result.Series, expr)
	}
}

func TestBadQueries(t *testing.T) {
	db, now := open(t, filepath.Join(t.TempDir(), "a.db")), time.Unix(1000, 0)
	_, err := db.Query(t.Context(), "x", time.Time{})
	require.ErrorContains(t, err, "1678")
	_, err = db.QueryRange(t.Context(), "x", now, now.Add(time.Hour), 0)
	require.ErrorContains(t, err, "step")
	_, err = db.QueryRange(t.Context(), "x", now, now.Add(-time.Hour), time.Minute)
	require.ErrorContains(t, err, "before it starts")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = db.Query(ctx, "arima_forecast(x[1d], 0)", now)
	require.ErrorContains(t, err, "canceled")
}

func metricNames(t *testing.T, registry *prometheus.Registry) (names []string) {
	families, err := registry.Gather()
	require.NoError(t, err)
	for _, f := range families {
		names = append(names, f.GetName())
	}
	return names
}

func TestReopeningWithTheSameRegisterer(t *testing.T) {
	path, registry := filepath.Join(t.TempDir(), "a.db"), prometheus.NewRegistry()
	for range 2 {
		db, err := almanac.Open(path, &almanac.Options{Registerer: registry})
		require.NoError(t, err)
		require.Subset(t, metricNames(t, registry), []string{"almanac_store_series", "almanac_live_models", "prometheus_engine_queries"})
		require.NoError(t, db.Close())
		require.Empty(t, metricNames(t, registry))
	}
}

func TestTakenMetricFailsOpenAndReleasesTheFile(t *testing.T) {
	for _, taken := range []string{"almanac_store_log_bytes", "almanac_live_model_bytes", "prometheus_engine_queries"} {
		path, registry := filepath.Join(t.TempDir(), "a.db"), prometheus.NewRegistry()
		registry.MustRegister(prometheus.NewGauge(prometheus.GaugeOpts{Name: taken}))
		_, err := almanac.Open(path, &almanac.Options{Registerer: registry})
		require.ErrorContains(t, err, "registerer of its own")
		require.Equal(t, []string{taken}, metricNames(t, registry))
		open(t, path)
	}
}

func TestTwoDatabasesOnOneRegistry(t *testing.T) {
	registry := prometheus.NewRegistry()
	openAs := func(name string) (*almanac.DB, error) {
		labelled := prometheus.WrapRegistererWith(prometheus.Labels{"db": name}, registry)
		return almanac.Open(filepath.Join(t.TempDir(), "a.db"), &almanac.Options{Registerer: labelled})
	}
	first, err := openAs("a")
	require.NoError(t, err)
	defer first.Close()
	before := metricNames(t, registry)
	_, err = openAs("a")
	require.ErrorContains(t, err, "registerer of its own")
	require.Equal(t, before, metricNames(t, registry), "the first keeps its metrics")

	second, err := openAs("b")
	require.NoError(t, err)
	require.NoError(t, second.Close())
}
