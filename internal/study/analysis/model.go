package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// fitTextbook fits the model that the report explains: the one that the options ask
// for if they have an order, and else the best of a search with the season found.
func (a *analyst) fitTextbook(ctx context.Context) (*model.Model, error) {
	set := a.in.Settings
	set.Wrap = 0 // the report explains the values as they are
	if !set.Textbook {
		set.Model, set.Textbook = "arima", true
		set.Seasons = []option.Season{}
		if a.Season != nil {
			set.Seasons = []option.Season{{Slots: a.Season.Period}}
		}
	}
	recent := a.series
	recent.First += int64(a.ModelledFrom)
	recent.Slots = recent.Slots[a.ModelledFrom:]
	m, err := model.Fit(ctx, recent, set)
	if err != nil {
		a.lambda = set.Lambda
		return nil, err
	}
	fitted, _ := m.Textbook()
	a.lambda = fitted.Spec().Lambda
	return m, nil
}

// forecastsByTextbook reports whether the model that is explained also makes the forecast.
func (a *analyst) forecastsByTextbook() bool {
	return a.in.Settings.Textbook && a.in.Settings.Wrap == 0 && a.ModelledFrom == 0
}

// forecast gives what model.Predict would, without fitting the same model twice.
func (a *analyst) forecast(ctx context.Context, textbook *model.Model) error {
	m, set := textbook, a.in.Settings
	if !a.forecastsByTextbook() {
		var err error
		m, err = model.Fit(ctx, a.series, set)
		if err != nil {
			return err
		}
	}
	prediction, err := m.Predict(a.future, set.Level)
	if err != nil {
		return err
	}
	f := &Forecast{Model: prediction.Model, Notes: prediction.Notes, Level: set.Level, Times: prediction.Times}
	for _, p := range prediction.Points {
		f.Mean = append(f.Mean, Number(p.Mean))
		f.Lower = append(f.Lower, Number(p.Lower))
		f.Upper = append(f.Upper, Number(p.Upper))
	}
	a.Forecast = f
	return nil
}

func (a *analyst) describeModel(textbook *model.Model) {
	m, candidates := textbook.Textbook()
	ar, ma := m.Process().Roots()
	a.order = m.Spec().Order
	a.cycleSlots = textbook.Cycle(len(a.y))
	a.Model = &Model{
		Name: m.String(), Order: a.order.String(), Constant: m.Spec().Constant, Lambda: a.lambda, Converged: m.Converged(),
		Sigma2: Number(m.Sigma2()), LogLik: Number(m.LogLik()), AIC: Number(m.AIC()), AICc: Number(m.AICc()), BIC: Number(m.BIC()),
		ARRoots: roots(ar), MARoots: roots(ma), Candidates: []Candidate{}, Coefficients: []Coefficient{},
	}
	if textbook.Fallback {
		a.Model.Notes = textbook.Notes
	}
	for _, c := range m.Coefficients() {
		a.Model.Coefficients = append(a.Model.Coefficients, Coefficient{c.Name, Number(c.Value), Number(c.StdErr)})
	}
	for _, c := range candidates {
		a.Model.Candidates = append(a.Model.Candidates, Candidate{specName(c.Spec), Number(c.Score), c.Approximate, c.Rejected})
	}
	if len(candidates) > 0 {
		a.Model.Candidates[0].Name = m.String()
	}
	a.checkResiduals(m.Residuals(a.recent))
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

// checkResiduals tests the residuals. Ljung-Box takes them all, as R and ljung_box_pvalue
// do; the rest leaves out the zeros that stand for the start of differencing.
func (a *analyst) checkResiduals(e []float64) {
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
	r.ShapiroWilk = outcome(stattest.ShapiroWilk(e))
	r.JarqueBera = outcome(stattest.JarqueBera(e))
	r.Runs = outcome(stattest.Runs(e))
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
