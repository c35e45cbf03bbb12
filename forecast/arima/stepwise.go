package arima

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/almanac/almanac/forecast/internal/series"
)

// The bounds of the search, as in R's auto.arima.
const (
	searchLags         = 5
	searchSeasonalLags = 2
	searchCandidates   = 94
	// leastRoot is the smallest modulus that a chosen model's roots may have.
	leastRoot = 1.01
)

// closeCall is a difference in a criterion that says little about which model is better.
const closeCall = 2

// candidate is a model that the search has tried.
type candidate struct {
	spec form
	estimate
	score float64 // the criterion in the sample's units, or +Inf if the model is rejected
}

type search struct {
	optimizer optimizer
	// samples holds the series for models without and with a constant.
	samples   [2]*sample
	base      form // the differences, the period and the regressors
	criterion Criterion
	most      Order // the largest numbers of terms
	constants []bool
	screening bool // candidates are compared by conditionalSquares

	limit int // on len(tried)
	tried []candidate
	best  int // index into tried
}

func newSearch(ctx context.Context, d *data, base Order, opts SearchOptions) (*search, error) {
	s := &search{criterion: opts.Criterion, constants: []bool{true, false}, limit: searchCandidates}
	switch diffs := base.D + base.SeasonalD; {
	case diffs > 1:
		s.constants = []bool{false}
	case opts.Constant != nil:
		s.constants = []bool{*opts.Constant}
	}
	s.optimizer.data, s.base = d, form{Order: base, Constant: s.constants[0]}
	var err error
	if s.base.regressors, err = d.dropRedundant(ctx, s.base); err != nil {
		return nil, err
	}
	centered := d.sample(base, true)
	if err := d.checkRoom(s.base.regressors, centered.n); err != nil {
		return nil, err
	}
	s.samples = [2]*sample{centered, centered}
	if base.diffDegree() == 0 {
		s.samples[0] = d.sample(base, false)
	}

	third := series.Count(d.y) / 3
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
		s.optimizer.objective, s.optimizer.burnIn = conditionalSquares, burnIn
	}
	return s, nil
}

// steps are the changes to a pair of AR and MA orders, in the order they are tried.
var steps = [...][2]int{{-1, 0}, {0, -1}, {1, 0}, {0, 1}, {-1, -1}, {-1, 1}, {1, -1}, {1, 1}}

// stepwise tries a few standard models, and then moves to the first neighbour of
// the best one that improves on it, until none does. The neighbours of a close
// runner-up get a turn too, which gets past many local minima. It reports
// whether the series has any noise to model.
func (s *search) stepwise(ctx context.Context) bool {
	spec := func(lags, seasonalLags [2]int, constant bool) form {
		o := s.base.Order
		o.P, o.Q = min(lags[0], s.most.P), min(lags[1], s.most.Q)
		o.SeasonalP, o.SeasonalQ = min(seasonalLags[0], s.most.SeasonalP), min(seasonalLags[1], s.most.SeasonalQ)
		return form{Order: o, Constant: constant, regressors: s.base.regressors}
	}
	for _, constant := range s.constants {
		s.try(ctx, spec([2]int{}, [2]int{}, constant))
	}
	s.use(s.tried[s.best].spec)
	if _, ok := s.optimizer.noiseless(ctx); ok {
		return false
	}
	s.try(ctx, spec([2]int{1, 0}, [2]int{1, 0}, s.constants[0]))
	s.try(ctx, spec([2]int{0, 1}, [2]int{0, 1}, s.constants[0]))
	s.try(ctx, spec([2]int{2, 2}, [2]int{1, 1}, s.constants[0]))
	for moved, restarted := true, false; moved; {
		moved = s.explore(ctx, s.tried[s.best].spec)
		if !moved && !s.screening && len(s.tried) > 1 {
			second := s.ranked()[1]
			moved = second.score < s.tried[s.best].score+closeCall && s.explore(ctx, second.spec)
		}
		if !moved && !s.screening && !restarted {
			moved, restarted = s.seekCycles(ctx), true
		}
	}
	return true
}

