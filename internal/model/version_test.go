package model

import (
	"encoding/json"
	"flag"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

var update = flag.Bool("update", false, "rewrite "+fitsFile+", once Version has been raised")

const fitsFile = "testdata/fits.json"

// recordedFits are forecasts of each kind of model, with the Version that gave them.
type recordedFits struct {
	Version int
	Fits    map[string][]forecast.Point
}

// A saved model is trusted for as long as its Version is current. If a fit changed
// and Version did not, a restarted server would disagree with a fresh one.
func TestAChangedFitNeedsANewVersion(t *testing.T) {
	data, err := os.ReadFile(fitsFile)
	require.NoError(t, err)
	var recorded recordedFits
	require.NoError(t, json.Unmarshal(data, &recorded))
	current := recordedFits{Version, currentFits(t)}

	if Version <= recorded.Version {
		require.Empty(t, changedFits(recorded.Fits, current.Fits), "these fits have changed: raise model.Version, and then run this test with -update")
		require.Equal(t, recorded.Version, Version, "model.Version must never go down")
	}
	if *update {
		data, err = json.MarshalIndent(current, "", " ")
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(fitsFile, append(data, '\n'), 0o600))
		return
	}
	require.Equal(t, recorded.Version, Version, "run this test with -update")
	require.ElementsMatch(t, slices.Collect(maps.Keys(recorded.Fits)), slices.Collect(maps.Keys(current.Fits)), "run this test with -update")
}

// changedFits names the recorded fits that differ from the current ones. CPUs differ in
// the last bits, as some fuse a multiplication with an addition. That moves these figures
// by about 1e-10 of their size (GOAMD64=v1 against v3), so six digits are compared.
func changedFits(recorded, current map[string][]forecast.Point) (names []string) {
	same := func(a, b forecast.Point) bool {
		tolerance := 1e-6 * max(math.Abs(a.Lower), math.Abs(a.Upper))
		return max(math.Abs(a.Mean-b.Mean), math.Abs(a.Lower-b.Lower), math.Abs(a.Upper-b.Upper)) <= tolerance
	}
	for name, points := range recorded {
		if !slices.EqualFunc(points, current[name], same) {
			names = append(names, name)
		}
	}
	return names
}

func currentFits(t *testing.T) map[string][]forecast.Point {
	fits := map[string][]forecast.Point{}
	add := func(data string, s slot.Series, options ...string) {
		fits[data+": "+strings.Join(options, " ")] = lifeOf(t, s, parsed(t, options...))
	}
	for _, name := range option.Models {
		if name == "lstm" {
			add("monthly", monthlySales(), "model=lstm", "epochs=3") // long training magnifies the last bits
		} else {
			add("monthly", monthlySales(), "model="+name)
		}
	}
	add("monthly", monthlySales(), "order=auto")
	add("monthly", monthlySales(), "order=(0,1,1)(0,1,1)[12]", "lambda=auto")
	showers := generated(slot.Size{Millis: slot.Day}, 120, func(_ int, r *rand.Rand) float64 { return max(0, 9*r.NormFloat64()) })
	for _, name := range []string{"auto", "arima", "ets"} {
		add("hourly", swelling(24, 800), "model="+name)
		add("showers", showers, "model="+name)
	}

	set, err := option.Parse(nil, option.Incident)
	require.NoError(t, err)
	fits["hourly: "+set.Model] = lifeOf(t, swelling(24, 800), set)

	explained, random := monthlySales(), rand.New(rand.NewPCG(3, 4))
	x := explained.Floats()
	for i := range x {
		x[i] = x[i]/2 + random.NormFloat64()
	}
	explained.Regressors = []slot.Regressor{{Name: "x", Y: x}}
	for scope, options := range map[option.Scope][]string{option.Regression: {"order=(1,0,0)"}, option.Nowcast: {"lags=3", "training=50", "transform=log"}} {
		set, err := option.Parse(options, scope)
		require.NoError(t, err)
		fits["monthly with a regressor: "+set.Model] = lifeOf(t, explained, set)
	}
	return fits
}

// lifeOf treats a model as the engine does, and returns a forecast from each stage:
// fitted, then saved, restored and shown more slots, and then refitted.
func lifeOf(t *testing.T, s slot.Series, set option.Settings) []forecast.Point {
	const later, horizon = 6, 3
	// The networks take their seed from the values' bits, which must not depend on the CPU.
	s.Slots = slices.Clone(s.Slots)
	for i, v := range s.Slots {
		s.Slots[i].Y = math.Round(v.Y*1024) / 1024
	}
	early := s
	early.Slots, early.Regressors = s.Slots[:len(s.Slots)-later], nil
	row := func(int) []float64 { return nil }
	var future [][]float64
	for _, x := range s.Regressors { // there is at most one
		early.Regressors = []slot.Regressor{{Name: x.Name, Y: x.Y[:len(early.Slots)]}}
		row = func(i int) []float64 { return x.Y[i : i+1] }
		future = slices.Repeat([][]float64{row(len(x.Y) - 1)}, horizon)
	}

	m, err := Fit(t.Context(), early, set)
	require.NoError(t, err)
	require.False(t, m.Fallback, m.Notes)
	fitted := m.Forecast(horizon, set.Level, future)[horizon-1]

	saved, err := m.Encode()
	require.NoError(t, err)
	m, err = Decode(saved, s.Grid)
	require.NoError(t, err)
	for i := len(early.Slots); i < len(s.Slots); i++ {
		m.Observe(s.Slots[i], row(i))
	}
	updated := m.Forecast(horizon, set.Level, future)[horizon-1]

	m, err = m.Refit(t.Context(), s, set)
	require.NoError(t, err)
	return []forecast.Point{fitted, updated, m.Forecast(horizon, set.Level, future)[horizon-1]}
}
