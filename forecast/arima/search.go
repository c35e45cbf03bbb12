package arima

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/stattest"
)

// Criterion is a way to weigh a model's fit against its size. Lower is better.
type Criterion int

// The criteria, as the methods of [Model] with the same names compute them.
const (
	AICc Criterion = iota
	AIC
	BIC
)

// String gives the constant's name.
func (c Criterion) String() string {
	if c < AICc || c > BIC {
		return fmt.Sprintf("Criterion(%d)", int(c))
	}
	return [...]string{AICc: "AICc", AIC: "AIC", BIC: "BIC"}[c]
}

// penalty is what the criterion adds to -2 log L, for n observations.
func (c Criterion) penalty(f form, n int) float64 {
	k := f.coefficients() + 1
	switch c {
	case AIC:
		return float64(2 * k)
	case BIC:
		return float64(k) * math.Log(float64(n))
	default:
		return float64(2*k) + float64(2*k*(k+1))/float64(max(n-k-1, 0))
	}
}

// SearchOptions configures Search. The zero value searches non-seasonal models
// stepwise by AICc.
type SearchOptions struct {
	// Period is the number of steps in a season, or 0 or 1 for none. A period that
	// is too long for the series or for an Order is ignored.
	Period int
	// Constant, if not nil, says whether the model has a mean or a drift. A series
	// that needs two differences has neither, whatever it says.
	Constant *bool
	// Lambda is as in [Spec].
	Lambda *float64
	// MaxD, if not nil, caps the ordinary differences, which are 2 at most anyway.
	MaxD *int
	// Criterion ranks the candidates.
	Criterion Criterion
	// Grid tries every order with p and q up to 5 and P and Q up to 2.
	Grid bool
	// Trace, if not nil, is called for each candidate before Search returns a
	// model: first for the chosen one, and then from best to worst.
	Trace func(Candidate)
}

// Candidate is a model that Search has tried.
type Candidate struct {
	Spec Spec
	// Score is the value of the criterion, or +Inf for a rejected model.
	Score float64
	// Approximate marks a score that Fit might not reproduce: the fit was stopped
	// early, as when it clearly could not win, or it was by conditional least squares.
	Approximate bool
	// Rejected says why the model could not be chosen, and is empty if it could.
	Rejected string
}

// Search chooses and fits a model by the method of Hyndman and Khandakar (2008),
// as R's auto.arima: the seasonal difference by the strength of the season, the
// ordinary ones by KPSS tests, and the rest by a descent of the criterion that
// rejects roots near the unit circle. With regressors, it chooses the model of the
// regression's errors.
//
// It gives a model for any series with 3 observations, and one more for each
// regressor; with fewer, the error wraps [forecast.ErrTooShort]. If ctx ends first,
// the error is ctx's.
func Search(ctx context.Context, y []float64, opts SearchOptions, x ...Regressor) (*Model, error) {
	if err := opts.validate(); err != nil {
		return nil, err
	}
	d, err := newData(y, x, opts.Lambda)
	if err != nil {
		return nil, err
	}
	n := series.Count(d.y)
	if err := d.checkRoom(0, n); err != nil {
		return nil, err
	}
	if opts.Period < 2 || opts.Period > min(n, maxState-2) {
		opts.Period = 0
	}
	unexplained, spare, err := d.unexplained(ctx)
	if err != nil {
		return nil, err
	}
	s, err := newSearch(ctx, d, chooseDifferencing(unexplained, spare, opts), opts)
	if err != nil {
		return nil, err
	}
	if noisy := s.stepwise(ctx); noisy && opts.Grid {
		s.grid(ctx)
	}
	m, err := s.finish(ctx)
	if err == nil && opts.Trace != nil {
		for _, c := range s.table(m) {
			opts.Trace(c)
		}
	}
	return m, err
}

func (o SearchOptions) validate() error {
	switch {
	case o.Period < 0:
		return fmt.Errorf("ARIMA search with a period of %d: use 2 or more, or 0 for no season", o.Period)
	case o.MaxD != nil && *o.MaxD < 0:
		return fmt.Errorf("ARIMA search with at most %d differences: use 0 or more", *o.MaxD)
	case o.Criterion < AICc || o.Criterion > BIC:
		return fmt.Errorf("ARIMA search by %v: use AICc, AIC or BIC", o.Criterion)
	}
	return nil
}

// checkRoom reports whether n observations are enough to search with regressors.
func (d *data) checkRoom(regressors, n int) error {
	if need := 3 + regressors; n < need && (regressors > 0 || series.Count(d.y) < need) {
		return fmt.Errorf("%w: an ARIMA search needs %d observations%s, and there are %d", forecast.ErrTooShort, need, d.proviso(), n)
	}
	return nil
}

// table lists the candidates of a finished search that chose m.
func (s *search) table(m *Model) []Candidate {
	out := []Candidate{{Spec: m.Spec(), Score: m.score(s.criterion)}}
	for i, c := range s.tried {
		if i == s.best {
			continue
		}
		if !c.spec.Order.seasonal() {
			c.spec.Order.Period = 0
		}
		row := Candidate{Spec: c.spec.public(m.lambda), Score: c.score + 2*float64(m.n)*math.Log(m.unit)}
		switch {
		case math.IsInf(c.value, 1):
			row.Rejected = "its likelihood cannot be computed"
		case math.IsInf(c.score, 1):
			row.Rejected = "it has a root near the unit circle"
		default:
			row.Approximate = s.screening || !c.converged
		}
		out = append(out, row)
	}
	slices.SortStableFunc(out[1:], func(a, b Candidate) int { return cmp.Compare(a.Score, b.Score) })
	return out
}

// chooseDifferencing returns an order that has only differences and the period.
// The tests may use up no more than spare observations.
func chooseDifferencing(y []float64, spare int, opts SearchOptions) Order {
	y, _ = series.Trim(y)
	z := series.Scaled(y)
	n, period, maxD := series.Count(z), opts.Period, maxDiffs
	if opts.MaxD != nil {
		maxD = *opts.MaxD
	}
	// The tests can miss an exact line or cycle in a short series.
	for _, o := range [...]Order{{}, {D: min(1, maxD)}, {SeasonalD: 1}} {
		o.Period = period
		if w := series.Observed(differences(z, o)); (period > 0 || !o.seasonal()) && len(w) >= max(3, n/3) && series.Flat(w) {
			return o
		}
	}
	o := Order{Period: period, SeasonalD: stattest.NSDiffs(z, period)}
	w := differences(z, o)
	if series.Count(w) < 3 || o.diffDegree() > spare {
		o.SeasonalD, w = 0, z
	}
	o.D = max(0, min(stattest.NDiffs(w), maxD, spare-o.diffDegree()))
	return o
}

// differences applies an order's differences.
func differences(y []float64, o Order) []float64 {
	for range o.SeasonalD {
		y = series.Diff(y, o.Period)
	}
	for range o.D {
		y = series.Diff(y, 1)
	}
	return y
}
