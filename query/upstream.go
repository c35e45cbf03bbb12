package query

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
)

// upstream is the other engine that a query's series are in. If it is nil, all are local.
type upstream struct {
	pushdown.Session
	forecasts bool // the query calls our functions
	lookback  time.Duration
	held      map[string]bool // by selector and time
}

// connect starts a session if the query's source is in another engine.
func (ev *evaluation) connect(stmt *parser.EvalStmt) {
	if ev.isStore(ev.source) {
		return
	}
	if source, ok := pushdown.Find(ev.source, stmt.End.UnixMilli()); ok {
		ev.upstream = &upstream{source.Session(ev.lookback), !plan.Plain(stmt.Expr), ev.lookback, map[string]bool{}}
	}
}

// holds reports whether all of a selector's samples from mint on are upstream. If that
// cannot be told they are read through the Queryable, which then reports the fault.
func (u *upstream) holds(ctx context.Context, matchers []*labels.Matcher, mint int64) bool {
	if u == nil {
		return false
	}
	if u.Local() == nil {
		return true
	}
	key := fmt.Sprint(matchers, mint)
	held, known := u.held[key]
	if !known {
		held = lacks(ctx, u.Local(), matchers, mint)
		u.held[key] = held
	}
	return held
}

// IsUpstream implements staleness.Query.
func (ev *evaluation) IsUpstream(ctx context.Context, matchers []*labels.Matcher, mint int64) bool {
	return ev.upstream.holds(ctx, matchers, mint)
}

// lacks reports whether a Queryable certainly has no sample of a selector from mint on.
func lacks(ctx context.Context, q storage.Queryable, matchers []*labels.Matcher, mint int64) bool {
	querier, err := q.Querier(mint, math.MaxInt64)
	if err != nil {
		return false
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: mint, End: math.MaxInt64, Limit: 1, Func: "series"}, matchers...)
	return !set.Next() && set.Err() == nil
}

// evaluates reports whether an expression is left to the upstream.
func (u *upstream) evaluates(ctx context.Context, expr parser.Expr, steps plan.Steps) bool {
	if u == nil || !plan.Plain(expr) || plan.Experimental(expr) {
		return false
	}
	inputs := plan.Inputs(expr, u.lookback)
	return len(inputs) > 0 && !slices.ContainsFunc(inputs, func(in plan.Input) bool {
		if in.Pinned {
			return !u.holds(ctx, in.Matchers, math.MinInt64)
		}
		return !u.holds(ctx, in.Matchers, steps.Start-in.Offset-in.Reach)
	})
}

// annotated passes on a result's annotations to the query.
func (ev *evaluation) annotated(cached pushdown.Result, err error) (pushdown.Result, error) {
	ev.Annotate(cached.Notes.AsErrors()...)
	return cached, err
}

// part has the upstream evaluate part of the query, and returns its virtual series.
func (ev *evaluation) part(ctx context.Context, p plan.Part) (promql.Matrix, error) {
	if p.Steps.Len() == 0 {
		return nil, nil
	}
	if err := ev.Admit(p.Steps.Len()); err != nil {
		return nil, err
	}
	matrix, ok, err := ev.cachedPart(ctx, p)
	if err == nil && !ok {
		var notes annotations.Annotations
		matrix, notes, err = ev.upstream.Evaluate(ctx, p.Expr, p.Steps)
		ev.Annotate(notes.AsErrors()...)
	}
	if err != nil {
		return nil, err
	}
	plan.MarkEnds(matrix, p.Steps)
	return matrix, ev.hold(int64(matrix.TotalSamples()))
}

// cachedPart reads a part through the upstream's cache if it is graphed together with a
// forecast, so that a dashboard's refresh fetches only the new steps.
func (ev *evaluation) cachedPart(ctx context.Context, p plan.Part) (matrix promql.Matrix, ok bool, _ error) {
	if !ev.upstream.forecasts || p.Steps.Len() == 1 {
		return nil, false, nil
	}
	cached, err := ev.annotated(ev.upstream.Points(ctx, p.Expr, p.Steps))
	if err != nil || cached.Histograms {
		return nil, false, err
	}
	var size int64
	for _, s := range cached.Series {
		points, err := allPoints(s.Read, p.Steps.Start, p.Steps.End)
		size += int64(len(points))
		if err == nil {
			err = ev.Admit(size)
		}
		if err != nil {
			return nil, false, err
		}
		matrix = append(matrix, promql.Series{Metric: s.Labels, Floats: points})
	}
	return matrix, true, nil
}

func allPoints(read live.Reader, mint, maxt int64) ([]promql.FPoint, error) {
	times, values, err := read.All(mint, maxt, nil, nil)
	points := make([]promql.FPoint, len(times))
	for i, t := range times {
		points[i] = promql.FPoint{T: t, F: values[i]}
	}
	return points, err
}

// partialFirst makes sure that a warning of missing data is seen. Prometheus's API shows
// only ten warnings, and missing data causes many others, so those are cut short.
func partialFirst(all annotations.Annotations) annotations.Annotations {
	if pushdown.Partial(all) == nil {
		return all
	}
	const shown = 10
	var partial, others []string
	for _, text := range slices.Sorted(maps.Keys(all)) {
		if errors.Is(all[text], pushdown.ErrPartial) {
			partial = append(partial, text)
		} else if !errors.Is(all[text], annotations.PromQLInfo) {
			others = append(others, text)
		}
	}
	if room := max(0, shown-1-len(partial)); len(others) > room+1 {
		for _, text := range others[room:] {
			delete(all, text)
		}
		all.Add(fmt.Errorf("%d more warnings are left out", len(others)-room))
	}
	return all
}
