package upstream

import (
	"context"
	"math"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// piece is what a feed has given for some steps.
type piece struct {
	steps  plan.Steps
	matrix promql.Matrix
	notes  annotations.Annotations
}

// feed gives the samples of a selector, whose step is 1, or the points of an expression.
type feed interface {
	// fetch asks the upstream for some steps. known, if not nil, holds the points just before
	// them. large says to expect a large answer, which is worth compressing.
	fetch(ctx context.Context, steps plan.Steps, known *content, large bool) (piece, error)
}

const (
	// A piece aims at a chunk for each series, within these counts of samples. They
	// are far below what the engines allow by default, 50 million for Prometheus.
	minPieceSamples, maxPieceSamples = 1_000_000, 5_000_000
	manySamples                      = 10_000
	// Prometheus, Thanos and Mimir allow 11,000 steps, and VictoriaMetrics 30,000.
	pieceSteps = 10_000
	growth     = 8
	shrinkage  = 4
)

// splitter sizes the pieces of one feed. No engine tells its limits, so a piece grows
// while answers are small and quick, and shrinks when one is refused or too slow.
type splitter struct {
	limits             Limits
	steps, least, most int64
	large              bool // the last answer was large
	seams              bool // pieces are samples, and must meet at seams
}

// newSplitter starts small, as nothing is known of how many series there are.
func newSplitter(limits Limits, expression bool) splitter {
	if expression {
		return splitter{limits: limits, steps: 128, least: 1, most: pieceSteps}
	}
	return splitter{limits: limits, steps: slot.Hour, least: slot.Minute, most: 50 * slot.Year, seams: true}
}

// each fetches the steps piece by piece, from the end if backwards. The function
// known may be nil.
func (c *splitter) each(ctx context.Context, f feed, rest plan.Steps, backwards bool, known func() *content, take func(piece) error) error {
	most, timeouts := c.most, 0
	// An engine refuses a piece either for its samples or for its length, and does not say
	// which. After a refusal the pieces stay below half that size. An empty piece lifts the
	// cap, as the dense part may be over. If a piece is refused straight after an empty one,
	// the limit is taken to be on length, and the cap stays.
	empty, byLength := false, false
	for size := c.steps; rest.Len() > 0; {
		steps, n := rest, min(size, rest.Len())
		if backwards {
			steps.Start = rest.End - (n-1)*rest.Step
		} else {
			steps.End = rest.Start + (n-1)*rest.Step
		}
		if c.seams && n < rest.Len() {
			steps = cutAtSeam(steps, backwards)
		}
		var have *content
		if known != nil {
			have = known()
		}
		began := time.Now()
		p, err := f.fetch(ctx, steps, have, c.large)
		if kind := kindOf(err); kind == oversized && n > c.least || kind == slow && timeouts < c.limits.Retries {
			if kind == slow {
				timeouts++
			}
			size = max(c.least, n/shrinkage)
			most = max(c.least, n/2)
			byLength = empty
			continue
		} else if err != nil {
			return err
		}
		samples, aim := p.matrix.TotalSamples(), min(max(chunkPoints*len(p.matrix), minPieceSamples), maxPieceSamples)
		empty = samples == 0
		if empty && !byLength {
			most = c.most
		}
		byLength = byLength && empty
		// Grow towards the aim, as far as an answer would take a quarter of the time-out.
		room := min(growth, float64(aim)/float64(samples), float64(c.limits.Timeout/4)/float64(time.Since(began)))
		if n == size || room < 1 {
			size = min(max(int64(math.Ceil(float64(n)*room)), c.least), most)
		}
		c.steps, c.large = size, samples >= manySamples
		if err := take(p); err != nil {
			return err
		}
		if backwards {
			rest.End = steps.Start - rest.Step
		} else {
			rest.Start = steps.End + rest.Step
		}
	}
	return nil
}

// all fetches the steps as one piece of at most limit samples.
func (c *splitter) all(ctx context.Context, f feed, steps plan.Steps, limit int) (piece, error) {
	whole, size := piece{steps: steps}, 0
	index := map[string]int{}
	err := c.each(ctx, f, steps, false, nil, func(p piece) error {
		size += p.matrix.TotalSamples()
		if size > limit {
			return promql.ErrTooManySamples("reading the upstream")
		}
		whole.notes.Merge(p.notes)
		for _, s := range p.matrix {
			key := string(s.Metric.Bytes(nil))
			if i, ok := index[key]; ok {
				joined := &whole.matrix[i]
				joined.Floats, joined.Histograms = append(joined.Floats, s.Floats...), append(joined.Histograms, s.Histograms...)
			} else {
				index[key], whole.matrix = len(whole.matrix), append(whole.matrix, s)
			}
		}
		return nil
	})
	return whole, err
}
