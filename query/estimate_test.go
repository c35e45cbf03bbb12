package query

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/budget"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/store"
)

// churning returns an engine over series of x that come and go for a day, with gaps and stale markers.
func churning(t *testing.T, maxSamples int) (*Engine, *store.Store) {
	t.Helper()
	s, err := store.Open(filepath.Join(t.TempDir(), "test.db"), store.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	random := rand.New(rand.NewPCG(1, 2))
	app := s.Appender(t.Context())
	for i := range 50 {
		at := random.Int64N(80_000)
		for range 40 {
			at += 1 + random.Int64N(1<<random.IntN(10))
			v := float64(at)
			if random.IntN(8) == 0 {
				v = math.Float64frombits(value.StaleNaN)
			}
			_, err := app.Append(0, labels.FromStrings("__name__", "x", "pod", fmt.Sprint(i)), 1000*at, v)
			require.NoError(t, err)
		}
	}
	require.NoError(t, app.Commit())
	e, err := NewEngine(Options{Store: s, MaxSamples: maxSamples})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, e.Close()) })
	return e, s
}

func TestCountedPointsAreThoseOfTheStockEngine(t *testing.T) {
	e, s := churning(t, 0)
	for _, expr := range []string{
		"x", "-x offset 7m", "x @ 40000", "rate(x[1m])", "irate(x[20m] offset -1h)", "max_over_time(x[10s])",
		"count_over_time(x[3h])", "sum_over_time(x[1h] @ 40000)", "vector(time())", "x[10h]", "x[10h:7s] offset 1h", "rate(x[2m])[5h:] @ 50000",
	} {
		for _, step := range []time.Duration{0, 13 * time.Second, 5 * time.Minute, 47 * time.Minute} {
			q, err := e.NewInstantQuery(t.Context(), s, nil, expr, time.Unix(40_000, 0))
			require.NoError(t, err)
			if step > 0 && statementOf(q).Expr.Type() == "vector" {
				q, err = e.NewRangeQuery(t.Context(), s, nil, expr, time.Unix(10_000, 0), time.Unix(70_000, 0), step)
				require.NoError(t, err)
			}
			stmt := statementOf(q)
			counter := estimator{ctx: t.Context(), ev: e.newEvaluation(stmt, s, nil), source: s, limit: mostPoints, counting: true}
			got := counter.node(stmt.Expr, plan.Steps{Start: stmt.Start.UnixMilli(), End: stmt.End.UnixMilli(), Step: max(1, stmt.Interval.Milliseconds())})
			result := q.Exec(t.Context())
			require.NoError(t, result.Err)
			matrix, _ := result.Value.(promql.Matrix)
			vector, _ := result.Value.(promql.Vector)
			require.True(t, got.certain, expr)
			require.EqualValues(t, matrix.TotalSamples()+len(vector), got.points, "%s at a step of %s", expr, step)
		}
	}
}

func TestQueriesAreSizedBeforeTheyRun(t *testing.T) {
	e, s := churning(t, 50_000)
	run := func(ctx context.Context, expr string) (promql.Query, error) {
		q, err := e.NewInstantQuery(ctx, s, nil, expr, time.Unix(86_400, 0))
		require.NoError(t, err)
		return q, q.Exec(ctx).Err
	}
	const fits = "max_over_time(sum(x)[1d:10s])" // although series times steps is 432,000
	_, err := run(t.Context(), fits)
	require.NoError(t, err)

	for _, expr := range []string{"max_over_time(sum(x)[1d:1s])", "rate(x[1h])[1d:1s]", "vector(1)[1d:1s]"} {
		q, err := run(t.Context(), expr)
		require.ErrorAs(t, err, new(promql.ErrTooManySamples), expr)
		require.ErrorContains(t, err, "the limit is 50000")
		require.Zero(t, q.Stats().Samples.PeakSamples, expr)
	}

	memory := budget.New(1 << 20)
	ctx, other := memory.Open(t.Context())
	_, err = other.TakeUpTo(ctx, math.MaxInt64)
	require.NoError(t, err)
	ctx, account := memory.Open(t.Context())
	impatient, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_, err = run(impatient, fits)
	require.ErrorAs(t, err, new(promql.ErrQueryTimeout))
	other.Close()
	_, err = run(ctx, fits)
	require.NoError(t, err)
	account.Close()
	require.Zero(t, memory.Used())
}
