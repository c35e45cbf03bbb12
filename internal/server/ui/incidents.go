package ui

import (
	"context"
	"math"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

const (
	// coarsestJudgement is the longest step at which anomaly is evaluated, unless samples are
	// further apart. It shows each incident for longer than that, so none is missed.
	coarsestJudgement = 5 * slot.Minute
	// maxJudgements is the limit of Prometheus's API on the steps of a range query.
	maxJudgements = 11_000
)

// status is what anomaly makes of a series' newest sample.
type status struct {
	Live bool  `json:"live"`
	Last int64 `json:"last"`
	// Size is as of the last sample. It is null if the series is too young to tell.
	Size number `json:"size"`
}

// judgedAt is when to ask anomaly about the newest sample. If the next one is late, that is
// while it was fresh: anomaly has less patience than the page, and a rate sinks as it waits.
// The time is a whole step, so that series which stopped together can share a query.
func (w watch) judgedAt(now int64) int64 {
	if now <= w.line.last+w.step || w.line.held && w.line.isLive(now) {
		return now
	}
	return nextStep(w.line.last, w.step)
}

func (p *page) statusOf(ctx context.Context, w watch) (status, error) {
	now := time.Now().UnixMilli()
	st := status{Live: w.line.isLive(now), Last: w.line.last, Size: missing}
	at := w.judgedAt(now)
	size, _, _, err := p.evaluate(ctx, w.Call("anomaly"), at, at, 1)
	if size.Len() > 0 {
		st.Size = number(size.Values[0])
	}
	return st, err
}

// verdict is anomaly's view of one moment.
type verdict struct {
	Time     int64  `json:"time"`
	Size     number `json:"size"`
	Actual   number `json:"actual"`
	Expected number `json:"expected"`
	Lower    number `json:"lower"`
	Upper    number `json:"upper"`
}

type incident struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
	Open  bool  `json:"open"` // it lasts to the end of the range
	// Worst is when the value was furthest from the expected one, in the direction of the incident.
	Worst verdict `json:"worst"`
}

// normalRange is what was normal over a stretch of history, and when a series was not.
type normalRange struct {
	status
	// Show is what the values are of. For a counter that is its growth, even if the chart shows its values.
	Show      quantity   `json:"show"`
	From      int64      `json:"from"` // later than the chart's, if that is very long
	StepMs    int64      `json:"stepMs"`
	Times     []int64    `json:"times"`
	Lower     []number   `json:"lower"`
	Upper     []number   `json:"upper"`
	Incidents []incident `json:"incidents"`
	Focus     *verdict   `json:"focus"` // at the parameter at
}

// watchOf reads a selection, and the parameters sensitivity, direction and min_change.
func (p *page) watchOf(ctx context.Context, form url.Values) (*selection, watch, error) {
	options, err := optionsOf(form, option.Incident, "sensitivity", "direction", "min_change")
	if err != nil {
		return nil, watch{}, err
	}
	s, err := p.oneLine(ctx, form)
	if err != nil {
		return nil, watch{}, err
	}
	w, err := s.watch(ctx, options)
	return s, w, err
}

// normal leaves out the band if the parameter band is 0.
func (p *page) normal(ctx context.Context, r *http.Request) (*normalRange, error) {
	form := r.URL.Query()
	s, w, err := p.watchOf(ctx, form)
	if err != nil {
		return nil, err
	}
	step := w.step * max(1, min((s.shown.To-s.shown.From)/w.step/maxJudgements+1, coarsestJudgement/w.step))
	end := s.last - (s.last-s.shown.To)/step*step // in step with the samples
	if w.line.derived() && step == slot.Day {     // a subquery has points only on its own steps
		end = nextStep(end, step)
	}
	start := end - min(max(0, end-s.shown.From)/step, maxJudgements)*step
	withBand := form.Get("band") != "0"
	verdicts, err := p.verdicts(ctx, w, start, end, step, withBand)
	if err != nil {
		return nil, err
	}
	n := &normalRange{Show: w.line.show, From: start, Incidents: incidentsIn(verdicts, step, s.meaning.Angle)}
	if withBand {
		n.drawBand(verdicts, max(step, s.spacing.Span()))
	}
	if at, ok := parseTime(form.Get("at")); ok {
		focus, err := p.verdicts(ctx, w, at, at, step, true)
		if err != nil {
			return nil, err
		}
		n.Focus = &focus[0]
	}
	n.status, err = p.statusOf(ctx, w)
	return n, err
}

