package model

import (
	"context"
	"encoding/gob"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("textbook", &textbook{}) }

// textbook is ARIMA as R gives it, with regressors if the series has any.
type textbook struct {
	ARIMA *arima.Model
	// candidates are the models that a search tried, best first. They are not encoded.
	candidates []arima.Candidate
}

func fitTextbook(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	lambda, err := boxCox(s, set)
	if err != nil {
		return nil, err
	}
	t := &textbook{}
	if set.Order == nil {
		opts := arima.SearchOptions{Period: TextbookPeriod(s.Grid.Size(), set), Constant: set.Constant, Lambda: lambda}
		opts.Trace = func(c arima.Candidate) { t.candidates = append(t.candidates, c) }
		t.ARIMA, err = arima.Search(ctx, s.Floats(), opts, regressors(s)...)
		return t, err
	}
	fixed := arima.Spec{Order: *set.Order, Constant: set.Order.D+set.Order.SeasonalD == 0, Lambda: lambda}
	if set.Constant != nil {
		fixed.Constant = *set.Constant
	}
	t.ARIMA, err = arima.Fit(ctx, s.Floats(), fixed, regressors(s)...)
	return t, err
}

// Textbook returns the ARIMA model behind order=, or nil for any other method. Straight
// after a Fit that searched for the order, it also returns the models tried, best first.
// The caller must not change either.
func (m *Model) Textbook() (*arima.Model, []arima.Candidate) {
	if t, ok := m.Method.(*textbook); ok {
		return t.ARIMA, t.candidates
	}
	return nil, nil
}

func regressors(s slot.Series) []arima.Regressor {
	var x []arima.Regressor
	for _, r := range s.Regressors {
		x = append(x, arima.Regressor{Name: r.Name, Values: r.Y})
	}
	return x
}

func (t *textbook) refit(ctx context.Context, s slot.Series, _ option.Settings) (method, error) {
	m, err := t.ARIMA.Refit(ctx, s.Floats(), regressors(s)...)
	return &textbook{ARIMA: m}, err
}

func (t *textbook) observe(_ slot.Grid, _ int64, v slot.Value, row []float64) {
	_ = t.ARIMA.UpdateWith(v.Y, row) // a row has one value for each input
}

func (t *textbook) forecast(_ slot.Grid, _ int64, h int, level float64, rows [][]float64) []forecast.Point {
	if rows != nil {
		// A step's forecast depends on its own row alone.
		if path, err := t.ARIMA.ForecastWith(slices.Repeat(rows[h-1:], h), level); err == nil {
			return path
		}
		return slices.Repeat([]forecast.Point{{Mean: math.NaN()}}, h)
	}
	return t.ARIMA.Forecast(h, level)
}

func (t *textbook) clone() method { return &textbook{ARIMA: t.ARIMA.Clone().(*arima.Model)} }

func (t *textbook) periods() []float64 {
	if period := t.ARIMA.Spec().Order.Period; period > 0 {
		return []float64{float64(period)}
	}
	return nil
}

func (t *textbook) String() string { return t.ARIMA.String() }

func (t *textbook) residuals(s slot.Series) (errors []float64, fitted, period int) {
	o := t.ARIMA.Spec().Order
	return t.ARIMA.Residuals(s.Floats(), regressors(s)...), o.P + o.Q + o.SeasonalP + o.SeasonalQ, o.Period
}

func (t *textbook) orders() []Stat { return orderStats(t.ARIMA.Spec().Order) }

func orderStats(o arima.Order) []Stat {
	stats := []Stat{figure("p", float64(o.P)), figure("d", float64(o.D)), figure("q", float64(o.Q))}
	if o.Period > 0 {
		stats = append(stats, figure("P", float64(o.SeasonalP)), figure("D", float64(o.SeasonalD)),
			figure("Q", float64(o.SeasonalQ)), figure("period", float64(o.Period)))
	}
	return stats
}

func (t *textbook) stats() []Stat {
	m := t.ARIMA
	var out []Stat
	for _, c := range m.Coefficients() {
		out = append(out, Stat{c.Name, c.Value, c.StdErr})
	}
	if lambda := m.Spec().Lambda; lambda != nil {
		out = append(out, figure("lambda", *lambda))
	}
	return append(out, figure("sigma2", m.Sigma2()), figure("loglik", m.LogLik()),
		figure("aic", m.AIC()), figure("aicc", m.AICc()), figure("bic", m.BIC()))
}
