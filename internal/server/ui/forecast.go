package ui

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/almanac/almanac/internal/model/slot"
)

// supplyHorizon is how far ahead the page looks for a supply, such as a disk's space, to run out.
const supplyHorizon = 30 * slot.Day

// outlook is the forecast at the horizon.
type outlook struct {
	Time     int64    `json:"time"`
	Forecast number   `json:"forecast"`
	Notes    []string `json:"notes"`
}

// rowOutlook is what the table of a metric fills in.
type rowOutlook struct {
	outlook
	status
}

func (p *page) outlook(ctx context.Context, r *http.Request) (row rowOutlook, err error) {
	s, err := p.oneLine(ctx, r.URL.Query())
	if err != nil {
		return row, err
	}
	row.outlook, err = p.outlookOf(ctx, s.refitAlways())
	if err != nil {
		return row, err
	}
	w, err := s.watch(ctx, nil)
	if err != nil {
		return row, err
	}
	row.status, err = p.statusOf(ctx, w)
	return row, err
}

func (p *page) outlookOf(ctx context.Context, s *selection) (outlook, error) {
	t := s.target(s.horizon)
	o := outlook{Time: s.shownAt(t), Forecast: missing, Notes: s.strays.Warnings(s.name())}
	point, _, notes, err := p.evaluate(ctx, s.call("forecast", s.pinned(), "0"), t, t, 1)
	for _, note := range notes {
		o.Notes = append(o.Notes, strings.TrimPrefix(strings.TrimPrefix(note, "PromQL info: "), "PromQL warning: "))
	}
	if point.Len() > 0 {
		o.Forecast = number(point.Values[0])
	}
	return o, err
}

type forecast struct {
	outlook
	Model   string   `json:"model"`
	Times   []int64  `json:"times"`
	Mean    []number `json:"mean"`
	Lower   []number `json:"lower"`
	Upper   []number `json:"upper"`
	At      int64    `json:"at"` // when Queries give the last of those
	Queries []string `json:"queries"`
	// RunsOut is when a supply is forecast to reach zero, or 0.
	RunsOut int64 `json:"runsOut"`
}

func (p *page) forecast(ctx context.Context, r *http.Request) (*forecast, error) {
	s, err := p.oneLine(ctx, r.URL.Query())
	if err != nil {
		return nil, err
	}
	s = s.refitAlways()
	f := &forecast{At: s.end(), Times: []int64{}}
	f.outlook, err = p.outlookOf(ctx, s)
	if err != nil {
		return nil, err
	}
	size := s.grid.Size()
	ahead := int64(s.horizon) * size.Span()
	if size.Months > 0 { // months differ in length, so aim at the middle of one
		ahead = (s.target(s.horizon) - s.end()) / slot.Day * slot.Day
	}
	for i, path := range []*[]number{&f.Mean, &f.Lower, &f.Upper} {
		function := []string{"forecast", "forecast_lower", "forecast_upper"}[i]
		points, _, _, err := p.evaluate(ctx, s.call(function, s.pinned(), "0"), s.target(1), s.target(s.horizon), size.Span())
		if err != nil {
			return nil, err
		}
		*path, f.Times = numbers(points.Values), f.Times[:0]
		for _, t := range points.Times {
			f.Times = append(f.Times, s.shownAt(t))
		}
		f.Queries = append(f.Queries, s.call(function, "", slot.FormatDuration(ahead)))
	}
	_, info, _, err := p.evaluate(ctx, s.call("forecast_info", ""), s.end(), s.end(), 1)
	if err != nil {
		return nil, err
	}
	f.Model = info.Get("model")
	f.RunsOut, err = p.runsOut(ctx, s)
	return f, err
}

func (p *page) runsOut(ctx context.Context, s *selection) (int64, error) {
	if !s.meaning.isSupply || s.show != showValue {
		return 0, nil
	}
	// A trend is not followed for longer than it has been seen.
	within := min(supplyHorizon, roundDown(s.last-s.first))
	expr := s.call("time_until", "", "0", strconv.Quote("within="+slot.FormatDuration(within)))
	wait, _, _, err := p.evaluate(ctx, expr, s.end(), s.end(), 1)
	if wait.Len() == 0 || wait.Values[0] <= 0 || wait.Values[0]*1000 > float64(within) {
		return 0, err
	}
	return s.end() + int64(wait.Values[0]*1000), err
}
