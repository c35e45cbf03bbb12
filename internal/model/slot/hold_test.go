package slot

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAHeldSlotIsItsMeanOverTime(t *testing.T) {
	g := NewGrid(Size{Millis: 100}, time.UTC)
	s := Samples{Times: []int64{50, 175, 510, 610}, Values: []float64{8, 4, 1, 3}, Holes: []int64{350}}
	held := g.CollectHeld(s, 620)
	require.Equal(t, "[8 7 4 4 NaN 1 2]", fmt.Sprint(held.Floats()))
	require.ElementsMatch(t, []float64{8, 8, 8, 4}, held.Slots[1].Picks)
	require.Zero(t, held.Slots[2].Picked, "one value has no spread")
	require.EqualValues(t, 410, s.HeldFor(0, 620))

	s.Holes = append(s.Holes, 700)
	require.EqualValues(t, 7, g.CollectHeld(s, 2000).End(), "a hole ends the series")
}

func TestAnglesHaveACircularMean(t *testing.T) {
	g := NewGrid(Size{Millis: 100}, time.UTC)
	s := Samples{Times: []int64{0, 50, 100, 150}, Values: []float64{350, 20, 340, 10}, Wrap: 360}
	require.InDeltaSlice(t, []float64{5, 355}, g.Collect(s, false).Floats(), 1e-9)
	require.InDeltaSlice(t, []float64{5, 355}, g.CollectHeld(s, 200).Floats(), 1e-9)
	require.Zero(t, Angle(-1e-20, 360))
}

func TestASpanTakesEverySlotThatItTouches(t *testing.T) {
	spans := Merge([]Span{{250, 300}, {190, 260}, {499, 500}})
	require.Equal(t, Spans{{190, 300}, {499, 500}}, spans)
	s := Series{Grid: NewGrid(Size{Millis: 100}, time.UTC), Slots: make([]Value, 6)}
	require.Equal(t, "[0 NaN NaN 0 NaN 0]", fmt.Sprint(s.Without(spans).Floats()))
	require.Equal(t, make([]float64, 6), s.Floats())
}
