package store

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"
)

func TestDeleteSurvivesReplay(t *testing.T) {
	s := openChecked(t, sealedFile(t))
	require.NoError(t, appendRange(s, named("a"), 1000, 1100))
	require.NoError(t, appendRange(s, named("b"), 1000, 1100))
	reported := map[string][2]int64{}
	stop := s.Watch(func(lset labels.Labels, mint, maxt int64) { reported[lset.Get("__name__")] = [2]int64{mint, maxt} })
	require.NoError(t, s.Delete(t.Context(), 500, math.MaxInt64, nameIs("a")))
	require.NoError(t, deleteAll(s, "b"))
	stop()
	require.Equal(t, map[string][2]int64{"a": {500, 1099}, "b": {0, 1099}}, reported)
	require.NoError(t, appendRange(s, named("a"), 500, 510))

	for _, s := range []*Store{s, openChecked(t, crashImage(t, s))} {
		requireRange(t, s, named("a"), 510)
		requireRange(t, s, named("c"), 1000)
		require.Len(t, s.index.all(), 2)
		require.NotContains(t, s.index.postings["__name__"], "b")
	}
}

func TestDeleteRefusals(t *testing.T) {
	s := openChecked(t, sealedFile(t))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorContains(t, s.Delete(t.Context(), 0, 9), "give a matcher")
	require.ErrorContains(t, s.Delete(t.Context(), 9, 0, nameIs("a")), "ends before it starts")
	require.ErrorIs(t, s.Delete(cancelled, 0, 9, nameIs("a")), context.Canceled)
	requireRange(t, s, named("a"), 1000)
}

func TestDeleteUnderOpenReadersAndAppenders(t *testing.T) {
	s := openChecked(t, sealedFile(t))
	q, err := s.Querier(0, 999)
	require.NoError(t, err)
	var iterators []chunkenc.Iterator
	for set := q.Select(t.Context(), true, nil); set.Next(); {
		iterators = append(iterators, set.At().Iterator(nil))
	}
	app := s.Appender(t.Context())
	for ts := range int64(2) {
		_, err = app.Append(0, named("c"), ts, wave(ts))
		require.NoError(t, err)
	}
	require.NoError(t, s.Delete(t.Context(), 0, 599, nameIs("a")))
	require.NoError(t, s.Delete(t.Context(), 300, 999, nameIs("b")))
	require.NoError(t, deleteAll(s, "c"))
	require.NoError(t, app.Commit())

	for i, want := range []int{400, 300, 0} {
		require.Len(t, drain(t, iterators[i], iterators[i].Next()), want)
	}
	requireRange(t, s, named("c"), 2)
	requireRange(t, openChecked(t, crashImage(t, s)), named("c"), 2)
}

func TestRetention(t *testing.T) {
	t.Parallel()
	path, now := tempPath(t), time.Now().UnixMilli()
	s := openChecked(t, path)
	for _, name := range []string{"old", "mixed"} {
		require.NoError(t, appendRange(s, named(name), 0, 1000))
	}
	seal(t, s)
	require.NoError(t, appendRange(s, named("mixed"), 1000, 1010))
	require.NoError(t, appendRange(s, named("mixed"), now, now+3))
	require.NoError(t, appendRange(s, named("future"), math.MaxInt64-1, math.MaxInt64))

	s, err := Open(crashImage(t, s), Options{Retention: time.Hour})
	require.NoError(t, err)
	defer s.Close()
	require.Eventually(t, func() bool { return len(s.index.all()) == 2 }, time.Minute, time.Millisecond)
	require.Equal(t, []int64{now, now + 1, now + 2}, times(t, s, "mixed"))
	require.Len(t, times(t, s, "future"), 1)
	err = appendRange(s, named("old"), 5, 6)
	require.ErrorIs(t, err, storage.ErrTooOldSample)
	require.ErrorContains(t, err, `"old"} at 1970-01-01T00:00:00.005Z is past the retention of 1h`)
	require.NoError(t, s.Check(t.Context()))
}

func TestRetentionKeepsRunning(t *testing.T) {
	t.Parallel()
	s, err := Open(tempPath(t), Options{Retention: time.Millisecond})
	require.NoError(t, err)
	defer s.Close()
	soon := time.Now().UnixMilli() + 900
	require.NoError(t, appendRange(s, named("x"), soon, soon+1))
	require.Eventually(t, func() bool { return s.index.size() == 0 }, time.Minute, 10*time.Millisecond)
}

func TestLimits(t *testing.T) {
	_, err := Open(tempPath(t), Options{Retention: -1})
	require.ErrorContains(t, err, "negative")
	s, err := Open(tempPath(t), Options{MaxSeries: 2, MaxLabelBytes: 20})
	require.NoError(t, err)
	defer s.Close()
	add := func(app storage.Appender, name string) error {
		_, err := app.Append(0, named(name), 0, wave(0))
		return err
	}
	longest := strings.Repeat("x", 20-len("__name__"))
	one, two := s.Appender(t.Context()), s.Appender(t.Context())
	err = add(one, longest+"x")
	require.ErrorIs(t, err, ErrLimit)
	require.ErrorContains(t, err, "take 21 bytes, and the limit on label size is 20")

	// Appenders share the limit, and a series that both create counts once.
	require.NoError(t, add(one, longest))
	require.NoError(t, add(two, "b"))
	require.NoError(t, add(two, longest))
	err = add(one, "c")
	require.ErrorIs(t, err, ErrLimit)
	require.ErrorContains(t, err, "the limit on series is 2")
	require.NoError(t, two.Rollback())
	require.NoError(t, add(one, "c"))
	require.NoError(t, one.Commit())

	require.NoError(t, appendRange(s, named("c"), 1, 2))
	require.ErrorIs(t, appendRange(s, named("d"), 0, 1), ErrLimit)
	require.NoError(t, deleteAll(s, "c"))
	require.NoError(t, appendRange(s, named("d"), 0, 1))
	requireRange(t, s, named(longest), 1)
}

func TestSeriesWithOneHash(t *testing.T) {
	for gone := range 3 {
		var table seriesTable
		for i := range 3 {
			table.put(7, newSeries(named(fmt.Sprint(i))))
		}
		table.delete(7, table.get(7, named(fmt.Sprint(gone))))
		for i := range 3 {
			require.Equal(t, i == gone, table.get(7, named(fmt.Sprint(i))) == nil)
		}
	}
}
