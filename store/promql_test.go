package store

import (
	"testing"

	"github.com/prometheus/prometheus/promql/promqltest"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
)

// scriptStore checks itself on closing, and can seal before each query.
type scriptStore struct {
	*Store
	tb     testing.TB
	sealed bool
}

func (s scriptStore) Querier(mint, maxt int64) (storage.Querier, error) {
	if s.sealed {
		seal(s.tb, s.Store)
	}
	return s.Store.Querier(mint, maxt)
}

func (s scriptStore) Close() error {
	require.NoError(s.tb, s.Check(s.tb.Context()))
	return s.Store.Close()
}

func TestUpstreamPromQL(t *testing.T) {
	t.Parallel()
	for name, sealed := range map[string]bool{"open chunks": false, "sealed chunks": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			engine := promqltest.NewTestEngine(t, false, 0, promqltest.DefaultMaxSamplesPerQuery)
			promqltest.RunBuiltinTestsWithStorage(t, engine, func(tb testing.TB) storage.Storage {
				return scriptStore{openChecked(tb, tempPath(tb)), tb, sealed}
			})
		})
	}
}
