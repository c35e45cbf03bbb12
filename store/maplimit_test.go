package store

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMapLimitIsTheLargestMapThatFits(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct{ size, growth, room, want int64 }{
		{size: 600 * mib, room: 0, want: maxSize32}, // It is too early to ask.
		{size: 950 * mib, room: 2048 * mib, want: maxSize32},
		{size: 950 * mib, room: 2000 * mib, want: 1024 * mib},
		{size: 1025 * mib, growth: 900 * mib, room: 0, want: maxSize32},
		{size: 10 * mib, growth: 500 * mib, room: 300 * mib, want: 256 * mib},
		{size: 10 * mib, growth: 500 * mib, room: 0, want: 16 * mib},
	} {
		l := mapLimit{ceiling: maxSize32, canMap: func(size int64) bool { return size <= c.room }}
		require.Equal(t, c.want, l.limit(c.size, c.growth), "%+v", c)
	}
}

// fill appends to the series x from a time on until that fails. It returns the end of what was stored.
func fill(s *Store, end, batch int64) (int64, error) {
	for {
		if err := appendRange(s, named("x"), end, end+batch); err != nil {
			return end, err
		}
		end += batch
	}
}

func TestFullFileCanAlwaysBeDeletedFrom(t *testing.T) {
	s := openChecked(t, tempPath(t)).withLimits(tinyLimits)
	s.locked(func() { s.file.mapLimit.canMap = func(size int64) bool { return size <= 4<<20 } })
	var start, end int64
	for range 8 {
		reached, err := fill(s, end, 2000)
		require.ErrorIs(t, err, errTooBig)
		require.Greater(t, reached, end)
		require.ErrorContains(t, s.Health(), "writes are failing", "and nothing worse")
		start, end = start+(reached-start)/5, reached
		require.NoError(t, s.Delete(t.Context(), math.MinInt64, start-1, nameIs("x")))
	}
	require.Len(t, times(t, s, "x"), int(end-start))
}
