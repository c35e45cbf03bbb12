package store

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/almanac/almanac/store/internal/codec"
)

// oldestKept returns the earliest time within the retention. It follows the wall
// clock and never the newest sample, whose time may be wrong.
func (s *Store) oldestKept() int64 {
	if s.opts.Retention == 0 {
		return math.MinInt64
	}
	return time.Now().Add(-s.opts.Retention).UnixMilli()
}

// retain deletes expired samples, at once and then regularly, until the store closes. Passes
// are rare, as each rewrites a chunk of every series, and voids the models that reach back that far.
func (s *Store) retain() {
	ticker := time.NewTicker(min(max(s.opts.Retention/20, time.Second), 24*time.Hour))
	defer ticker.Stop()
	for {
		expired := codec.Span{Min: math.MinInt64, Max: s.oldestKept() - 1}
		if err := s.deleteFrom(context.Background(), s.index.all(), expired); err != nil && !errors.Is(err, ErrClosed) {
			s.logger.Error("Could not delete all expired samples; will try again", "err", err)
			s.metrics.retentionFailures.Inc()
		}
		select {
		case <-s.closing:
			return
		case <-ticker.C:
		}
	}
}
