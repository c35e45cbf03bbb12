package store

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"
)

// fault holds an error, or none, for readers that must not wait for the writer.
type fault struct{ last atomic.Pointer[failure] }

type failure struct {
	err error
	at  time.Time
}

func (f *fault) set(err error) {
	if err == nil {
		f.last.Store(nil)
	} else {
		f.last.Store(&failure{err, time.Now()})
	}
}

func (f *fault) get() error { return f.within(math.MaxInt64) }

// within is get for an error that is not older than an age.
func (f *fault) within(age time.Duration) error {
	if last := f.last.Load(); last != nil && time.Since(last.at) <= age {
		return last.err
	}
	return nil
}

// commitFailureCounts is how long a failed commit makes the store unhealthy if none follows.
// A load balancer stops sending writes to such a server, and must find out that it can again.
const commitFailureCounts = time.Minute

// Health returns nil if the store is working. Otherwise the error says that it is closed, that
// it takes no more writes until it is opened again, that its checkpoints are failing, so that
// the log and memory grow, or that the last commit failed, within a minute. It never waits.
// Damage that the store works around is no error here; Check finds that.
func (s *Store) Health() error {
	if s.closed.Load() {
		return ErrClosed
	}
	if err := s.file.broken.get(); err != nil {
		return err
	}
	if err := s.checkpoint.failure.get(); err != nil {
		return fmt.Errorf("checkpoints are failing: %w", err)
	}
	if err := s.commitFailure.within(commitFailureCounts); err != nil {
		return fmt.Errorf("writes are failing: %w", err)
	}
	return nil
}

// damageRead counts the damage that a read has met, and logs some: every query may meet the same.
func (s *Store) damageRead(err error) {
	s.metrics.damage.Inc()
	s.file.logDamage.Do(func() { s.logger.Error("Some samples cannot be read", "err", err) })
}

// reportDamage counts damage that no call returns, and logs it.
func (s *Store) reportDamage(message string, err error) {
	s.metrics.damage.Inc()
	s.logger.Error(message, "err", err)
}
