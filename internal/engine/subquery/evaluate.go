package subquery

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
)

// piecePoints bounds the inputs times the steps of one run of the stock engine, which holds
// a point for each at once. That is 16 MB, or less where queries may hold little.
func (c *Cache) piecePoints() int64 { return min(1<<20, c.MaxSamples/16) }

// earliest is the first time that the stock engine's clock, nanoseconds in an int64, can hold.
const earliest = math.MinInt64 / int64(time.Millisecond)

// Representable cuts steps to the times that the stock engine can evaluate.
func Representable(steps plan.Steps) plan.Steps {
	return plan.Aligned(max(steps.Start, earliest), min(steps.End, -earliest), steps.Step)
}

// evaluate gives each part of a batch its results, a piece of the steps at a time and sorted
// by labels. They are valid until take returns.
func (s *Session) evaluate(ctx context.Context, batch []*part, steps plan.Steps, take func(*part, plan.Steps, []promql.Series)) error {
	if steps.Len() == 0 {
		return nil
	}
	inputs, byKey := make([][]storage.Series, len(s.view.inputs)), make(map[string]int, len(batch))
	for i, p := range batch {
		byKey[p.group.key] = i
		for k, found := range p.inputs {
			inputs[k] = append(inputs[k], found...)
		}
	}
	var key []byte
	return s.run(ctx, inputs, steps, func(piece plan.Steps, results []promql.Series) (bool, error) {
		own := make([][]promql.Series, len(batch))
		for k, result := range results {
			key = s.view.partition.Key(key, result.Metric)
			i := byKey[string(key)]
			if own[i] == nil {
				own[i] = results[k : k+1 : k+1]
			} else {
				own[i] = append(own[i], result)
			}
		}
		var held int64
		for i, p := range batch {
			take(p, piece, own[i])
			held += int64(p.held())
		}
		return true, s.Admit(held)
	})
}

// evaluateOlder is evaluate for one part, at steps that may lie before those which the session
// lists. It stops when take reports false.
func (s *Session) evaluateOlder(ctx context.Context, p *part, steps plan.Steps, take func([]promql.Series) bool) error {
	if steps.Len() == 0 {
		return nil
	}
	v, own := s.view, s.view.partition.Matchers(p.member)
	inputs := make([][]storage.Series, len(v.inputs))
	var key []byte
	for i, in := range v.inputs {
		found, err := v.selectInputs(ctx, slices.Concat(in.Matchers, own), steps.Start-in.Offset-in.Reach, steps.End-in.Offset)
		if err != nil {
			return err
		}
		inputs[i] = slices.DeleteFunc(found, func(series storage.Series) bool {
			key = v.partition.Key(key, series.Labels())
			return string(key) != p.group.key
		})
	}
	var held int64
	return s.run(ctx, inputs, steps, func(_ plan.Steps, results []promql.Series) (bool, error) {
		held += int64(promql.Matrix(results).TotalSamples())
		return take(results), s.Admit(held)
	})
}

// selectInputs lists the stored series that may have samples from mint to maxt.
func (v *view) selectInputs(ctx context.Context, matchers []*labels.Matcher, mint, maxt int64) ([]storage.Series, error) {
	querier, err := v.cache.Store.Querier(mint, maxt)
	if err != nil {
		return nil, promql.ErrStorage{Err: err}
	}
	defer querier.Close() // the store's series do not depend on it
	var found []storage.Series
	set := querier.Select(ctx, false, nil, matchers...)
	for set.Next() {
		found = append(found, set.At())
	}
	if set.Err() != nil {
		return nil, promql.ErrStorage{Err: set.Err()}
	}
	return found, nil
}

// run evaluates the expression on some stored series, in pieces and until take reports false.
func (s *Session) run(ctx context.Context, inputs [][]storage.Series, steps plan.Steps, take func(plan.Steps, []promql.Series) (bool, error)) error {
	count := 0
	for _, found := range inputs {
		count += len(found)
	}
	if count == 0 && !s.view.partition.IsSingle() {
		return nil
	}
	length := min(max(1, s.view.cache.piecePoints()/int64(max(1, count))), live.PageSamples)
	source := &plan.Listed{Inputs: s.view.inputs, Series: inputs}
	for steps = Representable(steps); steps.Len() > 0; steps.Start += length * steps.Step {
		piece := steps
		piece.End = steps.At(int(min(length, steps.Len()) - 1))
		if more, err := s.runPiece(ctx, source, piece, take); !more || err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) runPiece(ctx context.Context, source *plan.Listed, steps plan.Steps, take func(plan.Steps, []promql.Series) (bool, error)) (more bool, _ error) {
	v := s.view
	stock, err := v.cache.Engine.NewRangeQuery(ctx, source, promql.NewPrometheusQueryOpts(false, v.lookback, nil), "0",
		time.UnixMilli(steps.Start), time.UnixMilli(steps.End), time.Duration(steps.Step)*time.Millisecond)
	if err != nil {
		return false, err
	}
	defer stock.Close()
	defer source.Release()
	stock.Statement().(*parser.EvalStmt).Expr = plan.Clone(v.expr)
	result := stock.Exec(ctx)
	matrix, err := result.Matrix() // which the engine has sorted
	if err != nil {
		return false, err
	}
	s.annotate(result.Warnings)
	results := slices.DeleteFunc(slices.Clone(matrix), func(series promql.Series) bool { return len(series.Floats) == 0 })
	return take(steps, results)
}
