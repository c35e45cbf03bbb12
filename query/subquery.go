package query

import (
	"context"
	"math"
	"time"

	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/plan"
)

// subquery is the source for a subquery, whose series are evaluated all at once.
type subquery struct {
	rest      promql.Matrix
	frontiers []frontier
	release   func()
}

func (o *operand) openSubquery(ctx context.Context) (source, error) {
	steps := plan.Aligned(o.first-o.back-o.live.Job.Reach(), o.last, o.data.Step)
	// The engine's clock is nanoseconds in an int64.
	const earliest = math.MinInt64 / int64(time.Millisecond)
	steps = plan.Aligned(max(steps.Start, earliest), min(steps.End, -earliest), steps.Step)
	inputs := o.inputs() // evaluating the expression uses it up
	matrix, release, err := o.ev.argument(ctx, o.data.Subquery, steps)
	if err != nil {
		return nil, err
	}
	frontiers, err := o.frontiers(ctx, matrix, inputs)
	if err != nil {
		release()
		return nil, err
	}
	return &subquery{matrix, frontiers, release}, nil
}

func (s *subquery) next() (series, bool, error) {
	if len(s.rest) == 0 {
		return series{}, false, nil
	}
	first, frontier := s.rest[0], &s.frontiers[0]
	s.rest, s.frontiers = s.rest[1:], s.frontiers[1:]
	return series{Series: live.Series{Labels: first.Metric, Read: readPoints(first.Floats)}, frontier: frontier}, true, nil
}

func (s *subquery) close() { s.release() }
