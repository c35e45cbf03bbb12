package live

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// readerStore is a Store of one series, which reports no writes and saves nothing.
type readerStore struct{ read Reader }

func (s *readerStore) Floats(_ labels.Labels, mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
	return s.read(mint, maxt, times, values)
}

func (*readerStore) Watch(func(labels.Labels, int64, int64)) func() { return func() {} }
func (*readerStore) SaveState(map[string][]byte) error              { return nil }
func (*readerStore) LoadState(func(string, []byte)) error           { return nil }

func TestPanicLeavesTheModelUsable(t *testing.T) {
	data, job := regular(620, 5*slot.Minute), newJob(t, slot.Day, "order=(1,0,0)", "refit=2h")
	before, after := data.times[608], data.times[614] // in one epoch, so the cursor is reused
	want := nextSlot(t, newRegistry(t, nil), job, data.read, after)

	faults := map[string]func(*readerStore, *tracker){
		"reading": func(s *readerStore, _ *tracker) {
			s.read = func(int64, int64, []int64, []float64) ([]int64, []float64, error) { panic("reading") }
		},
		// The empty model stands for a half-updated one: it panics whenever it is used.
		"observing": func(_ *readerStore, tr *tracker) { tr.cursor.model = &model.Model{} },
	}
	users := map[string]func(*testing.T, *Registry, *readerStore, *tracker){
		"query": func(t *testing.T, r *Registry, s *readerStore, _ *tracker) {
			require.Panics(t, func() { nextSlot(t, r, job, s.read, after) })
		},
		"worker": func(t *testing.T, r *Registry, _ *readerStore, tr *tracker) {
			tr.touch(slot.Span{From: before + 1, To: after + 1}, after)
			var log strings.Builder
			r.opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
			r.refresh(t.Context(), tr)
			require.Contains(t, log.String(), "panic=")
		},
	}
	for fault, inject := range faults {
		for user, use := range users {
			t.Run(user+" "+fault, func(t *testing.T) {
				store := &readerStore{data.read}
				r := newRegistry(t, store)
				r.stop() // the test does the workers' part
				nextSlot(t, r, job, data.read, before)
				tr := r.trackers[x.Hash()][0]
				inject(store, tr)
				use(t, r, store, tr)

				require.Empty(t, tr.lock, "the model is unlocked")
				require.Equal(t, want, nextSlot(t, r, job, data.read, after))
				require.NoError(t, r.Close())
			})
		}
	}
}

func TestPanicWhileAdoptingAFitUnlocks(t *testing.T) {
	r := newRegistry(t, nil)
	tr := r.tracker(x, "", new(newJob(t, slot.Day)), true)
	require.Panics(t, func() { r.adopt(tr, nil, 0, 0) })
	require.Empty(t, tr.lock)
}
