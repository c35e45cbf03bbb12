package neural

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/internal/series"
)

const (
	maxPeriod       = 100_000
	maxLags         = 100
	maxSeasonalLags = 10
	maxHidden       = 100
	maxDecay        = 1e6
	maxDefaultLags  = 24

	// baseDecay is always applied. With none, the best fit may lie at huge weights
	// that cancel on the training cases, and give wild forecasts just outside them.
	baseDecay = 0.001

	networks = 20
	folds    = 5    // each network leaves out one fold of the cases
	maxCases = 2000 // that one network trains on
	// A network takes maxSteps, or as few as minSteps to keep the product of steps,
	// cases and weights within stepBudget.
	minSteps, maxSteps = 40, 100
	stepBudget         = 2e7
)

// NNAROptions configures [FitNNAR]. The zero value fits a series without a season.
type NNAROptions struct {
	// Period is the length m of the season, up to 100,000; 0 and 1 mean none.
	Period int
	// Lags is p, up to 100. The default is the order, from 1 to 24, of the best
	// autoregression by AIC of the seasonally adjusted series.
	Lags int
	// SeasonalLags is P, up to 10, and needs a Period. The default is 1, or none
	// where the series is shorter than a period and a half.
	SeasonalLags int
	// Units is the number k of hidden units, up to 100. The default is (p+P+1)/2,
	// with a half rounded up.
	Units int
	// Decay, from 0 to 1e6, multiplies the sum of squared weights that is added to
	// the sum of squared standardised errors. It comes on top of a decay of 0.001.
	Decay float64
}

func (o NNAROptions) check() error {
	if !(o.Decay >= 0 && o.Decay <= maxDecay) {
		return fmt.Errorf("the weight decay must be from 0 to %g, not %g", maxDecay, o.Decay)
	}
	if o.SeasonalLags > 0 && o.Period < 2 {
		return fmt.Errorf("%d seasonal lags need a season: give its period, or leave them out", o.SeasonalLags)
	}
	return checkOptions(option{"the period", o.Period, maxPeriod}, option{"the number of lags", o.Lags, maxLags},
		option{"the number of seasonal lags", o.SeasonalLags, maxSeasonalLags},
		option{"the number of hidden units", o.Units, maxHidden})
}

// FitNNAR trains a neural network autoregression. It needs eight observations
// after the longest lag.
func FitNNAR(ctx context.Context, y []float64, opts NNAROptions) (*NNAR, error) {
	if err := cmp.Or(ctx.Err(), opts.check()); err != nil {
		return nil, fmt.Errorf("NNAR: %w", err)
	}
	s := newSample(y)
	m := newNNAR(nnarHeader{Order: chooseOrder(s, opts), Decay: opts.Decay, Scale: s.scale, Seed: s.seed})
	cases, err := s.cases(m.lags)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	if err := m.train(ctx, s, cases); err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	m.history = newHistory(m.memory(), s)
	if err := replay(ctx, m.Update, s.raw); err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	return m, nil
}

// replay passes y to update.
func replay(ctx context.Context, update func(float64), y []float64) error {
	for _, v := range y {
		if err := ctx.Err(); err != nil {
			return err
		}
		update(v)
	}
	return nil
}

func chooseOrder(s sample, o NNAROptions) nnarOrder {
	if o.SeasonalLags == 0 && o.Period > 1 && series.Count(s.raw[min(o.Period, len(s.raw)):]) >= max(minCases, o.Period/2) {
		o.SeasonalLags = 1
	}
	if o.Lags == 0 {
		adjusted := slices.Clone(s.z)
		if o.Period > 1 {
			// With two periods or fewer there is no decomposition, and no adjustment.
			if parts, err := decompose.STL(s.z, o.Period, decompose.STLOptions{}); err == nil {
				floats.Sub(adjusted, parts.Seasonal)
			}
		}
		o.Lags = arOrder(adjusted, min(maxDefaultLags, int(10*math.Log10(float64(s.usable+1))), s.usable/2, s.usable-minCases))
	}
	if o.SeasonalLags == 0 {
		o.Period = 0
	}
	hidden := cmp.Or(o.Units, (o.Lags+o.SeasonalLags+2)/2)
	return nnarOrder{int32(o.Lags), int32(o.SeasonalLags), int32(hidden), int32(o.Period)}
}

// arOrder returns the order, from 1 to limit, of the Yule-Walker autoregression
// with the least n·log(variance) + 2p, by Durbin and Levinson's recursion. It centres z.
func arOrder(z []float64, limit int) int {
	series.Center(z)
	n := len(z)
	variance := floats.Dot(z, z)
	best, least := 1, math.Inf(1)
	var phi, cov []float64 // cov runs from the longest lag down to 1
	for p := 1; p <= limit && variance > 1e-12; p++ {
		c := floats.Dot(z[p:], z[:n-p])
		partial := (c - floats.Dot(phi, cov)) / variance
		reversed := slices.Clone(phi)
		slices.Reverse(reversed)
		floats.AddScaled(phi, -partial, reversed)
		phi, cov = append(phi, partial), slices.Insert(cov, 0, c)
		variance *= 1 - partial*partial
		if aic := float64(n)*math.Log(variance) + 2*float64(p); aic < least {
			best, least = p, aic
		}
	}
	return best
}

// train fits the networks, and measures the error of each case by those that left it out.
func (m *NNAR) train(ctx context.Context, s sample, cases []int) error {
	m.weights = make([]float64, networks*m.shape.size())
	errs := make([]float64, len(cases))
	rng := rand.New(rand.NewPCG(s.seed, 0))
	rng.Shuffle(len(cases), func(i, j int) { cases[i], cases[j] = cases[j], cases[i] })
	x, units := m.scratch()
	for net := 0; net < networks && s.SD > 0; net++ {
		var seen []int
		for i := range cases {
			if i = (i + net*len(cases)/networks) % len(cases); i%folds != net%folds && len(seen) < maxCases {
				seen = append(seen, cases[i])
			}
		}
		w := m.network(net)
		for i := range w {
			w[i] = 1.4*rng.Float64() - 0.7
		}
		steps := max(minSteps, min(stepBudget/(len(seen)*len(w)), maxSteps))
		if err := newRegression(m.shape, baseDecay+m.head.Decay, s.z, m.lags, seen).train(ctx, w, steps); err != nil {
			return err
		}
		for i := net % folds; i < len(cases); i += folds {
			m.gather(x, s.z[:cases[i]])
			errs[i] += (s.z[cases[i]] - m.shape.predict(w, x, units)) * folds / networks
		}
	}
	m.head.Spread = newSpread(errs)
	return nil
}
