package demo

import (
	"context"
	"time"

	"github.com/almanac/almanac"
)

// Simulation is a simulated weather station and a simulated service.
type Simulation struct {
	db       *almanac.DB
	interval time.Duration
	start    time.Time // from which the service's faults are timed
	next     time.Time // of the first readings not yet appended
	requests float64   // that the service has counted
}

// Simulate returns a simulation with readings every interval, and appends those of the last history.
func Simulate(ctx context.Context, db *almanac.DB, interval, history time.Duration) (*Simulation, error) {
	now := time.Now()
	s := &Simulation{db: db, interval: interval, start: now, next: now.Add(-history).Truncate(interval)}
	return s, s.catchUp(ctx, now)
}

// Run appends readings as they fall due. It returns nil when ctx ends.
func (s *Simulation) Run(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Until(s.next)):
			if err := s.catchUp(ctx, time.Now()); err != nil && ctx.Err() == nil {
				return err
			}
		}
	}
}

func (s *Simulation) catchUp(ctx context.Context, now time.Time) error {
	const batchSize = 50_000
	for !s.next.After(now) {
		var batch []almanac.Sample
		for ; !s.next.After(now) && len(batch) < batchSize; s.next = s.next.Add(s.interval) {
			s.requests += traffic(s.next) * s.interval.Seconds()
			batch = append(batch, station(s.next)...)
			batch = append(batch, service(s.next, s.next.Sub(s.start), s.requests)...)
		}
		if err := s.db.Append(ctx, batch...); err != nil {
			return err
		}
	}
	return nil
}
