package upstream

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// engine is the upstream once its dialect is known.
type engine struct {
	*Upstream
	dialect
}

func (u *Upstream) engine(ctx context.Context) (engine, error) {
	d, err := u.dialects.get(ctx)
	return engine{u, d}, err
}

// ask runs an instant query for a single step, and else a range query.
func (e engine) ask(ctx context.Context, p translation, steps plan.Steps, compress bool) (piece, error) {
	r := request{route: "query", form: maps.Clone(p.params), post: true, compress: compress}
	r.form.Set("query", p.text)
	if steps.Len() == 1 {
		r.form.Set("time", formatTime(steps.Start))
	} else {
		r.route = "query_range"
		r.form.Set("start", formatTime(steps.Start))
		r.form.Set("end", formatTime(steps.End))
		r.form.Set("step", slot.FormatDuration(steps.Step))
	}
	answer, err := call[result](ctx, e.client, r)
	if err != nil {
		return piece{}, err
	}
	seen := make(map[uint64]labels.Labels, len(answer.Data.matrix))
	for _, s := range answer.Data.matrix {
		hash := s.Metric.Hash()
		if other, ok := seen[hash]; ok && labels.Equal(other, s.Metric) {
			return piece{}, (&fault{upstream: e.client.name, text: fmt.Sprintf("gave the series %s twice", s.Metric)}).typed()
		}
		seen[hash] = s.Metric
	}
	return piece{steps, answer.Data.matrix, answer.notes()}, nil
}

// clip makes a piece of just the given steps, without series that have nothing in them.
func (p *piece) clip(steps plan.Steps) {
	p.steps = steps
	for i := range p.matrix {
		s := &p.matrix[i]
		s.Floats = s.Floats[plan.SearchPoints(s.Floats, steps.Start):plan.SearchPoints(s.Floats, steps.End+1)]
		s.Histograms = slices.DeleteFunc(s.Histograms, func(h promql.HPoint) bool { return h.T < steps.Start || h.T > steps.End })
	}
	p.matrix = slices.DeleteFunc(p.matrix, func(s promql.Series) bool { return len(s.Floats)+len(s.Histograms) == 0 })
}

// evaluated is the feed of an expression.
type evaluated struct {
	engine
	translation translation
}

var errMoved = errors.New("the upstream moved the steps to multiples of their size, so each value is from up to one step earlier")

func (f evaluated) fetch(ctx context.Context, steps plan.Steps, _ *content, large bool) (piece, error) {
	asked := steps
	if f.metricsQL {
		asked = victoriaSteps(steps, f.translation.inputs)
		if asked.Len() == 0 {
			return piece{steps: steps}, nil
		}
	}
	p, err := f.ask(ctx, f.translation, asked, large)
	moved := false
	snap := func(t *int64) {
		next := steps.Start - slot.FloorDiv(steps.Start-*t, steps.Step)*steps.Step
		if asked.Len() == 1 {
			next = asked.Start
		}
		moved, *t = moved || next != *t && asked.Len() > 1, next
	}
	for i := range p.matrix {
		s := &p.matrix[i]
		for k := range s.Floats {
			snap(&s.Floats[k].T)
		}
		for k := range s.Histograms {
			snap(&s.Histograms[k].T)
		}
		s.Floats = slices.CompactFunc(s.Floats, func(a, b promql.FPoint) bool { return a.T == b.T })
	}
	if moved { // by a query frontend, for its cache
		p.notes.Add(errMoved)
	}
	p.clip(steps)
	return p, err
}

// stored is the feed of a selector.
type stored struct {
	engine
	matchers []*labels.Matcher
}

func (f stored) fetch(ctx context.Context, steps plan.Steps, known *content, large bool) (piece, error) {
	// A stale marker is found by the samples before it. The left edge of the range is
	// cut here, whichever way the engine takes it.
	mint := steps.Start
	if known == nil {
		mint -= 2 * f.staleLookback()
	}
	maxt := steps.End
	if f.metricsQL {
		mint, maxt = victoriaRange(mint, maxt)
		if maxt <= mint {
			return piece{steps: steps}, nil
		}
	}
	text := fmt.Sprintf("%s[%s]", selectorText(f.matchers), slot.FormatDuration(maxt-mint+1))
	p, err := f.ask(ctx, translation{text: text, params: f.params()}, plan.Steps{Start: maxt, End: maxt, Step: 1}, large)
	if err != nil {
		return p, err
	}
	p.clip(plan.Steps{Start: mint, End: steps.End, Step: 1})
	plan.SortSeries(p.matrix)
	if f.metricsQL {
		victoriaMarkers(p.matrix)
	}
	if known != nil {
		p.matrix = known.prefixed(p.matrix, steps.Start-2*f.staleLookback(), steps.Start-1)
	}
	err = f.markStale(ctx, &p, steps.Start)
	p.clip(steps)
	return p, err
}
