package live

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// summary is what a statistic keeps of a series between queries, in place of a model. It is
// never saved. It is dropped when a write touches its samples, or when memory is short.
type summary interface {
	// reads is the span of the samples that it depends on.
	reads() slot.Span
	// bytes estimates the memory that it holds.
	bytes() int
}

// Bounds on the views that a summary keeps. One beyond them lasts for its walk.
const (
	maxViews = 16
	viewIdle = time.Hour
)

// views is the summary of a series' windows: one for each offset and, under ccf, each
// other series. All functions and lags share those.
type views struct {
	list []*view
	// version is unique to this summary. So while it stays the same, no write has touched marked.
	version uint64
	marked  slot.Span
}

var lastVersion atomic.Uint64

// views returns the walk's summary, which it makes if there is none.
func (w *Walk) views() *views {
	s, ok := w.summary.(*views)
	if !ok {
		s = &views{version: lastVersion.Add(1)}
		w.summary = s
	}
	return s
}

// find returns the view with a key, which it makes if there is none.
func (s *views) find(key viewKey) *view {
	now := time.Now()
	s.list = slices.DeleteFunc(s.list, func(v *view) bool { return v.key != key && now.Sub(v.used) > viewIdle })
	for _, v := range s.list {
		if v.key == key {
			v.used = now
			return v
		}
	}
	v := &view{key: key, used: now}
	if len(s.list) < maxViews {
		s.list = append(s.list, v)
	}
	return v
}

func (s *views) reads() slot.Span {
	span := s.marked
	for _, v := range s.list {
		span = span.Hull(v.spacing.span).Hull(v.slots.reads())
	}
	return span
}

func (s *views) bytes() int {
	const perView = 800
	size := 0
	for _, v := range s.list {
		size += perView + len(v.key.other) + v.slots.bytes() + v.other.bytes()
	}
	return size
}
