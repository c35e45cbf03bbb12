package store

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// The limit is the one that 32-bit builds set at 2 GB.
func TestMapLimit(t *testing.T) {
	s := openChecked(t, tempPath(t)).withLimits(tinyLimits)
	s.locked(func() { s.file.mapLimit.ceiling = 256 << 10 })
	var end int64
	for appendRange(s, named("x"), end, end+500) == nil {
		end += 500
		require.Less(t, end, int64(1e6), "the file never filled")
	}
	require.ErrorIs(t, appendRange(s, named("new"), 0, 50_000), errTooBig)
	requireRange(t, s, named("x"), end)
	require.Len(t, s.index.all(), 1)
	require.NoError(t, s.Check(t.Context()))

	s.locked(func() { s.file.mapLimit.ceiling = maxSize32 })
	require.NoError(t, appendRange(s, named("x"), end, end+500))
	require.NoError(t, appendRange(s, named("new"), 0, 10))
	s = openChecked(t, crashImage(t, s))
	requireRange(t, s, named("x"), end+500)
	requireRange(t, s, named("new"), 10)
}

func TestSlowSeriesDoesNotPinTheLog(t *testing.T) {
	l := tinyLimits
	l.minLog, l.maxLog = 16<<10, 16<<10
	s := openChecked(t, tempPath(t)).withLimits(l)
	for i := range 40 {
		require.NoError(t, appendRange(s, named(fmt.Sprint("slow", i)), 0, 1))
	}
	for i := range int64(200) {
		require.NoError(t, appendRange(s, named("fast"), i*100, i*100+100))
		s.locked(func() { require.Less(t, s.log.bytes, 2*l.maxLog) })
	}
	s = openChecked(t, crashImage(t, s))
	requireRange(t, s, named("slow7"), 1)
	requireRange(t, s, named("fast"), 20_000)
}

// Writers race to create the same series while checkpoints run and the store
// closes. Each must read back all that it was acknowledged.
func TestConcurrentUse(t *testing.T) {
	path := tempPath(t)
	s := openChecked(t, path).withLimits(tinyLimits)
	var acknowledged [6]int64
	var faults [6]error
	var started, finished sync.WaitGroup
	for i := range acknowledged {
		started.Add(1)
		finished.Go(func() {
			ready := sync.OnceFunc(started.Done)
			defer ready()
			own := named(fmt.Sprint(i))
			for end := int64(10); faults[i] == nil; end += 10 {
				if faults[i] = errors.Join(appendRange(s, named(fmt.Sprint("shared", end)), 0, 3), appendRange(s, own, end-10, end)); faults[i] != nil {
					return
				}
				acknowledged[i] = end
				ts, _, err := s.Floats(own, 0, math.MaxInt64, nil, nil)
				if faults[i] = err; err == nil && len(ts) != int(end) {
					faults[i] = fmt.Errorf("read %d of %d samples", len(ts), end)
				}
				if end == 400 {
					ready()
				}
			}
		})
	}
	started.Wait()
	require.NoError(t, s.Check(t.Context()))
	require.NoError(t, s.Close())
	finished.Wait()

	s = openChecked(t, path)
	for i, end := range acknowledged {
		require.ErrorIs(t, faults[i], ErrClosed)
		requireRange(t, s, named(fmt.Sprint(i)), end)
	}
}
