package query

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
)

func numbered(n int) labels.Labels { return labels.FromStrings("__name__", "x", "n", fmt.Sprint(n)) }

func TestFitsPerQueryAreLimited(t *testing.T) {
	r := newRig(t, Options{MaxFits: 6})
	for i := range 10 {
		r.append(numbered(i), wander(uint64(i), origin, minute, 100)...)
	}
	const expr = `arima_forecast(x[1d], 1m, "order=(1,0,0)")`
	require.ErrorContains(t, r.exec(expr, origin+99*minute, 0, 0).Err, "may estimate 6 models")
	require.LessOrEqual(t, r.fits(), 6.0)
	require.Len(t, r.vector(expr, origin+99*minute), 10, "the first attempt's models were kept")
}

func TestCancellingStopsFits(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, minute, 8000)
	r.append(x, points...)
	q, err := r.engine.NewRangeQuery(t.Context(), r.store, nil, `arima_forecast(x[2d], 0, "order=auto", "refit=always")`,
		time.UnixMilli(points[3000].T), time.UnixMilli(points[7999].T), time.Minute)
	require.NoError(t, err)
	defer q.Close()
	time.AfterFunc(50*time.Millisecond, q.Cancel)
	require.ErrorAs(t, q.Exec(t.Context()).Err, new(promql.ErrQueryCanceled))
	require.Less(t, r.fits(), 2500.0, "of 5,000")
}

func TestQueriesWaitForTheirTurn(t *testing.T) {
	r := newRig(t, Options{MaxConcurrent: 1})
	r.append(x, wander(1, origin, minute, 100)...)
	require.Len(t, r.vector(`arima_forecast(acf(x[1h], 1)[30m:], 30*2)`, origin+99*minute), 1, "inner queries need no turn")

	entered, leave := make(chan struct{}), make(chan struct{})
	slow := storage.QueryableFunc(func(int64, int64) (storage.Querier, error) {
		close(entered)
		<-leave
		return storage.NoopQuerier(), nil
	})
	first, err := r.engine.NewInstantQuery(t.Context(), slow, nil, "x", time.Unix(0, 0))
	require.NoError(t, err)
	var running sync.WaitGroup
	running.Go(func() { first.Exec(t.Context()) })
	<-entered
	second, err := r.engine.NewInstantQuery(t.Context(), r.store, nil, "1", time.Unix(0, 0))
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	require.EqualError(t, second.Exec(ctx).Err, "query timed out in query queue")
	close(leave)
	running.Wait()
}

// TestMixedLoad races appends, late writes, deletions, queries and the workers.
// Whatever they left behind must then give the cold answer.
func TestMixedLoad(t *testing.T) {
	const series, samples = 3, 400
	r := newRig(t, Options{})
	exprs := []string{`arima_upper(x[3h], 0)`, `arima_upper(x[3h], 5m, "order=(1,1,1)")`, `arima_lower(sum(x)[3h:1m], 0)`}
	var writers, readers sync.WaitGroup
	progress := make(chan int64, 1)
	for n := range series {
		writers.Go(func() {
			rng := rand.New(rand.NewPCG(uint64(n), 1))
			for _, p := range wander(uint64(n), origin, minute, samples) {
				r.append(numbered(n), p)
				switch late := p.T - rng.Int64N(100)*minute; rng.IntN(30) {
				case 0:
					r.append(numbered(n), promql.FPoint{T: late, F: 55})
				case 1:
					require.NoError(t, r.store.Delete(t.Context(), late, late, labels.MustNewMatcher(labels.MatchEqual, "n", fmt.Sprint(n))))
				}
				select {
				case progress <- p.T:
				default:
				}
			}
		})
	}
	for _, expr := range exprs {
		readers.Go(func() {
			for at := range progress {
				r.vector(expr, at)
			}
		})
	}
	writers.Wait()
	close(progress)
	readers.Wait()
	for _, expr := range exprs {
		want := r.cold().vector(expr, origin+samples*minute)
		require.NotEmpty(t, want)
		require.Equal(t, want, r.vector(expr, origin+samples*minute), expr)
	}
}
