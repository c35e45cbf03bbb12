package store

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func openLimited(t *testing.T, path string, maxSeries int) *Store {
	s, err := Open(path, Options{MaxSeries: maxSeries})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func appendAt(s *Store, name string, at time.Time) error {
	return appendRange(s, named(name), at.UnixMilli(), at.UnixMilli()+1)
}

func (s *Store) passHours(hours int) {
	for range hours {
		s.tick()
	}
}

var epoch, endOfUint32 = time.Unix(0, 0), time.Unix(1<<32-1, 0)

func TestOnlyActiveSeriesCount(t *testing.T) {
	s := openLimited(t, tempPath(t), 2)
	require.NoError(t, appendAt(s, "past", epoch))
	require.NoError(t, appendAt(s, "future", endOfUint32))
	s.passHours(activeHours)
	err := appendAt(s, "new", time.Now())
	require.ErrorIs(t, err, ErrLimit, "the times of the samples do not matter")
	require.ErrorContains(t, err, "written to in the last 24 hours")

	require.NoError(t, appendAt(s, "past", epoch))
	s.passHours(1)
	require.NoError(t, appendAt(s, "new", time.Now()))
	require.ErrorIs(t, appendAt(s, "newer", time.Now()), ErrLimit)

	require.NoError(t, appendAt(s, "future", time.Now()), "a known series is never refused")
	require.NoError(t, deleteAll(s, "new"))
	require.ErrorIs(t, appendAt(s, "newer", time.Now()), ErrLimit, "but it counts again")
	s.passHours(justWritten)
	require.NoError(t, deleteAll(s, "past"))
	require.Zero(t, s.index.active.Load())
}

func TestIdleSeriesAreBounded(t *testing.T) {
	s := openLimited(t, tempPath(t), 1)
	for i := range storedPerActive {
		require.NoError(t, appendRange(s, named(fmt.Sprint(i)), 0, 300))
		seal(t, s)
		s.passHours(justWritten)
	}
	err := appendAt(s, "new", epoch)
	require.ErrorIs(t, err, ErrLimit)
	require.ErrorContains(t, err, "has 4 series with the idle ones")
	for _, ser := range s.index.all() {
		idle := ser.snapshot()
		require.Zero(t, idle.head.Size())
		requireRange(t, s, ser.lset, 300)
	}

	require.NoError(t, deleteAll(s, "0"))
	require.NoError(t, appendAt(s, "new", epoch))
	require.NoError(t, appendRange(s, named("1"), 290, 310))
	s.passHours(justWritten)
	requireRange(t, s, named("1"), 310)
	seal(t, s)
	requireRange(t, s, named("1"), 310)
	require.NoError(t, s.Check(t.Context()))
}

func TestActiveSeriesAfterARestart(t *testing.T) {
	path := tempPath(t)
	s := openChecked(t, path)
	for name, at := range map[string]time.Time{
		"dead": time.Now().Add(-25 * time.Hour), "dying": time.Now().Add(-20 * time.Hour), "live": time.Now(), "future": endOfUint32,
	} {
		require.NoError(t, appendAt(s, name, at))
	}
	seal(t, s)
	require.NoError(t, appendAt(s, "logged", epoch))

	s = openChecked(t, crashImage(t, s))
	require.EqualValues(t, 4, s.index.active.Load())
	s.passHours(5)
	require.EqualValues(t, 3, s.index.active.Load())
	s.passHours(20)
	require.Zero(t, s.index.active.Load())
}

func TestSeriesAgeByThemselves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := openLimited(t, tempPath(t), 1)
		s.locked(func() { s.index.add(&series{id: 1, lset: named("x"), ticksLeft: justWritten}) })
		time.Sleep(activeHours*time.Hour + time.Minute)
		require.EqualValues(t, 1, s.index.active.Load())
		time.Sleep(time.Hour)
		require.Zero(t, s.index.active.Load())
	})
}
