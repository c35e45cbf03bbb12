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

func (c *call) openSubquery(ctx context.Context) (source, error) {
	first := c.Data.Shift(c.Steps.Start)
	steps := plan.Aligned(first-c.live.Job.Reach(), c.live.End, c.Data.Step)
	// The engine's clock is nanoseconds in an int64.
	const earliest = math.MinInt64 / int64(time.Millisecond)
	steps = plan.Aligned(max(steps.Start, earliest), min(steps.End, -earliest), steps.Step)
	inputs := c.inputs() // evaluating the expression uses it up
	matrix, release, err := c.ev.argument(ctx, c.Data.Subquery, steps)
	if err != nil {
		return nil, err
	}
	frontiers, err := c.frontiers(ctx, matrix, inputs)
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
	return series{live.Series{Labels: first.Metric, Read: readPoints(first.Floats)}, frontier}, true, nil
}

func (s *subquery) close() { s.release() }
