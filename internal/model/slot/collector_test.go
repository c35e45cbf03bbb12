package slot

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestCollectorGivesTheSlotsOfTheWhole(t *testing.T) {
	for seed := range uint64(24) {
		rng := rand.New(rand.NewPCG(seed, 0))
		size := Size{Millis: []int64{Minute, Hour, Week}[rng.IntN(3)]}
		c := Collector{Grid: NewGrid(size, time.UTC), Sum: seed%3 == 1, Hold: seed%3 == 2, Wrap: float64(seed % 2 * 360)}
		s, now := Samples{Wrap: c.Wrap}, -Day
		broken := rng.IntN(2) == 0
		for range 5 * collectorBatch {
			now += 1 + rng.Int64N(Minute)
			if rng.IntN(200) == 0 {
				now += rng.Int64N(3 * Hour)
			}
			if rng.IntN(50) == 0 {
				broken = !broken
			}
			if broken {
				s.Holes = append(s.Holes, now)
				c.AddHole(now)
				continue
			}
			v := 360 * rng.Float64()
			s.Times = append(s.Times, now)
			s.Values = append(s.Values, v)
			c.Add(now, v)
		}
		want := c.Grid.Collect(s, c.Sum)
		if c.Hold {
			want = c.Grid.CollectHeld(s, now+Day)
		}
		require.Equal(t, fmt.Sprint(want), fmt.Sprint(c.Series(now+Day)), "seed %d", seed)
		require.Less(t, cap(c.pending.Times), 4*collectorBatch)
	}
}
