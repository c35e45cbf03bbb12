package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// storedRange is the samples that a selector names, from mint to maxt inclusive.
type storedRange struct {
	db         client.Database
	matchers   []*labels.Matcher
	mint, maxt int64
}

// storedRangeOf returns what a selector or a range selector reads up to end. It reports false
// for any other expression, and for a selector with a modifier.
func storedRangeOf(db client.Database, tree parser.Expr, end int64) (storedRange, bool) {
	r := storedRange{db: db, mint: math.MinInt64, maxt: end}
	if matrix, ok := tree.(*parser.MatrixSelector); ok && matrix.RangeExpr == nil {
		r.mint = end - matrix.Range.Milliseconds() + 1
		tree = matrix.VectorSelector
	}
	s, ok := tree.(*parser.VectorSelector)
	if !ok || s.OriginalOffset != 0 || s.OriginalOffsetExpr != nil || s.Timestamp != nil || s.StartOrEnd != 0 || s.Anchored || s.Smoothed {
		return r, false
	}
	r.matchers = s.LabelMatchers
	return r, true
}

// read is the first pass over the samples. Of a long series it keeps only the newest, which
// choose the slots.
func (r storedRange) read(ctx context.Context, set option.Settings) (all []history, warnings []string, _ error) {
	warnings, err := client.Floats(ctx, r.db, r.mint, r.maxt, r.matchers, func(lset labels.Labels) func(int64, float64) {
		i := -1
		return func(t int64, v float64) {
			if value.IsStaleNaN(v) && (!set.Hold || i < 0) { // it only ends a value that holds
				return
			}
			if i < 0 {
				i = len(all)
				all = append(all, history{labels: lset})
			}
			all[i].add(t, v)
		}
	})
	return all, warnings, err
}

// add appends a sample. Once there are many, it drops all but the newest finite ones.
func (h *history) add(t int64, v float64) {
	h.Times = append(h.Times, t)
	h.Values = append(h.Values, v)
	if len(h.Times) < 2*model.SpacingSamples {
		return
	}
	n := 0
	for i, v := range h.Values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			h.Times[n], h.Values[n] = h.Times[i], v
			n++
		}
	}
	if n > 0 && h.Streamed == nil {
		h.Streamed = &model.Streamed{First: h.Times[0]}
	}
	if n > model.SpacingSamples && h.oldest == nil {
		h.oldest = slices.Clone(h.Times[:slot.StrayContext])
	}
	old := max(0, n-model.SpacingSamples)
	h.Times = slices.Delete(h.Times[:n], 0, old)
	h.Values = slices.Delete(h.Values[:n], 0, old)
}

// collect is the second pass, which puts the long series into their slots. It calls see
// with the time of each sample that it puts there.
func (r storedRange) collect(ctx context.Context, all []history, set option.Settings, see func(t int64)) error {
	collectors := map[string]*model.Collector{}
	for _, h := range all {
		if h.Streamed == nil {
			continue
		}
		// A series that can have no slots gives the same error when they are asked for.
		if c, err := h.Collector(set); err == nil {
			collectors[h.labels.String()] = c
		}
	}
	if len(collectors) == 0 {
		return nil
	}
	_, err := client.Floats(ctx, r.db, r.mint, r.maxt, r.matchers, func(lset labels.Labels) func(int64, float64) {
		c := collectors[lset.String()]
		if c == nil {
			return nil
		}
		return func(t int64, v float64) {
			if c.Spans(t) && !value.IsStaleNaN(v) {
				see(t)
			}
			c.Add(t, v)
		}
	})
	if err != nil {
		return fmt.Errorf("read the long series again: %w", err)
	}
	for _, h := range all {
		if c := collectors[h.labels.String()]; c != nil {
			h.Streamed.Slots = c.Series()
		}
	}
	return nil
}
