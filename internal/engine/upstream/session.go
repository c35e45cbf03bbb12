package upstream

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

var _ pushdown.Source = (*Upstream)(nil)

// Session implements pushdown.Source.
func (u *Upstream) Session(lookback time.Duration) pushdown.Session {
	return session{u, lookback.Milliseconds(), u.cache.now()}
}

// session implements pushdown.Session, which documents its methods.
type session struct {
	*Upstream
	lookback int64
	began    time.Time
}

func (s session) Local() storage.Queryable { return s.config.Local }

func (s session) Evaluate(ctx context.Context, expr parser.Expr, steps plan.Steps) (promql.Matrix, annotations.Annotations, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, nil, err
	}
	whole, err := e.evaluate(ctx, e.translate(expr, s.lookback), steps, true)
	return whole.matrix, s.withLookbackNote(e, whole.notes), err
}

// evaluate runs a query whose result is not kept.
func (e engine) evaluate(ctx context.Context, p translation, steps plan.Steps, large bool) (piece, error) {
	cut := newSplitter(e.config.Limits, true)
	cut.steps, cut.large = cut.most, large
	return cut.all(ctx, evaluated{e, p}, steps, e.config.MaxSamples)
}

func (s session) withLookbackNote(e engine, notes annotations.Annotations) annotations.Annotations {
	if e.fixedLookback == 0 || e.fixedLookback >= s.lookback {
		return notes
	}
	var more annotations.Annotations
	more.Add(fmt.Errorf("the upstream's lookback is fixed at %s; for %s, set its --query.lookback-delta or use last_over_time",
		slot.FormatDuration(e.fixedLookback), slot.FormatDuration(s.lookback)))
	return more.Merge(notes)
}

func (s session) Points(ctx context.Context, expr parser.Expr, steps plan.Steps) (pushdown.Result, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return pushdown.Result{}, err
	}
	w, err := s.cached(ctx, e.rangeRequest(expr, s.lookback, steps))
	w.Notes = s.withLookbackNote(e, w.Notes)
	return w, err
}

// rangeRequest returns the request for the points of an expression.
func (e engine) rangeRequest(expr parser.Expr, lookback int64, steps plan.Steps) rangeRequest {
	p := e.translate(expr, lookback)
	phase := steps.Start - slot.FloorDiv(steps.Start, steps.Step)*steps.Step
	o := rangeRequest{key: fmt.Sprint(steps.Step, phase, lookback, " ", p.text), feed: evaluated{e, p}, engine: e, inputs: p.inputs, steps: steps}
	for _, in := range p.inputs {
		o.trail, o.mutable = max(o.trail, in.Trail), o.mutable || in.Pinned || in.Offset < 0
	}
	return o
}

func (s session) Samples(ctx context.Context, matchers []*labels.Matcher, mint, maxt int64) (pushdown.Result, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return pushdown.Result{}, err
	}
	return s.cached(ctx, rangeRequest{
		key: selectorText(matchers), feed: stored{e, matchers}, engine: e,
		inputs: []plan.Input{{Matchers: matchers}}, steps: sampleSteps(mint, maxt),
	})
}

// sampleSteps keeps a range within the years that the engines can evaluate in, 1678 to 2261.
func sampleSteps(mint, maxt int64) plan.Steps {
	const furthest = 290 * 365 * slot.Day
	return plan.Steps{Start: max(mint, -furthest), End: min(maxt, furthest), Step: 1}
}

func (s session) DueTimes(ctx context.Context, matchers []*labels.Matcher, by []string, steps plan.Steps) (pushdown.Result, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return pushdown.Result{}, err
	}
	names := make([]string, len(by))
	for i, name := range by {
		names[i] = name
		if !model.LegacyValidation.IsValidLabelName(name) {
			if e.metricsQL || e.closedLeft {
				return pushdown.Result{}, pushdown.ErrNoDueTimes
			}
			names[i] = strconv.Quote(name)
		}
	}
	// The first term is newest + (newest - previous) / count, with one call of timestamp() less.
	expr, err := parse(fmt.Sprintf(
		`max by (%[1]s) ((timestamp(%[2]s) * (count_over_time(%[2]s[%[3]s]) + 1) - timestamp(%[2]s offset %[3]s)) / count_over_time(%[2]s[%[3]s]))`+
			` or -1 * max by (%[1]s) (timestamp(%[2]s)) or 0 * count by (%[1]s) (count_over_time(%[2]s[%[3]s]))`,
		strings.Join(names, ","), selectorText(matchers), slot.FormatDuration(e.staleLookback())))
	if err != nil { // a label is named like a keyword
		return pushdown.Result{}, pushdown.ErrNoDueTimes
	}
	o := e.rangeRequest(expr, e.staleLookback(), steps)
	if e.closedLeft {
		o.most = 50 // in Prometheus 2.42, the time of timestamp() grows with the square of the steps
	}
	return s.cached(ctx, o)
}

func (s session) cached(ctx context.Context, o rangeRequest) (pushdown.Result, error) {
	o.since = s.began
	if o.steps.Len() == 0 {
		return pushdown.Result{}, nil
	}
	c, err := s.cache.fill(ctx, o)
	if err != nil {
		return pushdown.Result{}, err
	}
	return c.view(o.steps), nil
}
