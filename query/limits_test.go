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
	"github.com/stretchr/testify/assert"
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

func TestCheapQueriesGoBeforeFits(t *testing.T) {
	r := newRig(t, Options{MaxConcurrent: 1, Timeout: time.Hour})
	points := wander(1, origin, minute, 8000)
	r.append(x, points...)
	var cold sync.WaitGroup
	defer cold.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for range 3 { // two of them wait for the first one's model
		q, err := r.engine.NewRangeQuery(ctx, r.store, nil, `arima_forecast(x[2d], 0, "order=auto", "refit=always")`,
			time.UnixMilli(points[3000].T), time.UnixMilli(points[7999].T), time.Minute)
		require.NoError(t, err)
		cold.Go(func() {
			assert.ErrorAs(t, q.Exec(ctx).Err, new(promql.ErrQueryCanceled), "it should still have been fitting")
		})
	}
	require.Eventually(t, func() bool { return len(r.engine.fitting) == 3 }, time.Minute, time.Millisecond)
	require.Len(t, r.vector(`x`, points[7999].T), 1)
	require.Len(t, r.vector(`arima_forecast(x[1d], 0)`, points[7999].T), 1)
}

// expiring is a context whose deadline passes when the test says so.
type expiring struct{ context.Context }

func (e expiring) Err() error {
	if e.Context.Err() != nil {
		return context.DeadlineExceeded
	}
	return nil
}

// Value hides the inner context, or contexts made from this one would take its error.
func (expiring) Value(any) any { return nil }

func TestFitsOfATimedOutQueryGoOn(t *testing.T) {
	const series = 100
	for _, expr := range []string{bound, `arima_upper(abs(x)[1d:1m], 0)`} {
		r := newRig(t, Options{})
		now := r.appendFleet(series, 1000)
		ctx, expire := context.WithCancel(t.Context())
		q, err := r.engine.NewInstantQuery(ctx, r.store, nil, expr, time.UnixMilli(now))
		require.NoError(t, err)
		go func() {
			defer expire()
			for len(r.engine.fitting) == 0 {
				time.Sleep(100 * time.Microsecond)
			}
		}()
		require.ErrorAs(t, q.Exec(expiring{ctx}).Err, new(promql.ErrQueryTimeout))
		require.Eventually(t, func() bool { return r.metric("almanac_unfinished_queries") == 0 }, time.Minute, 5*time.Millisecond)
		require.Less(t, r.queryFits(), float64(series))
		require.EqualValues(t, series, r.fits())
		require.Len(t, r.vector(expr, now), series)
		require.EqualValues(t, series, r.fits())
	}
}

// TestMixedLoad races appends, late writes, deletions, queries and the workers.
// Whatever they left behind must then give the cold answer.
func TestMixedLoad(t *testing.T) {
	const series, samples = 3, 400
	r := newRig(t, Options{})
	exprs := []string{`arima_upper(x[3h], 0)`, `arima_upper(x[3h], 5m, "order=(1,1,1)")`, `arima_lower(sum(x)[3h:1m], 0)`, `arima_upper((2*x)[3h:1m], 0)`, `acf((2*x)[3h:1m], 1)`}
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
