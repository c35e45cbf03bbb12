package model

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

func TestOnlyDataSentOnChangeLooksSo(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	tenths := func(i int) float64 { return math.Round(30*math.Sin(float64(i)/230)+r.NormFloat64()/4) / 10 }
	always := func(int, bool) bool { return true }
	sometimes := func(int, bool) bool { return r.IntN(3) == 0 }
	onChange := func(_ int, changed bool) bool { return changed }
	for name, c := range map[string]struct {
		value func(minute int) float64
		sent  func(minute int, changed bool) bool
		want  bool
	}{
		"a thermostat":           {func(i int) float64 { return float64(16 + 5*min(1, i%1440/480)) }, onChange, true},
		"a thermometer":          {tenths, onChange, true},
		"scraped":                {tenths, always, false},
		"scraped, and flips":     {func(i int) float64 { return float64(i % 2) }, always, false},
		"most scrapes are lost":  {tenths, sometimes, false},
		"events of any size":     {func(int) float64 { return r.Float64() }, sometimes, false},
		"events of a few sizes":  {func(int) float64 { return float64(r.IntN(20)) }, sometimes, false},
		"five minutes in seven":  {func(i int) float64 { return float64(i % 7) }, func(i int, _ bool) bool { return i%7 < 5 }, false},
		"a counter that changes": {func(i int) float64 { return float64(i) }, sometimes, false},
	} {
		var times []int64
		var values []float64
		for i := range 14 * 1440 {
			v := c.value(i)
			if c.sent(i, len(values) == 0 || v != values[len(values)-1]) {
				times = append(times, int64(i)*slot.Minute+r.Int64N(5*slot.Second))
				values = append(values, v)
			}
		}
		require.Equal(t, c.want, LooksSentOnChange(times, values, parsed(t)), name)
		require.False(t, LooksSentOnChange(times, values, parsed(t, "agg=hold")), name)
	}
}
