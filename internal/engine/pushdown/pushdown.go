// Package pushdown is what package query asks of a Queryable whose series are in
// another engine. Package upstream provides it, so that programs which embed the
// library carry no HTTP client.
//
// Times are Unix milliseconds, and ranges include both ends.
package pushdown

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
)

// ErrPartial is wrapped by annotations which say that data may be missing from a result.
var ErrPartial = errors.New("the upstream's answer may be incomplete")

// Partial returns one of the annotations that wrap ErrPartial, or nil.
func Partial(notes annotations.Annotations) error {
	for _, note := range notes {
		if errors.Is(note, ErrPartial) {
			return note
		}
	}
	return nil
}

// ErrNoDueTimes is returned by DueTimes if the other engine cannot be told a label's name.
var ErrNoDueTimes = errors.New("the upstream cannot sum up these series")

// Querier is the querier of a Source. Its type is unexported, so a wrapper that changes
// or filters what Select returns cannot pass on the Source method by embedding it.
type Querier interface {
	storage.Querier
	// Source returns the other engine, and the range that the querier was opened for.
	Source() (source Source, mint, maxt int64)
}

// Find returns the Source that q reads, if q hands out its queriers as they are. That
// holds behind a wrapper that only forwards Querier. A wrapper with queriers of its own,
// or one that narrows the range, must see every Select, so nothing is pushed past it.
//
// Find opens a querier for the time t and selects nothing. It asks for all times only
// if that one is a Source's, as other storages may find this costly.
func Find(q storage.Queryable, t int64) (Source, bool) {
	if _, ok := sourceOver(q, t, t); !ok {
		return nil, false
	}
	return sourceOver(q, math.MinInt64, math.MaxInt64)
}

func sourceOver(q storage.Queryable, mint, maxt int64) (Source, bool) {
	opened, err := q.Querier(mint, maxt)
	if err != nil {
		return nil, false // the query's own Select will report it
	}
	defer opened.Close()
	querier, ok := opened.(Querier)
	if !ok {
		return nil, false
	}
	source, from, to := querier.Source()
	return source, from == mint && to == maxt
}

// Source is another engine, which can evaluate expressions as well as give samples.
type Source interface {
	// Session starts one query, whose plain selectors have the given lookback.
	Session(lookback time.Duration) Session
}

// Session serves one query. It sees everything that had arrived when it began, and
// is safe for concurrent use. Expressions hold none of almanac's functions.
type Session interface {
	// Local holds the Source's series that are not in the other engine, and so in no
	// result of the other methods. It may be nil.
	Local() storage.Queryable
	// Evaluate gives an instant vector at each step, and keeps nothing.
	Evaluate(ctx context.Context, expr parser.Expr, steps plan.Steps) (promql.Matrix, annotations.Annotations, error)
	// Points is Evaluate for steps that will be asked for again, so they are cached.
	Points(ctx context.Context, expr parser.Expr, steps plan.Steps) (Result, error)
	// Samples gives a selector's float samples and stale markers.
	Samples(ctx context.Context, matchers []*labels.Matcher, mint, maxt int64) (Result, error)
	// DueTimes tells when the next samples of a selector's series are due, without sending
	// the samples. It groups the series by some labels, and gives a group a value at each step
	// at which it has a sample within DueLookback. The selector names one metric. A value is
	//
	//   - above zero: the latest time, in seconds, at which a next sample is due. For one
	//     series, that is its newest sample's time plus the mean gap between its recent ones;
	//   - below zero, if the samples are too sparse for that, as no series has one in the
	//     lookback before too: minus the time of the newest sample;
	//   - zero if all the series have ended with a stale marker.
	DueTimes(ctx context.Context, matchers []*labels.Matcher, by []string, steps plan.Steps) (Result, error)
}

// DueLookback is Prometheus's default lookback, which any engine can give.
const DueLookback = 5 * 60 * 1000

// Result is the series that have a point in a range, sorted by labels. It never changes.
type Result struct {
	Series []Series
	Notes  annotations.Annotations
	// Histograms is set if native histograms were left out.
	Histograms bool
}

// Series is one series of a result.
type Series struct {
	live.Series
	// Last gives the time of the last point up to end.
	Last func(end int64) (int64, bool)
}
