package query

import (
	"testing"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/promqltest"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
)

// TestPrometheusScripts runs Prometheus's own PromQL tests on our store and engine,
// with the experimental features that they assume.
func TestPrometheusScripts(t *testing.T) {
	engine, err := newEngine(Options{MaxSamples: promqltest.DefaultMaxSamplesPerQuery}, promql.EngineOpts{
		Parser: plan.NewParser(promqltest.TestParserOpts), EnableDelayedNameRemoval: true, UseStartTimestamps: true,
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, engine.Close()) })
	promqltest.RunBuiltinTestsWithStorage(t, engine, openStore)
}