// verdicts has an entry for each step, with null for what is not known then.
func (p *page) verdicts(ctx context.Context, w watch, start, end, step int64, withBand bool) ([]verdict, error) {
	all := make([]verdict, (end-start)/step+1)
	for i := range all {
		all[i] = verdict{start + int64(i)*step, missing, missing, missing, missing, missing}
	}
	actual := w.line.instant(w.step)
	if !w.line.derived() && start == end { // an alert's time need not be a sample's
		actual = w.line.instant(3 * max(w.step, w.line.spacing.Span()))
	}
	parts := []struct {
		expr  string
		field func(*verdict) *number
	}{
		{actual, func(v *verdict) *number { return &v.Actual }},
		{w.Call("anomaly"), func(v *verdict) *number { return &v.Size }},
		{w.Call("anomaly_expected"), func(v *verdict) *number { return &v.Expected }},
		{w.Call("anomaly_expected", "bound=lower"), func(v *verdict) *number { return &v.Lower }},
		{w.Call("anomaly_expected", "bound=upper"), func(v *verdict) *number { return &v.Upper }},
	}
	if !withBand {
		parts = parts[:3]
	}
	for _, part := range parts {
		points, _, _, err := p.evaluate(ctx, part.expr, start, end, step)
		if err != nil {
			return nil, err
		}
		for i, t := range points.Times {
			*part.field(&all[(t-start)/step]) = number(points.Values[i])
		}
	}
	return all, nil
}

func isKnown(n number) bool { return !math.IsNaN(float64(n)) }

// drawBand keeps about a point for each column, with the widest edges in it.
func (n *normalRange) drawBand(verdicts []verdict, spacing int64) {
	known := slices.DeleteFunc(slices.Clone(verdicts), func(v verdict) bool { return !isKnown(v.Actual + v.Lower + v.Upper) })
	stride := len(known)/usualColumns + 1
	n.StepMs = int64(stride) * spacing
	for column := range slices.Chunk(known, stride) {
		lower, upper := column[0].Lower, column[0].Upper
		for _, v := range column {
			lower, upper = min(lower, v.Lower), max(upper, v.Upper)
		}
		n.Times, n.Lower, n.Upper = append(n.Times, column[len(column)/2].Time), append(n.Lower, lower), append(n.Upper, upper)
	}
}

// incidentsIn finds the runs of steps at which anomaly is not 0.
func incidentsIn(verdicts []verdict, step int64, angles bool) []incident {
	departure := func(v verdict) float64 {
		distance := float64(v.Actual - v.Expected)
		if angles {
			distance = math.Remainder(distance, 360)
		}
		return distance * math.Copysign(1, float64(v.Size))
	}
	all := []incident{}
	wasOpen := false
	for _, v := range verdicts {
		isOpen := isKnown(v.Size) && v.Size != 0
		if isOpen && !wasOpen {
			all = append(all, incident{Start: v.Time, Worst: v})
		}
		wasOpen = isOpen
		if !isOpen {
			continue
		}
		current := &all[len(all)-1]
		current.End = v.Time + step
		if worst := departure(current.Worst); departure(v) > worst || math.IsNaN(worst) {
			current.Worst = v
		}
	}
	if wasOpen {
		all[len(all)-1].Open = true
	}
	return all
}
