package query

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

// appendFleet gives n series of x some one-minute samples, and returns the newest time.
func (r *rig) appendFleet(n, samples int) int64 {
	app := r.store.Appender(r.Context())
	for i := range n {
		for _, p := range wander(uint64(i), origin, minute, samples) {
			_, err := app.Append(0, numbered(i), p.T, p.F)
			require.NoError(r, err)
		}
	}
	require.NoError(r, app.Commit())
	return origin + int64(samples-1)*minute
}

func TestModelsPastTheCapGoToTheFileAndComeBack(t *testing.T) {
	const series = 60
	for _, expr := range []string{bound, `arima_upper(abs(x)[1d:1m], 10m)`} {
		r := newRig(t, Options{})
		now := r.appendFleet(series, 200)
		want := r.vector(expr, now)
		r.restart()
		r.vector(expr, now)
		need := int64(r.metric("almanac_live_model_bytes"))

		for _, limit := range []int64{need / 2, need / 20, 1} {
			r.opts.ModelMemory = limit
			r.restart()
			require.Equal(t, want, r.vector(expr, now))
			resident, evictions := r.metric("almanac_live_models"), r.metric("almanac_live_model_evictions_total")
			for range 3 {
				require.Equal(t, want, r.vector(expr, now))
			}
			require.Zero(t, r.fits(), "%s within %d bytes", expr, limit)
			require.LessOrEqual(t, r.metric("almanac_live_model_bytes"), float64(limit))
			if limit == need/2 {
				require.Greater(t, resident, series/5.0)
				require.Equal(t, series-resident, r.metric("almanac_live_models_evicted"))
				require.Equal(t, 3*(series-resident), r.metric("almanac_live_model_evictions_total")-evictions, "the scan leaves the resident models alone")
			}
		}
	}
}

func TestFitsAreSavedUnderATinyCap(t *testing.T) {
	r := newRig(t, Options{ModelMemory: 1})
	now := r.appendFleet(10, 200)
	require.Equal(t, r.vector(bound, now), r.vector(bound, now))
	require.EqualValues(t, 10, r.fits())
	require.Zero(t, r.metric("almanac_live_model_bytes"))
}

func TestModelsInUseTakeThePlaceOfOthers(t *testing.T) {
	const other = `arima_upper(x[2d], 10m)`
	r := newRig(t, Options{})
	now := r.appendFleet(40, 200)
	r.vector(bound, now)
	r.vector(other, now)
	r.restart()
	r.vector(bound, now)
	r.opts.ModelMemory = int64(r.metric("almanac_live_model_bytes")) * 3 / 2
	r.restart()
	r.vector(bound, now)
	r.vector(other, now)
	r.vector(other, now)
	evictions := r.metric("almanac_live_model_evictions_total")
	require.Positive(t, evictions)
	r.vector(other, now)
	require.Equal(t, evictions, r.metric("almanac_live_model_evictions_total"), "the repeated query has become resident")
}

func TestCapHoldsWhereModelsCannotBeSaved(t *testing.T) {
	const limit = 100_000
	r := newRig(t, Options{ModelMemory: limit})
	now := r.appendFleet(60, 200)
	want := r.cold().vector(bound, now)
	r.close()
	var err error
	r.store, err = store.Open(r.path, store.Options{ReadOnly: true})
	require.NoError(t, err)
	for name, s := range map[string]Store{"no store": nil, "a read-only store": r.store} {
		other := r.with(Options{Store: s, ModelMemory: limit})
		require.Equal(t, want, other.vector(bound, now), name)
		require.Equal(t, want, other.vector(bound, now), name)
		require.LessOrEqual(t, other.metric("almanac_live_model_bytes"), float64(limit), name)
		require.Less(t, other.fits(), 115.0, "%s: some models outlast the scan", name)
	}
	require.NoError(t, r.store.Close())
	r.open()
}
