package live

import (
	"errors"
	"log/slog"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

// mapStore is a readerStore that saves. The tests stop the workers, so it needs no lock.
type mapStore struct {
	readerStore
	state map[string][]byte
}

func (s *mapStore) SaveState(entries map[string][]byte) error {
	maps.Copy(s.state, entries)
	maps.DeleteFunc(s.state, func(_ string, value []byte) bool { return value == nil })
	return nil
}

func (s *mapStore) ReadState(key string) ([]byte, error) { return s.state[key], nil }

func (s *mapStore) LoadState(fn func(string, []byte)) error {
	for key, value := range s.state {
		fn(key, value)
	}
	return nil
}

func TestSweepDeletesOldFitsThatNoTrackerLists(t *testing.T) {
	data := regular(620, 5*slot.Minute)
	store := &mapStore{readerStore{data.read}, map[string][]byte{}}
	r := newRegistry(t, store)
	r.stop()
	listed, forgotten := newJob(t, slot.Day, "order=(1,0,0)"), newJob(t, slot.Day, "order=(2,0,0)")
	nextSlot(t, r, listed, data.read, data.last())
	nextSlot(t, r, forgotten, data.read, data.last())
	r.forget(r.trackers[x.Hash()][1])
	sweep := func() {
		require.NoError(t, r.archive.flush(func() {}))
		require.NoError(t, r.sweep())
		require.NoError(t, r.archive.flush(func() {}))
	}
	sweep()
	require.Len(t, store.state, 2)

	for key, value := range store.state {
		rec, _ := decodeRecord(value)
		rec.made = rec.made.Add(-ModelIdle - time.Minute)
		store.state[key] = rec.encode()
	}
	sweep()
	kept := r.trackers[x.Hash()][0]
	require.Len(t, store.state, 1)
	require.Contains(t, store.state, kept.stateKey(kept.fits[0].estimation))
}

func TestBackgroundFailuresAreCountedAndLoggedOnce(t *testing.T) {
	data := regular(900, 5*slot.Minute)
	store := &readerStore{data.read}
	r := newRegistry(t, store)
	r.stop()
	var log strings.Builder
	r.opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	nextSlot(t, r, newJob(t, slot.Day), data.read, data.times[600])
	store.read = func(_, _ int64, times []int64, values []float64) ([]int64, []float64, error) {
		return times, values, errors.New("a bad page")
	}
	for _, at := range data.times[897:] {
		tr := r.trackers[x.Hash()][0]
		require.True(t, tr.touch(slot.Span{From: at, To: at + 1}, at))
		r.refresh(t.Context(), tr)
	}
	require.EqualValues(t, 3, testutil.ToFloat64(r.metrics.failures))
	require.Equal(t, 1, strings.Count(log.String(), "a bad page"))
}
