package analysis

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// judge puts the findings into words.
func (a *analyst) judge() {
	if a.Stationarity != nil {
		a.Verdicts = append(a.Verdicts, a.judgeStationarity(), a.judgeSeason())
	}
	if a.Problem != "" {
		a.Verdicts = append(a.Verdicts, Verdict{Topic: "Model", Text: "None: " + a.Problem + "."})
		return
	}
	a.Verdicts = append(a.Verdicts, a.judgeModel(), a.judgeResiduals())
	if a.Residuals.Correlations != nil {
		a.Verdicts = append(a.Verdicts, a.judgeBounds())
	}
	if len(a.Residuals.Outliers) > 0 {
		a.Verdicts = append(a.Verdicts, a.judgeOutliers())
	}
	a.Verdicts = append(a.Verdicts, a.judgeForecast())
}

func (a *analyst) judgeStationarity() Verdict {
	s, v := a.Stationarity, Verdict{Topic: "Stationary?"}
	switch {
	case s.Differences > 1:
		v.Text = "No. Both its level and its rate of change keep moving, so it is best modelled by how that rate changes (2 differences)."
	case s.Differences > 0 && s.ADF.Rejects() && s.SeasonalDifferences == 0:
		v.Text = "Not quite. It returns from its swings, but to a level that shifts, so it is best modelled by its changes (1 difference)."
	case s.Differences > 0:
		v.Text = "No. Its level moves over time, so it is best modelled by its changes (1 difference)."
	case s.SeasonalDifferences > 0 && s.KPSS.Rejects():
		v.Text = "No. Its level moves over time."
	case s.SeasonalDifferences > 0:
		v.Text = "Apart from its season, yes: there is no clear sign that its level moves."
	case s.ADF.Rejects():
		v.Text = "Yes. It keeps returning to a steady level."
	default:
		v.Text = "Probably. The tests show neither that its level moves nor that it is steady; more data would tell."
	}
	if s.SeasonalDifferences > 0 {
		v.Text += fmt.Sprintf(" Each value is best compared with the one %s before (1 seasonal difference).", a.spanOf(a.period()))
	}
	if a.Model != nil && (a.order.D != s.Differences || a.order.SeasonalD != s.SeasonalDifferences) && a.in.Settings.Order != nil {
		v.Advice = "The given order differences otherwise: compare with a run without --order."
	}
	return v
}

func (a *analyst) judgeSeason() Verdict {
	s, v := a.Season, Verdict{Topic: "Season"}
	switch {
	case s == nil && a.in.Settings.Seasons != nil:
		v.Text = "None, as --season asks."
		return v
	case s == nil:
		v.Text, v.Advice = "None found.", "If you know of one, give its length with --season."
		if a.cycleSlots > 0 {
			v.Text = fmt.Sprintf("None of a fixed length. The model follows a cycle of about %s, whose timing drifts.", a.spanOf(a.cycleSlots))
			v.Advice = ""
		}
		return v
	case s.Given:
		v.Text = fmt.Sprintf("Every %s, as given.", strings.TrimPrefix(a.spanOf(s.Period), "1 "))
	default:
		v.Text = fmt.Sprintf("It repeats every %s.", strings.TrimPrefix(a.spanOf(s.Period), "1 "))
	}
	if s.Strength.finite() {
		v.Text += fmt.Sprintf(" That explains %.0f%% of the movement about the trend.", 100*s.Strength)
	} else {
		v.Text += " The data is too short to show it."
	}
	if a.Model != nil && a.order.SeasonalP+a.order.SeasonalD+a.order.SeasonalQ == 0 {
		v.Text += " The model has no seasonal part."
		if s.Period > longSeason && s.Strength.finite() {
			v.Advice = "ARIMA follows a season best in a few dozen slots: try --slot " + a.largerSlot() + "."
		}
	}
	return v
}

// longSeason is a period, in slots, above which larger slots are advised.
const longSeason = 30

// largerSlot is a size at which the season is no longer long.
func (a *analyst) largerSlot() string {
	return a.size.Coarsen(int64(a.period())*a.size.Span(), longSeason).String()
}

func (a *analyst) judgeModel() Verdict {
	m, o := a.Model, a.order
	var uses []string
	use := func(count int, format, noun string) {
		if count == 1 {
			uses = append(uses, fmt.Sprintf(format, noun))
		} else if count > 1 {
			uses = append(uses, fmt.Sprintf(format, plural(count, noun)))
		}
	}
	use(o.P+o.D, "the last %s", "value")
	use(o.Q, "its own last %s", "error")
	use(o.SeasonalP+o.SeasonalD, "the same point of the last %s", "season")
	use(o.SeasonalQ, "its errors at that point of the last %s", "season")
	switch {
	case m.Constant && o.D+o.SeasonalD > 0:
		uses = append(uses, "a steady drift")
	case m.Constant:
		uses = append(uses, "the average")
	}
	v := Verdict{Topic: "Model", Text: m.Name + ", which takes the series for noise about zero."}
	if len(uses) > 0 {
		v.Text = m.Name + ", which forecasts from " + list(uses) + "."
	}
	if len(m.Candidates) > 0 {
		v.Text += fmt.Sprintf(" Of %s tried, it best balances fit and simplicity.", plural(len(m.Candidates), "model"))
	} else if len(m.Notes) == 0 {
		v.Text += " The order was given."
	}
	v.Text += notes(m.Notes)
	// Models within 2 of the best AICc have substantial support (Burnham and Anderson, 2002).
	if c := m.Candidates; len(c) > 1 && !c[1].Approximate && c[1].AICc-c[0].AICc < 2 {
		v.Text += " " + c[1].Name + " is about as good."
	}
	if a.ModelledFrom > 0 {
		v.Text += fmt.Sprintf(" It is fitted to the newest %d slots; a larger --slot reaches further back.", len(a.recent))
	}
	if !m.Converged {
		v.Advice = "The estimates did not settle: try an --order with fewer terms."
	}
	return v
}

