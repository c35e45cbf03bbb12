package subquery

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/store"
)

// Package query tests the results against whole evaluations. These tests are of what a query cannot arrange.

const last = 600 * slot.Minute

type rig struct {
	*testing.T
	*Cache
	store *store.Store
}

// newRig stores x, which is its minute's number up to last.
func newRig(t *testing.T) *rig {
	s, err := store.Open(filepath.Join(t.TempDir(), "test.db"), store.Options{})
	require.NoError(t, err)
	c := &Cache{}
	models, err := live.NewRegistry(live.Options{Store: s, Memory: 1 << 30, Logger: slog.New(slog.DiscardHandler), Written: c.Written})
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, models.Close())
		require.NoError(t, s.Close())
	})
	engine := promql.NewEngine(promql.EngineOpts{MaxSamples: 1e6, Timeout: time.Minute, Parser: plan.NewParser(parser.Options{})})
	c.Config = Config{Store: s, Engine: engine, Models: models, Memory: 1 << 20, MaxSamples: 1e6}
	r := &rig{t, c, s}
	r.write(0, last, 0)
	return r
}

func (r *rig) write(from, to int64, shift float64) {
	app := r.store.Appender(r.Context())
	for t := from; t <= to; t += slot.Minute {
		_, err := app.Append(0, labels.FromStrings("__name__", "x", "host", "a"), t, float64(t/slot.Minute)+shift)
		require.NoError(r, err)
	}
	require.NoError(r, app.Commit())
}

func parse(t *testing.T, text string) parser.Expr {
	expr, err := plan.NewParser(parser.Options{}).ParseExpr(text)
	require.NoError(t, err)
	return expr
}

// begin evaluates the only series of an expression, and leaves the session open.
func (r *rig) begin(text string) (*Session, live.Series) {
	s, err := r.Open(r.Context(), Request{
		Expr: parse(r.T, text), Step: slot.Minute, Lookback: 5 * time.Minute,
		From: last - 2*slot.Hour, First: last, Last: last, Tail: 4 * slot.Minute, Admit: func(int64) error { return nil },
	})
	require.NoError(r, err)
	groups, err := s.Next(r.Context())
	require.NoError(r, err)
	return s, groups[0].Series[0].Series
}

// upper forecasts abs(x) with a live model, and closes the session.
func (r *rig) upper(s *Session, series live.Series) float64 {
	defer s.Close()
	set, err := option.Parse([]string{"order=(1,1,0)"}, option.Live)
	require.NoError(r, err)
	call := &live.Call{Job: live.Job{Subquery: "abs(x)", Step: slot.Minute, Window: 2 * slot.Hour, Settings: set}, End: last}
	w, err := r.Models.Walk(r.Context(), call, series)
	require.NoError(r, err)
	defer w.Close()
	p, err := w.Forecast(r.Context(), live.Request{Cut: live.Cut{End: last, Through: last}, Target: last + slot.Minute})
	require.NoError(r, err)
	return p.Upper
}

func TestWriteBetweenEvaluationAndWalkIsNotLost(t *testing.T) {
	const late = last - slot.Hour
	other := newRig(t)
	other.write(late, late, 30)
	want := other.upper(other.begin("abs(x)"))

	r := newRig(t)
	s, series := r.begin("abs(x)")
	r.write(late, late, 30)
	require.NotEqual(t, want, r.upper(s, series), "the session had its points already")
	require.Equal(t, want, r.upper(r.begin("abs(x)")))
}

func TestSeriesThatIsBornDuringTheListingIsNotLost(t *testing.T) {
	r := newRig(t)
	request := Request{Expr: parse(t, `sum(x)`), Step: slot.Minute, Lookback: 5 * time.Minute, From: 0, First: last, Last: last, Admit: func(int64) error { return nil }}
	s := r.open(request)
	listed, err := s.view.selectInputs(t.Context(), s.view.inputs[0].Matchers, 0, last)
	require.NoError(t, err)
	app := r.store.Appender(t.Context())
	_, err = app.Append(0, labels.FromStrings("__name__", "x", "host", "b"), last, 1000)
	require.NoError(t, err)
	require.NoError(t, app.Commit())
	r.Models.Deliver()
	s.add(map[string]*part{}, 0, listed)
	_, err = s.Next(t.Context())
	require.NoError(t, err)
	s.Close()

	s, series := r.begin(`sum(x)`)
	defer s.Close()
	_, values, err := series.Read(last, last, nil, nil)
	require.NoError(t, err)
	require.Equal(t, []float64{1600}, values)
}

func TestViewKeepsOnlyTheTail(t *testing.T) {
	r := newRig(t)
	s, _ := r.begin("abs(x)")
	s.Close()
	for _, g := range s.view.groups {
		require.Len(t, g.outputs[0].floats, 5)
	}
	s, series := r.begin("abs(x)")
	defer s.Close()
	_, values, err := series.Read(last-7*slot.Minute, last-2*slot.Minute, nil, nil)
	require.NoError(t, err)
	require.Equal(t, []float64{593, 594, 595, 596, 597, 598}, values)
}

func TestViewsAreDroppedWhenIdleOrTooMany(t *testing.T) {
	r := newRig(t)
	r.Memory = 10_000
	for i := range 20 {
		s, _ := r.begin(fmt.Sprintf(`x{host="a"} + %d`, i))
		s.Close()
		require.LessOrEqual(t, r.bytes, r.Memory)
	}
	require.Greater(t, len(r.views), 2)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dropIdle(time.Now().Add(live.ModelIdle + time.Minute))
	require.Empty(t, r.views)
	require.Empty(t, r.readers)
	require.Zero(t, r.bytes)
}

func TestWriteFindsOnlyTheViewsOfItsInstance(t *testing.T) {
	all := readers{}
	add := func(text string) { all.add(&view{name: text, inputs: plan.Inputs(parse(t, text), 0)}) }
	for i := range 100 {
		add(fmt.Sprintf(`x{instance="%d",job="a"}`, i))
	}
	for _, text := range []string{`y`, `y + x`, `{job="a"}`, `{job=~"a|b"}`, `x{zone=""}`} {
		add(text)
	}
	var found []string
	all.visit(labels.FromStrings("__name__", "x", "instance", "7", "job", "a"), func(v *view) { found = append(found, v.name) })
	require.ElementsMatch(t, []string{`x{instance="7",job="a"}`, `y + x`, `{job="a"}`, `{job=~"a|b"}`, `x{zone=""}`}, found)
}