// seekCycles fits the best model with p = q = 2 from several starts, and reports
// whether one is the new best. A weak cycle is a pair of AR and MA factors that
// nearly cancel, and a descent finds it only from a start near its frequency.
func (s *search) seekCycles(ctx context.Context) bool {
	spec, before := s.tried[s.best].spec, s.tried[s.best].score
	spec.Order.P, spec.Order.Q = 2, 2
	if !s.allowed(spec) {
		return false
	}
	s.use(spec)
	seasonal := s.inherited(spec)[4:]
	for _, start := range cancellingStarts(spec.Order) {
		copy(start[4:], seasonal)
		record := s.tried[s.best].score
		if c := s.fit(ctx, spec, start, record); c.score < record-0.01 {
			s.tried = append(slices.DeleteFunc(s.tried, func(old candidate) bool { return old.spec == spec }), c)
			s.best = len(s.tried) - 1
		}
	}
	return s.tried[s.best].score < before
}

// grid tries every model that the stepwise search has left.
func (s *search) grid(ctx context.Context) {
	s.limit = math.MaxInt
	spec, most := s.base, s.most
	for _, terms := range combin.Cartesian([]int{most.SeasonalP + 1, most.SeasonalQ + 1, most.P + 1, most.Q + 1}) {
		spec.Order.SeasonalP, spec.Order.SeasonalQ, spec.Order.P, spec.Order.Q = terms[0], terms[1], terms[2], terms[3]
		for _, spec.Constant = range s.constants {
			s.try(ctx, spec)
		}
	}
}

// explore tries a model's neighbours until one is the new best, and reports that.
func (s *search) explore(ctx context.Context, from form) bool {
	return slices.ContainsFunc(s.neighbours(from), func(next form) bool { return s.try(ctx, next) })
}

// ranked returns the candidates from best to worst.
func (s *search) ranked() []candidate {
	ranked := slices.Clone(s.tried)
	slices.SortStableFunc(ranked, func(a, b candidate) int { return cmp.Compare(a.score, b.score) })
	return ranked
}

func (s *search) neighbours(from form) []form {
	out := make([]form, 0, 2*len(steps)+1)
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
		from.Constant = constant
		out = append(out, from)
	}
	return out
}

func (s *search) allowed(spec form) bool {
	o := spec.Order
	return min(o.P, o.Q, o.SeasonalP, o.SeasonalQ) >= 0 &&
		o.P <= s.most.P && o.Q <= s.most.Q && o.SeasonalP <= s.most.SeasonalP && o.SeasonalQ <= s.most.SeasonalQ &&
		o.stateSize() <= maxState && (o.terms() == 0 || s.samples[0].n > spec.coefficients()+2)
}

// use points the optimizer at a model.
func (s *search) use(spec form) {
	s.optimizer.spec, s.optimizer.sample = spec, s.samples[0]
	if spec.Constant {
		s.optimizer.sample = s.samples[1]
	}
}

func (s *search) penalty(spec form) float64 {
	n := s.samples[0].n
	if s.criterion == AICc && n <= 3+spec.regressors {
		return AIC.penalty(spec, n)
	}
	return s.criterion.penalty(spec, n)
}

// try fits a model, unless it is out of bounds or known, and reports whether it is
// the new best.
func (s *search) try(ctx context.Context, spec form) bool {
	known := slices.ContainsFunc(s.tried, func(c candidate) bool { return c.spec == spec })
	if known || !s.allowed(spec) || len(s.tried) >= s.limit {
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
func (s *search) inherited(spec form) []float64 {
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
func (s *search) fit(ctx context.Context, spec form, start []float64, record float64) candidate {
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
	s.optimizer.objective = exactLikelihood
	s.tried = s.ranked()
	var c *candidate
	for s.best = range s.tried {
		c = &s.tried[s.best]
		s.use(c.spec)
		c.estimate = s.optimizer.minimize(ctx, c.coef, s.optimizer.finalGoal())
		if s.screening || rootsClear(c.spec.Order, c.coef, leastRoot) {
			break
		}
		c.score = math.Inf(1)
	}
	if !c.spec.Order.seasonal() {
		s.optimizer.spec.Order.Period = 0
	}
	return s.optimizer.model(ctx, c.estimate)
}
