package store

import (
	"slices"
	"sync"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/store/internal/codec"
)

type watcher struct {
	fn func(lset labels.Labels, mint, maxt int64)
}

// Watch registers fn, to be called for each series that a commit changed, with a
// range of times that holds the changes, after they are visible to readers and
// before Commit returns. A commit that both extends a series and changes its past
// makes a call for each of the two. A sample that repeats the stored one, bit for
// bit, is no change. Deletions, retention's too, are reported in the same way.
//
// fn must be quick, may be called concurrently, may keep lset and must not call
// the store. A commit in progress may still call it just after stop has returned.
func (s *Store) Watch(fn func(lset labels.Labels, mint, maxt int64)) (stop func()) {
	w := &watcher{fn}
	s.watchMu.Lock()
	defer s.watchMu.Unlock()
	with := append(slices.Clone(*s.watchers.Load()), w)
	s.watchers.Store(&with)
	return func() {
		s.watchMu.Lock()
		defer s.watchMu.Unlock()
		without := slices.DeleteFunc(slices.Clone(*s.watchers.Load()), func(o *watcher) bool { return o == w })
		s.watchers.Store(&without)
	}
}

// touch is the times that a batch changed, or a deletion took, in one series.
type touch struct {
	series *series
	span   codec.Span // May be empty.
}

func (s *Store) notify(touches []touch) {
	for _, w := range *s.watchers.Load() {
		for _, t := range touches {
			if !t.span.Empty() {
				w.fn(t.series.lset, t.span.Min, t.span.Max)
			}
		}
	}
}

// report tells the watchers what an applied batch changed. A sample that it only
// repeated may come from a commit that has yet to report it, so it waits for those.
func (s *Store) report(b *batch) {
	defer s.unreported.remove(b)
	s.notify(b.touches)
	if len(b.rewrites) > 0 {
		s.unreported.awaitEarlier(b)
	}
}

// unreported is the batches that are visible, but not yet reported to the watchers.
type unreported struct {
	mu      sync.Mutex
	removed sync.Cond // Its L is mu.
	batches []*batch  // In the order in which they were applied.
}

func (u *unreported) add(group []*batch) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.batches = append(u.batches, group...)
}

func (u *unreported) remove(b *batch) {
	u.mu.Lock()
	defer u.mu.Unlock()
	i := slices.Index(u.batches, b)
	u.batches = slices.Delete(u.batches, i, i+1)
	u.removed.Broadcast()
}

func (u *unreported) awaitEarlier(b *batch) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for u.batches[0] != b {
		u.removed.Wait()
	}
}
