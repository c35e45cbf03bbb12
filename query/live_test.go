package query

import (
	"testing"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

const bound = `arima_upper(x[1d], 10m)`

func TestAppendsRefitLiveModels(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, 5*minute, 900)
	r.append(x, points[:600]...)
	require.Zero(t, r.metric("almanac_live_models"))
	r.value(bound, points[599].T)
	r.value(`arima_lower(x[1d], 0, "level=0.5")`, points[599].T)
	require.EqualValues(t, 1, r.metric("almanac_live_models"), "h and level do not shape the model")

	before := r.fits()
	r.append(x, points[600:]...)
	require.Eventually(t, func() bool { return r.fits() > before }, time.Minute, 10*time.Millisecond, "appends alone must refit")
	r.restart()
	require.EqualValues(t, 1, r.metric("almanac_live_models"))
	same(t, r.cold().value(bound, points[899].T), r.value(bound, points[899].T), "after the refit")
	require.Zero(t, r.fits(), "the query found the background fit, after a restart")

	more := wander(2, points[899].T+5*minute, 5*minute, 100)
	r.append(x, more...)
	require.Eventually(t, func() bool { return r.fits() > 0 }, time.Minute, 10*time.Millisecond, "a restored model is live")
}

func TestGraphNeedsFewFits(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, 5*minute, 4500)
	r.append(x, points...)
	graph := func() { r.graph(`arima_upper(x[7d], 0)`, points[3500].T, points[4499].T, 5*minute) }
	graph()
	cold := r.fits()
	require.LessOrEqual(t, cold, 8.0)
	graph()
	r.append(x, points[2000]) // a retried write changes nothing
	graph()
	require.Equal(t, cold, r.fits())
}

func TestSubqueryModelsAreCached(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, 5*minute, 600)
	r.append(x, points...)
	const expr = `arima_upper(abs(x)[1d:5m], 0)`
	end := points[599].T
	first, fits := r.value(expr, end), r.fits()
	same(t, first, r.value(expr, end), "again")
	require.Equal(t, fits, r.fits())
	r.restart()
	same(t, first, r.value(expr, end), "after a restart")
	require.Zero(t, r.fits())
	r.append(x, promql.FPoint{T: points[450].T, F: 52.5})
	require.NotEqual(t, first, r.value(expr, end))
}

func TestWritesWhileClosedAreNoticed(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, 5*minute, 600)
	r.append(x, points...)
	first := r.value(bound, points[599].T)
	r.close()
	var err error
	r.store, err = store.Open(r.path, store.Options{})
	require.NoError(t, err)
	r.append(x, promql.FPoint{T: points[450].T, F: 52.5})
	require.NoError(t, r.store.SaveState(map[string][]byte{"from another version": []byte("?")}))
	require.NoError(t, r.store.Close())

	r.open()
	second := r.value(bound, points[599].T)
	require.NotEqual(t, first, second)
	same(t, r.cold().value(bound, points[599].T), second, "saved model")
	require.NoError(t, r.engine.Close())
	require.NoError(t, r.store.LoadState(func(key string, _ []byte) { require.NotEqual(t, "from another version", key) }))
}

func TestShortWindowIsNotRefittedForEachSample(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, minute, 4000)
	r.append(x, points...)
	r.graph(`arima_forecast(x[1d], 1h, "slot=1h")`, points[3000].T, points[3999].T, minute)
	require.LessOrEqual(t, r.fits(), 12.0)
}
