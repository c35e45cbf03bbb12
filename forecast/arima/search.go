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

// The bounds of the search, as in R's auto.arima.
const (
	searchLags         = 5
	searchSeasonalLags = 2
	searchCandidates   = 94
	// leastRoot is the smallest modulus that a chosen model's roots may have.
	leastRoot = 1.01
)

// closeCall is a difference in AICc that says little about which model is better.
const closeCall = 2

// SearchOptions configures Search. The zero value searches non-seasonal models.
type SearchOptions struct {
	// Period is the number of steps in a season, or 0 or 1 for none. A period that
	// is too long for the series or for an Order is ignored.
	Period int
	// Constant, if not nil, says whether the model has a mean or a drift. A series
	// that needs two differences has neither, whatever it says.
	Constant *bool
}

// Search chooses and fits a model by the method of Hyndman and Khandakar (2008),
// as R's auto.arima: the seasonal difference by the strength of the season, the
// ordinary ones by KPSS tests, and the rest by a stepwise descent of AICc that
// rejects roots near the unit circle. It gives a model for any series with 3
// observations; with fewer, the error wraps [forecast.ErrTooShort]. If ctx ends
// first, the error is ctx's.
func Search(ctx context.Context, y []float64, opts SearchOptions) (*Model, error) {
	if opts.Period < 0 {
		return nil, fmt.Errorf("ARIMA search with a period of %d: use 2 or more, or 0 for no season", opts.Period)
	}
	n := series.Count(y)
	if n < 3 {
		return nil, fmt.Errorf("%w: an ARIMA search needs 3 observations, and there are %d", forecast.ErrTooShort, n)
	}
	if opts.Period < 2 || opts.Period > min(n, maxState-2) {
		opts.Period = 0
	}
	s := newSearch(y, chooseDifferencing(y, opts.Period), opts.Constant)
	s.stepwise(ctx)
	return s.finish(ctx)
}

