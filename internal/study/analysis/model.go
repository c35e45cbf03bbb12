package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model/adaptive"
)

func (a *analyst) estimate(ctx context.Context) error {
	m, candidates, err := a.fit(ctx)
	if err != nil {
		return err
	}
	ar, ma := m.Process().Roots()
	a.cycle = int(math.Round(adaptive.Cycle(m, len(a.y))))
	a.Model = &Model{
		Name: m.String(), Order: m.Spec().Order.String(), Constant: m.Spec().Constant, Lambda: a.lambda, Converged: m.Converged(),
		Sigma2: Number(m.Sigma2()), LogLik: Number(m.LogLik()), AIC: Number(m.AIC()), AICc: Number(m.AICc()), BIC: Number(m.BIC()),
		ARRoots: roots(ar), MARoots: roots(ma), Candidates: candidates, Coefficients: []Coefficient{},
	}
	for _, c := range m.Coefficients() {
		a.Model.Coefficients = append(a.Model.Coefficients, Coefficient{c.Name, Number(c.Value), Number(c.StdErr)})
	}
	if len(candidates) > 0 {
		candidates[0].Name = m.String()
	}
	a.order = m.Spec().Order
	a.check(m.Residuals(a.recent))

	f := &Forecast{Level: a.in.Settings.Level, Times: a.future}
	for _, p := range m.Forecast(len(a.future), f.Level) {
		f.Mean, f.Lower, f.Upper = append(f.Mean, Number(p.Mean)), append(f.Lower, Number(p.Lower)), append(f.Upper, Number(p.Upper))
	}
	a.Forecast = f
	a.suggestQueries()
	return nil
}

func (a *analyst) fit(ctx context.Context) (*arima.Model, []Candidate, error) {
	set, candidates := a.in.Settings, []Candidate{}
	if o := set.Order; o != nil {
		constant := cmp.Or(set.Constant, new(o.D+o.SeasonalD == 0))
		m, err := arima.Fit(ctx, a.recent, arima.Spec{Order: *o, Constant: *constant, Lambda: a.lambda})
		return m, candidates, err
	}
	m, err := arima.Search(ctx, a.recent, arima.SearchOptions{
		Period: a.period(), Constant: set.Constant, Lambda: a.lambda,
		Trace: func(c arima.Candidate) {
			candidates = append(candidates, Candidate{specName(c.Spec), Number(c.Score), c.Approximate, c.Rejected})
		},
	})
	return m, candidates, err
}

func specName(s arima.Spec) string {
	name := "ARIMA" + s.Order.String()
	switch {
	case s.Order.D+s.Order.SeasonalD == 0 && s.Constant:
		return name + " with non-zero mean"
	case s.Constant:
		return name + " with drift"
	}
	return name
}

func roots(all []complex128) []Root {
	out := make([]Root, len(all))
	for i, z := range all {
		out[i] = Root{Number(real(z)), Number(imag(z))}
	}
	return out
}

// check tests the residuals. Ljung-Box takes them all, as R and ljung_box_pvalue
// do; the rest leaves out the zeros that stand for the start of differencing.
func (a *analyst) check(e []float64) {
	o := a.order
	fitted, period := o.P+o.Q+o.SeasonalP+o.SeasonalQ, max(o.Period, a.period())
	if period == 0 && a.size.Months == 1 {
		period = 12
	}
	r := &Residuals{Outliers: []Outlier{}}
	r.LjungBox = outcome(stattest.LjungBox(e, max(min(10, len(e)/2), min(2*period, len(e)/4), fitted+3), fitted))
	unused := o.D + o.SeasonalD*o.Period
	for t, v := range e {
		if unused > 0 && v == 0 {
			e[t] = math.NaN()
			unused--
		}
	}
	r.Values, r.Correlations = numbers(e), correlate(e, period)
	r.ShapiroWilk, r.JarqueBera, r.Runs = outcome(stattest.ShapiroWilk(e)), outcome(stattest.JarqueBera(e)), outcome(stattest.Runs(e))
	normal, sample := stattest.QQ(e)
	r.QQNormal, r.QQSample = numbers(normal), numbers(sample)
	// Residuals that are too few or constant have no outliers.
	found, _ := stattest.Outliers(e, significance)
	for _, x := range found {
		t := a.ModelledFrom + x.Index
		r.Outliers = append(r.Outliers, Outlier{Time: a.Times[t], Value: a.Values[t], Score: Number(x.Score)})
	}
	slices.SortStableFunc(r.Outliers, func(x, y Outlier) int { return cmp.Compare(y.Score.abs(), x.Score.abs()) })
	a.Residuals = r
}
