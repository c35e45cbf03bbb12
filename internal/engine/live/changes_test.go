package live

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

func TestChangesMissNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		var c changes
		var added []int64
		for range 1 + rng.IntN(6) {
			from := rng.Int64N(100) - 50
			s := slot.Span{From: from, To: from + rng.Int64N(10)}
			c.add(s)
			for at := s.From; at < s.To; at++ {
				added = append(added, at)
			}
		}
		for _, at := range added {
			require.True(t, c.touch(slot.Span{From: at, To: at + 1}), "%v lacks %d", c, at)
		}
	}
}

func TestChangesKeepBothEndsApart(t *testing.T) {
	var c changes
	for _, at := range []int64{1000, 0, 1001, 5, 1002} {
		c.add(slot.Span{From: at, To: at + 1})
	}
	require.False(t, c.touch(slot.Span{From: 6, To: 1000}))
}
