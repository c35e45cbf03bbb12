package almanac

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/prometheus/prometheus/promql"
)

// Result is the answer to a query. It stays valid after the DB is closed.
type Result struct {
	// Series has one point each for an instant vector. A scalar is one series
	// without labels.
	Series []Series
	// Warnings are PromQL's annotations, such as why a series has no forecast.
	Warnings []string
}

// Series is one series of a result. A metric name is under the label "__name__".
type Series struct {
	Labels map[string]string
	Points []Point // oldest first
}

// Point is a value at a time, in UTC.
type Point struct {
	Time  time.Time
	Value float64
}

// Query evaluates a PromQL expression at time t. For native histograms and
// strings, which a Result cannot hold, use Engine.
func (db *DB) Query(ctx context.Context, expr string, t time.Time) (Result, error) {
	if err := checkTime(t); err != nil {
		return Result{}, err
	}
	q, err := db.engine.NewInstantQuery(ctx, db.store, nil, expr, t)
	if err != nil {
		return Result{}, err
	}
	return run(ctx, q)
}

// QueryRange evaluates a PromQL expression at start, start+step and so on, up to
// end. A forecast over a range that ends in the future draws its path.
func (db *DB) QueryRange(ctx context.Context, expr string, start, end time.Time, step time.Duration) (Result, error) {
	if err := errors.Join(checkTime(start), checkTime(end)); err != nil {
		return Result{}, err
	}
	if end.Before(start) {
		return Result{}, errors.New("the range ends before it starts")
	}
	q, err := db.engine.NewRangeQuery(ctx, db.store, nil, expr, start, end, step)
	if err != nil {
		return Result{}, err
	}
	return run(ctx, q)
}

// checkTime refuses what the engine's nanosecond clock would wrap around.
func checkTime(t time.Time) error {
	if !time.Unix(0, t.UnixNano()).Equal(t) {
		return errors.New("PromQL evaluates only from the year 1678 to 2261, not at " + t.Format(time.RFC3339))
	}
	return nil
}

func run(ctx context.Context, q promql.Query) (Result, error) {
	defer q.Close()
	answer := q.Exec(ctx)
	if answer.Err != nil {
		return Result{}, answer.Err
	}
	var r Result
	warnings, infos := answer.Warnings.AsStrings(q.String(), 0, 0)
	r.Warnings = slices.Concat(slices.Sorted(slices.Values(warnings)), slices.Sorted(slices.Values(infos)))
	histograms := false
	switch v := answer.Value.(type) {
	case promql.Scalar:
		r.Series = []Series{{Labels: map[string]string{}, Points: []Point{point(v.T, v.V)}}}
	case promql.Vector:
		for _, s := range v {
			if s.H != nil {
				histograms = true
				continue
			}
			r.Series = append(r.Series, Series{Labels: s.Metric.Map(), Points: []Point{point(s.T, s.F)}})
		}
	case promql.Matrix:
		for _, s := range v {
			histograms = histograms || len(s.Histograms) > 0
			points := make([]Point, len(s.Floats))
			for i, p := range s.Floats {
				points[i] = point(p.T, p.F)
			}
			if len(points) > 0 {
				r.Series = append(r.Series, Series{Labels: s.Metric.Map(), Points: points})
			}
		}
	default:
		return Result{}, errors.New("the expression gives a string, not numbers")
	}
	if histograms {
		r.Warnings = append(r.Warnings, "native histograms were left out: turn them into numbers with histogram_quantile or histogram_count")
	}
	return r, nil
}

func point(t int64, v float64) Point { return Point{Time: time.UnixMilli(t).UTC(), Value: v} }
