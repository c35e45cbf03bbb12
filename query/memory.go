package query

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/budget"
)

const (
	// sampleBytes is a point's 16, and half as much for the spare room of growing slices.
	sampleBytes = 24
	// shareStep is how many samples a share grows by at least, so that it does so seldom.
	shareStep = 1 << 12
	// growthPatience bounds the wait of a query that has begun. It may hold a model's lock,
	// for which the very query that has the memory is waiting.
	growthPatience = 5 * time.Second
)

// share is a query's part of the memory that a server's requests have in common. It grows to
// the most samples that the query holds at once. A nil share has no limit.
type share struct {
	ctx     context.Context
	account *budget.Account
	samples atomic.Int64

	mu    sync.Mutex
	bytes int64
}

func newShare(ctx context.Context) *share {
	account := budget.From(ctx)
	if account == nil {
		return nil
	}
	return &share{ctx: ctx, account: account}
}

// cover makes the share enough for so many samples. It waits no longer than patience.
func (s *share) cover(samples int64, patience time.Duration) error {
	if s == nil || samples <= s.samples.Load() {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	more := samples - s.samples.Load()
	if more <= 0 {
		return nil
	}
	more = min(max(more, shareStep), mostPoints)
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	taken, err := s.account.TakeUpTo(ctx, more*sampleBytes)
	if errors.Is(s.ctx.Err(), context.Canceled) {
		err = s.ctx.Err()
	} else if err != nil {
		err = busyError{}
	}
	s.bytes += taken
	if err == nil {
		s.samples.Add(more)
	}
	return err
}

// keep gives back all but the memory of a result, which lasts as long as the request.
func (s *share) keep(result parser.Value) {
	if s == nil {
		return
	}
	matrix, _ := result.(promql.Matrix)
	s.account.Give(s.bytes - int64(matrix.TotalSamples())*sampleBytes)
}

// busyError is a timeout to Prometheus's API, which then answers 503. To our calls it is too
// many samples, which fails the query and not just one series.
type busyError struct{}

func (busyError) Error() string { return budget.ErrBusy.Error() }

func (busyError) Unwrap() []error {
	return []error{budget.ErrBusy, promql.ErrQueryTimeout(stage), promql.ErrTooManySamples(stage)}
}

// explainLimit adds the limit and the remedy to an error for too many samples.
func (e *Engine) explainLimit(err error) error {
	if _, ok := errors.AsType[promql.ErrTooManySamples](err); !ok || errors.Is(err, budget.ErrBusy) {
		return err
	}
	return fmt.Errorf("%w: the limit is %d; select fewer series, a shorter range or a longer step, or raise --max-query-samples and --memory", err, e.opts.MaxSamples)
}
