package store

import (
	"fmt"
	"sync/atomic"
)

// fault holds an error, or none, for readers that must not wait for the writer.
type fault struct{ err atomic.Pointer[error] }

func (f *fault) set(err error) { f.err.Store(&err) }

func (f *fault) get() error {
	if err := f.err.Load(); err != nil {
		return *err
	}
	return nil
}

// Health returns nil if the store is working. Otherwise the error says that it is closed, that
// it takes no more writes until it is opened again, or that its checkpoints are failing, so
// that the log and memory grow. It never waits. Damage that the store works around is no
// error here; Check finds that.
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
	return nil
}

// reportDamage counts damage that no call returns, and logs it.
func (s *Store) reportDamage(message string, err error) {
	s.metrics.damage.Inc()
	s.logger.Error(message, "err", err)
}
