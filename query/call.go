package query

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/util/annotations"
	"golang.org/x/sync/errgroup"

	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/plan"
)

// call is one call of our functions while it is evaluated.
type call struct {
	*plan.Call
	ev      *evaluation
	live    live.Call
	scalars []float64 // the scalar argument at each step, or one for all
}

// stepper gives a function's value for one series at each step in turn.
type stepper interface {
	// at returns the value at step i. An error that fatal does not know costs
	// only this value.
	at(ctx context.Context, i int, cut live.Cut) (float64, error)
	// close returns warnings about the series, and any error in reading it.
	close() ([]string, error)
}

// call evaluates a call for every series, on all cores.
func (ev *evaluation) call(ctx context.Context, p *plan.Call) (promql.Matrix, error) {
	if p.Steps.Len() == 0 {
		return nil, nil
	}
	if err := ev.admit(p.Steps.Len()); err != nil {
		return nil, err
	}
	c := &call{Call: p, ev: ev}
	f := functions[p.Function.Name]
	c.live.Job = live.Job{Step: p.Data.Step, Window: p.Data.Window, Settings: p.Settings, CountsSlots: f.countsSlots || p.Settings.CountsSlots()}
	c.live.End, c.live.Offset, c.live.AllowFit = p.Data.Shift(p.Steps.End), p.Data.Offset, ev.allowFit
	if p.Data.Subquery != nil {
		c.live.Job.Subquery = p.Data.Subquery.String()
	}
	if err := c.evalScalar(ctx); err != nil {
		return nil, err
	}
	if f.check != nil {
		for _, scalar := range c.scalars {
			if err := f.check(scalar); err != nil {
				return nil, fmt.Errorf("%s: %w", p.Function.Name, err)
			}
		}
	}
	src, err := c.open(ctx)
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
	var mu sync.Mutex
	var results promql.Matrix
	group, ctx := errgroup.WithContext(ctx)
	next := func(done promql.Series) (series, bool, error) {
		mu.Lock()
		defer mu.Unlock()
		if len(done.Floats) > 0 {
			results = append(results, done)
		}
		return src.next()
	}
	for range runtime.GOMAXPROCS(0) {
		group.Go(func() (err error) {
			defer c.ev.recover(&err)
			var done promql.Series
			for ctx.Err() == nil {
				s, ok, err := next(done)
				if !ok || err != nil {
					return err
				}
				if done, err = c.series(ctx, s, f); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	return results, err
}

func (c *call) series(ctx context.Context, s series, f function) (out promql.Series, err error) {
	steps, err := f.start(ctx, c, s.Series)
	if err != nil {
		return out, err
	}
	var skipped error // why the latest step without a value has none
	defer func() {
		notes, readErr := steps.close()
		if readErr != nil {
			err = readErr
		}
		for _, note := range notes {
			c.annotate(annotations.PromQLWarning, s.Labels, note)
		}
		if skipped != nil && len(out.Floats) == 0 {
			c.annotate(annotations.PromQLWarning, s.Labels, "no result: "+skipped.Error())
		} else if skipped != nil {
			c.annotate(annotations.PromQLInfo, s.Labels, "no result at some steps: "+skipped.Error())
		}
	}()
	out.Metric = s.Labels
	for i := range int(c.Steps.Len()) {
		var v float64
		cut, err := s.cut(c, i)
		if err == nil {
			v, err = steps.at(ctx, i, cut)
		}
		switch {
		case ctx.Err() != nil:
			return out, ctx.Err()
		case err == nil:
			out.Floats = append(out.Floats, promql.FPoint{T: c.Steps.At(i), F: v})
		case fatal(err):
			return out, fmt.Errorf("%s of %s: %w", c.Function.Name, s.Labels, err)
		case !errors.Is(err, live.ErrEnded):
			skipped = err
		}
	}
	return out, c.ev.hold(int64(len(out.Floats)))
}

// fatal reports whether an error fails the query rather than one series.
func fatal(err error) bool { return errors.Is(err, live.ErrLimit) || errors.Is(err, errTooManyFits) }

func (c *call) annotate(kind error, lset labels.Labels, text string) {
	c.ev.annotate(fmt.Errorf("%w: %s of %s: %s", kind, c.Function.Name, lset, text))
}