// chooseDifferencing returns an order that has only differences and the period.
func chooseDifferencing(y []float64, period int) Order {
	y, _ = series.Trim(y)
	z := series.Scaled(y)
	n := series.Count(z)
	// The tests can miss an exact line or cycle in a short series.
	for _, o := range [...]Order{{}, {D: 1}, {SeasonalD: 1}} {
		o.Period = period
		if w := series.Observed(differences(z, o)); (period > 0 || !o.seasonal()) && len(w) >= max(3, n/3) && series.Flat(w) {
			return o
		}
	}
	o := Order{Period: period, SeasonalD: stattest.NSDiffs(z, period)}
	w := differences(z, o)
	if series.Count(w) < 3 {
		o.SeasonalD, w = 0, z
	}
	o.D = max(0, min(stattest.NDiffs(w), n-o.diffDegree()-3))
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

// candidate is a model that the search has tried.
type candidate struct {
	spec Spec
	estimate
	score float64 // AICc in the sample's units, or +Inf if the model is rejected
}

type search struct {
	optimizer optimizer
	// samples holds the series for models without and with a constant.
	samples   [2]*sample
	base      Order // the differences and the period
	most      Order // the largest numbers of terms
	constants []bool
	screening bool // candidates are compared by conditionalSquares

	tried []candidate
	best  int // index into tried
}

func newSearch(y []float64, base Order, constant *bool) *search {
	s := &search{base: base, constants: []bool{true, false}}
	switch diffs := base.D + base.SeasonalD; {
	case diffs > 1:
		s.constants = []bool{false}
	case constant != nil:
		s.constants = []bool{*constant}
	}
	centered := newSample(y, base, true)
	s.samples = [2]*sample{centered, centered}
	if base.diffDegree() == 0 {
		s.samples[0] = newSample(y, base, false)
	}

	third := series.Count(y) / 3
	s.most.P = min(searchLags, third)
	if base.Period > 0 {
		s.most.P = min(s.most.P, base.Period-1)
		s.most.SeasonalP = min(searchSeasonalLags, third/base.Period)
	}
	s.most.Q, s.most.SeasonalQ = s.most.P, s.most.SeasonalP

	// Where the likelihood is slow, compare candidates by conditional least
	// squares, all on the same values.
	typical := searchLags + base.Period
	burnIn := min(searchLags+s.most.SeasonalP*base.Period, len(centered.differenced[0])/3)
	if centered.costly(typical) && centered.conditionable(burnIn, 2*(searchLags+searchSeasonalLags)) {
		s.screening = true
		s.optimizer.method, s.optimizer.burnIn = conditionalSquares, burnIn
	}
	return s
}

// steps are the changes to a pair of AR and MA orders, in the order they are tried.
var steps = [...][2]int{{-1, 0}, {0, -1}, {1, 0}, {0, 1}, {-1, -1}, {-1, 1}, {1, -1}, {1, 1}}

// stepwise tries a few standard models, and then moves to the first neighbour of
// the best one that improves on it, until none does. The neighbours of a close
// runner-up get a turn too, which gets past many local minima.
func (s *search) stepwise(ctx context.Context) {
	spec := func(lags, seasonalLags [2]int, constant bool) Spec {
		o := s.base
		o.P, o.Q = min(lags[0], s.most.P), min(lags[1], s.most.Q)
		o.SeasonalP, o.SeasonalQ = min(seasonalLags[0], s.most.SeasonalP), min(seasonalLags[1], s.most.SeasonalQ)
		return Spec{Order: o, Constant: constant}
	}
	for _, constant := range s.constants {
		s.try(ctx, spec([2]int{}, [2]int{}, constant))
	}
	s.use(s.tried[s.best].spec)
	if _, ok := s.optimizer.noiseless(ctx); ok {
		return
	}
	s.try(ctx, spec([2]int{1, 0}, [2]int{1, 0}, s.constants[0]))
	s.try(ctx, spec([2]int{0, 1}, [2]int{0, 1}, s.constants[0]))
	s.try(ctx, spec([2]int{2, 2}, [2]int{1, 1}, s.constants[0]))
	for moved := true; moved; {
		moved = s.explore(ctx, s.tried[s.best].spec)
		if !moved && !s.screening && len(s.tried) > 1 {
			second := s.ranked()[1]
			moved = second.score < s.tried[s.best].score+closeCall && s.explore(ctx, second.spec)
		}
	}
}

// explore tries a model's neighbours until one is the new best, and reports that.
func (s *search) explore(ctx context.Context, from Spec) bool {
	return slices.ContainsFunc(s.neighbours(from), func(next Spec) bool { return s.try(ctx, next) })
}

// ranked returns the candidates from best to worst.
func (s *search) ranked() []candidate {
	ranked := slices.Clone(s.tried)
	slices.SortStableFunc(ranked, func(a, b candidate) int { return cmp.Compare(a.score, b.score) })
	return ranked
}

func (s *search) neighbours(from Spec) []Spec {
	out := make([]Spec, 0, 2*len(steps)+1)
	for _, step := range steps {
		next := from
		next.Order.SeasonalP += step[0]
		next.Order.SeasonalQ += step[1]
		out = append(out, next)
	}
	for _, step := range steps {
		next := from
		next.Order.P += step[0]
		next.Order.Q += step[1]
		out = append(out, next)
	}
	for _, constant := range s.constants {
		out = append(out, Spec{Order: from.Order, Constant: constant})
	}
	return out
}

func (s *search) allowed(spec Spec) bool {
	o := spec.Order
	return min(o.P, o.Q, o.SeasonalP, o.SeasonalQ) >= 0 &&
		o.P <= s.most.P && o.Q <= s.most.Q && o.SeasonalP <= s.most.SeasonalP && o.SeasonalQ <= s.most.SeasonalQ &&
		o.stateSize() <= maxState && (o.terms() == 0 || s.samples[0].n > spec.coefficients()+2)
}

// use points the optimizer at a model.
func (s *search) use(spec Spec) {
	s.optimizer.spec, s.optimizer.sample = spec, s.samples[0]
	if spec.Constant {
		s.optimizer.sample = s.samples[1]
	}
}

func (s *search) penalty(spec Spec) float64 {
	if n := s.samples[0].n; n > 3 {
		return aiccPenalty(spec, n)
	}
	return aicPenalty(spec)
}

// try fits a model, unless it is out of bounds or known, and reports whether it is
// the new best.
func (s *search) try(ctx context.Context, spec Spec) bool {
	known := slices.ContainsFunc(s.tried, func(c candidate) bool { return c.spec == spec })
	if known || !s.allowed(spec) || len(s.tried) == searchCandidates {
		return false
	}
	record := math.Inf(1)
	if len(s.tried) > 0 {
		record = s.tried[s.best].score
	}
	s.use(spec)
	// A model with both AR and MA terms often has several optima, so it gets two starts.
	c := candidate{score: math.Inf(1)}
	if o := spec.Order; !s.screening && o.arDegree() > 0 && o.maDegree() > 0 {
		c = s.fit(ctx, spec, s.optimizer.conditionalStart(ctx), record)
	}
	if c.score >= record {
		if other := s.fit(ctx, spec, s.inherited(spec), record); other.score <= c.score {
			c = other
		}
	}
	s.tried = append(s.tried, c)
	if c.score < record {
		s.best = len(s.tried) - 1
	}
	return c.score < record
}

// inherited returns the best model's coefficients, cut or padded to fit spec.
func (s *search) inherited(spec Spec) []float64 {
	start := make([]float64, spec.Order.terms())
	if len(start) == 0 {
		return start
	}
	best, to := s.tried[s.best], spec.Order.factors(start)
	for factor, part := range best.spec.Order.factors(best.coef) {
		copy(to[factor], part)
	}
	return start
}

// fit estimates a candidate as far as it takes to tell whether it beats record.
func (s *search) fit(ctx context.Context, spec Spec, start []float64, record float64) candidate {
	g := rough
	g.beat = (record - s.penalty(spec)) / 2
	c := candidate{spec: spec, estimate: s.optimizer.minimize(ctx, start, g)}
	if 2*c.value+s.penalty(spec) < record+0.1 && !s.screening && !rootsClear(c.spec.Order, c.coef, 1.02) && rootsClear(c.spec.Order, c.coef, 1.002) {
		// Which side of leastRoot it is on takes a closer look.
		c.estimate = s.optimizer.minimize(ctx, c.coef, precise)
	}
	c.score = math.Inf(1)
	if rootsClear(c.spec.Order, c.coef, leastRoot) {
		c.score = 2*c.value + s.penalty(spec)
	}
	return c
}

// finish fits the candidates precisely, from the best down, until one passes. A
// model without terms always does. After screening, the best one is taken as it
// comes, since each exact fit is slow.
func (s *search) finish(ctx context.Context) (*Model, error) {
	s.optimizer.method = exactLikelihood
	var c candidate
	for _, c = range s.ranked() {
		s.use(c.spec)
		c.estimate = s.optimizer.minimize(ctx, c.coef, s.optimizer.finalGoal())
		if s.screening || rootsClear(c.spec.Order, c.coef, leastRoot) {
			break
		}
	}
	if !c.spec.Order.seasonal() {
		s.optimizer.spec.Order.Period = 0
	}
	return s.optimizer.model(ctx, c.estimate)
}