func (a *analyst) judgeResiduals() Verdict {
	r, v := a.Residuals, Verdict{Topic: "Residuals"}
	switch {
	case r.LjungBox == nil || r.Correlations == nil:
		v.Text = "Not tested: the model's errors are too few, or all alike."
		return v
	case !r.LjungBox.Rejects():
		v.Text = "Clean. The model's errors show no pattern that a better model could use."
		return v
	}
	acf, lag := r.Correlations.ACF, 1
	for k := 2; k < len(acf) && k <= r.LjungBox.Lags; k++ {
		if acf[k].abs() > acf[lag].abs() {
			lag = k
		}
	}
	worst := fmt.Sprintf("errors %s apart are correlated by %.2f", a.spanOf(lag), acf[lag])
	if acf[lag].abs() < 0.1 {
		v.Text = "Nearly clean. A pattern is left, but too weak to matter much: at worst, " + worst + "."
		return v
	}
	if r.LjungBox.PValue >= 0.01 {
		v.Text = "Nearly clean. There is a hint of a pattern, which may be chance: " + worst + "."
		return v
	}
	v.Text = "Not clean. The model misses a pattern: " + worst + "."
	switch period := a.period(); {
	case a.in.Settings.Order != nil:
		v.Advice = "Leave out --order to search for a better one."
	case period > longSeason:
		v.Advice = "Try larger slots, which leave a simpler pattern: --slot " + a.largerSlot() + "."
	case period == 0 && lag > 5:
		v.Advice = fmt.Sprintf("If the data may repeat at that distance, try --season %d.", lag)
	case lag <= 12:
		o := a.order
		o.Q = max(o.Q+1, lag)
		v.Advice = fmt.Sprintf("Try a model that looks back that far: --order '%s'.", o)
	default:
		v.Advice = "The forecast is usable, but trust its bounds less; look for a second season, or a change in the series."
	}
	return v
}

func (a *analyst) judgeBounds() Verdict {
	r, v := a.Residuals, Verdict{Topic: "Bounds"}
	normality := r.ShapiroWilk
	if normality == nil {
		normality = r.JarqueBera
	}
	doubtful := normality.Rejects()
	switch {
	case doubtful:
		v.Text = "Approximate. The errors do not follow a bell curve, so surprises can be larger or more one-sided than the bounds suggest."
	case r.LjungBox.Rejects():
		v.Text = "Approximate. The errors follow a bell curve, but the bounds ignore the pattern left in them."
	default:
		v.Text = "Sound. The errors are close to a bell curve, as the bounds assume."
	}
	if !a.in.Settings.Textbook {
		v.Text += " That is for this model; the forecast below has bounds of its own."
	}
	if a.Summary.Min >= 0 && slices.Min(a.Forecast.Lower) < 0 {
		v.Text += " The forecast's lower bound falls below zero, which the data never does."
		doubtful = true
	}
	if b := a.BoxCox; doubtful && b != nil && a.lambda == nil && b.Guerrero < 0.7 {
		lambda := max(0, math.Round(float64(b.Guerrero)*4)/4)
		if a.Summary.Min == 0 {
			lambda = max(lambda, 0.25)
		}
		v.Advice = fmt.Sprintf("The swings seem to grow with the level: try --lambda %g, which allows for that.", lambda)
	}
	return v
}

func (a *analyst) judgeOutliers() Verdict {
	all := a.Residuals.Outliers
	var shown []string
	for _, o := range all[:min(3, len(all))] {
		side := "high"
		if o.Score < 0 {
			side = "low"
		}
		shown = append(shown, fmt.Sprintf("%s at %s (%s)", a.FormatValue(o.Value), a.FormatTime(o.Time), side))
	}
	lead := ": "
	if len(all) > len(shown) {
		lead = ", most of all "
	}
	return Verdict{
		Topic:  "Outliers",
		Text:   plural(len(all), "value") + " far from what the model expected" + lead + list(shown) + ".",
		Advice: "Remove any that are mistakes, as they widen the bounds.",
	}
}

func (a *analyst) judgeForecast() Verdict {
	f := a.Forecast
	at := func(i int) string {
		return fmt.Sprintf("%s at %s (%s to %s)", a.FormatValue(f.Mean[i]), a.FormatTime(f.Times[i]), a.FormatValue(f.Lower[i]), a.FormatValue(f.Upper[i]))
	}
	points := []string{at(0)}
	last := len(f.Mean) - 1
	if peak := slices.Index(f.Mean, slices.Max(f.Mean)); a.Season != nil && peak > 0 && peak < last {
		points = append(points, "a peak of "+at(peak))
	}
	if last > 0 {
		points = append(points, at(last))
	}
	by := "the model above"
	if !a.forecastsByTextbook() {
		by = f.Model
	}
	text := fmt.Sprintf("Expect %s. Each range should hold %.10g%% of outcomes. This is what almanac forecast gives, by %s.", list(points), 100*f.Level, by)
	if !a.forecastsByTextbook() {
		text += notes(f.Notes)
	}
	return Verdict{Topic: "Next", Text: text}
}

// notes turns a model's notes into sentences to follow others.
func notes(all []string) (text string) {
	for _, note := range all {
		text += " Note: " + note + "."
	}
	return text
}
