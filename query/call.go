package query

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/util/annotations"
	"golang.org/x/sync/errgroup"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/option"
)

// call is one call of our functions while it is evaluated.
type call struct {
	*plan.Call
	ev      *evaluation
	live    live.Call
	v       *operand
	x       *regressors // nil unless the function is paired
	scalars []float64   // the scalar argument at each step, or one for all
}

// stepper gives a function's values for one series at each step in turn.
type stepper interface {
	// at adds the values of step i to out. Unless fatal says so, an error does not fail the
	// query: the step has no value, and the series gets an annotation.
	at(ctx context.Context, i int, cut live.Cut, out *output) error
	// close returns warnings about the series, and any error in reading it.
	close() ([]string, error)
}

// call evaluates a call for every series, on all cores.
func (ev *evaluation) call(ctx context.Context, p *plan.Call) (promql.Matrix, error) {
	if p.Steps.Len() == 0 {
		return nil, nil
	}
	if err := ev.Admit(p.Steps.Len()); err != nil {
		return nil, err
	}
	c := &call{Call: p, ev: ev}
	f := functions[p.Function.Name]
	c.live.Job = live.Job{Step: p.Data.Step, Window: p.Data.Window, Settings: p.Settings, CountsSlots: f.lag != nil || p.Settings.CountsSlots()}
	c.live.Job.Statistic = p.Function.Scope&option.Live == 0
	c.live.Job.Lag = live.LagOf(p.Data.Offset, p.Data.Window)
	if f.fitsNothing {
		c.live.Job.Settings.Model = option.NoModel
	}
	ev.hasCalls.Store(true)
	c.live.End = p.Data.Shift(p.Steps.End)
	c.live.Offset = p.Data.Offset
	c.live.AllowFit, c.live.Blocked = ev.allowFit, ev.stepAside
	c.live.Graph = p.Data.Shift(p.Steps.Start) < c.live.End
	if p.Data.Subquery != nil {
		c.live.Job.Subquery = p.Data.Name()
	}
	if err := c.evalScalar(ctx); err != nil {
		return nil, err
	}
	if f.lag != nil {
		for _, scalar := range c.scalars {
			if err := f.lag(scalar); err != nil {
				return nil, fmt.Errorf("%s: %w", p.Function.Name, err)
			}
		}
	}
	if p.Function.Paired {
		release, err := c.openRegressors(ctx, f.regresses)
		if err != nil {
			return nil, err
		}
		defer release()
	}
	c.v = c.operand(p.Data)
	if f.looksBack {
		c.v.extraHistory = p.Data.Window / 2
		c.live.Graph = true
	}
	src, err := c.v.open(ctx)
	if err != nil {
		return nil, err
	}
	defer src.close()
	return c.each(ctx, src, f)
}

func (c *call) evalScalar(ctx context.Context) error {
	switch scalar := c.Scalar.(type) {
	case nil:
		return nil
	case *parser.NumberLiteral:
		c.scalars = []float64{scalar.Val}
		return nil
	}
	matrix, release, err := c.ev.argument(ctx, c.Scalar, c.Steps)
	if err != nil {
		return err
	}
	defer release()
	for _, p := range matrix[0].Floats {
		c.scalars = append(c.scalars, p.F)
	}
	return nil
}

func (c *call) scalar(step int) float64 {
	if len(c.scalars) == 0 {
		return math.NaN()
	}
	return c.scalars[min(step, len(c.scalars)-1)]
}

func (c *call) each(ctx context.Context, src source, f function) (promql.Matrix, error) {
	results := make([]promql.Matrix, runtime.GOMAXPROCS(0))
	group, ctx := errgroup.WithContext(ctx)
	for worker := range results {
		group.Go(func() (err error) {
			defer c.ev.recover(&err)
			for ctx.Err() == nil {
				s, ok, err := src.next()
				if !ok || err != nil {
					return err
				}
				done, err := c.series(ctx, s, f)
				if err != nil {
					return err
				}
				results[worker] = append(results[worker], done...)
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	return slices.Concat(results...), err
}

func (c *call) series(ctx context.Context, s series, f function) (_ promql.Matrix, err error) {
	steps, err := f.start(ctx, c, s.Series)
	if err != nil {
		return nil, err
	}
	out := &output{labels: s.Labels}
	var skipped error // why the latest step without a value has none
	defer func() {
		notes, readErr := steps.close()
		if readErr != nil {
			err = readErr
		}
		for _, note := range notes {
			c.annotate(annotations.PromQLWarning, s.Labels, note)
		}
		if skipped != nil && out.points == 0 {
			c.annotate(annotations.PromQLWarning, s.Labels, "no result: "+skipped.Error())
		} else if skipped != nil {
			c.annotate(annotations.PromQLInfo, s.Labels, "no result at some steps: "+skipped.Error())
		}
	}()
	for i := range int(c.Steps.Len()) {
		out.t = c.Steps.At(i)
		cut, err := c.v.cut(s, i)
		if err == nil {
			err = steps.at(ctx, i, cut, out)
		}
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err == nil:
		case fatal(err):
			return nil, fmt.Errorf("%s of %s: %w", c.Function.Name, s.Labels, err)
		case !errors.Is(err, live.ErrEnded):
			skipped = err
		}
	}
	return out.series, c.ev.hold(out.points)
}

// fatal reports whether an error fails the query rather than one series.
func fatal(err error) bool {
	_, storage := errors.AsType[promql.ErrStorage](err)
	_, samples := errors.AsType[promql.ErrTooManySamples](err)
	return storage || samples || errors.Is(err, live.ErrLimit) || errors.Is(err, errTooManyFits)
}

func (c *call) annotate(kind error, lset labels.Labels, text string) {
	c.ev.Annotate(fmt.Errorf("%w: %s of %s: %s", kind, c.Function.Name, lset, text))
}
