package store

import (
	"errors"
	"math"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/store/internal/codec"
)

// limits says when a checkpoint starts and how much one step of it does.
type limits struct {
	// The log may reach logPerSeries bytes for each series that has samples in
	// it, about 90 floats, but at least minLog and at most maxLog.
	minLog, logPerSeries, maxLog int
	// A step ends once it has sealed stepSeries series or stepBytes of open chunks.
	stepSeries, stepBytes int
	// copyBytes is about how much one read transaction of a backup copies.
	copyBytes int
	// retry is the pause after a step has failed.
	retry time.Duration
}

var defaultLimits = limits{
	minLog: 4 << 20, logPerSeries: 1 << 10, maxLog: 256 << 20,
	stepSeries: 1000, stepBytes: 1 << 20, copyBytes: 4 << 20,
	retry: time.Second,
}

// checkpoint is the progress of sealing every open chunk, full or not, after
// which the log up to where it began is dead. Replaying a record whose samples
// are sealed already changes nothing, so a crash part-way needs no repair.
type checkpoint struct {
	dirtySeries int
	carried     int // Log bytes that the last checkpoint could not get rid of.
	notBefore   time.Time
	paused      bool  // A backup is reading the chunks.
	failure     fault // Of the last step.
	// A fault lasts, and a damaged branch befalls many series.
	logFailure, logDamage rate.Sometimes

	active bool
	todo   []*series
	total  int       // len(todo) at the start.
	log    commitLog // The log at the start.
}

// advanceCheckpoint starts a checkpoint if one is due and takes a step, or as
// many as it needs to end before the log has grown by half again. It reports
// whether there is more to do at once.
func (s *Store) advanceCheckpoint() bool {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	c := &s.checkpoint
	if s.opts.ReadOnly || c.paused || !c.active && !s.checkpointDue() || time.Now().Before(c.notBefore) {
		return false
	}
	if !c.active {
		s.beginCheckpoint()
	}
	for {
		err := s.checkpointStep()
		c.failure.set(err)
		if err != nil {
			c.logFailure.Do(func() { s.logger.Error("Could not seal open chunks; their samples stay in the log", "err", err) })
			s.metrics.checkpointFailures.Inc()
			c.notBefore = time.Now().Add(s.limits.retry)
			time.AfterFunc(max(s.limits.retry, time.Millisecond), s.wakeWriter) // There may be no commit to do that.
			return false
		}
		if !c.active {
			return s.checkpointDue()
		}
		done := float64(c.total-len(c.todo)) / float64(c.total)
		if grown := s.log.bytes - c.log.bytes; float64(grown) <= done*float64(c.log.bytes)/2 {
			return true
		}
	}
}

// wakeWriter has the writer see whether a checkpoint is due.
func (s *Store) wakeWriter() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Store) checkpointDue() bool {
	l := s.limits
	limit := min(int64(l.maxLog), max(int64(l.minLog), int64(l.logPerSeries)*int64(s.checkpoint.dirtySeries)))
	return int64(s.log.bytes-s.checkpoint.carried) >= limit
}

func (s *Store) beginCheckpoint() {
	c := &s.checkpoint
	c.active, c.todo, c.log, c.carried = true, s.index.all(), s.log, 0
	c.total = len(c.todo)
}

// sealAll runs a whole checkpoint and deletes the dead records.
func (s *Store) sealAll() error {
	if s.log.next > s.log.start {
		for s.beginCheckpoint(); s.checkpoint.active; {
			if err := s.checkpointStep(); err != nil {
				return err
			}
		}
	}
	var empty bool
	err := s.file.view(func(tx *bolt.Tx) error {
		key, _ := tx.Bucket(bucketLog).Cursor().First()
		empty = key == nil
		return nil
	})
	if err != nil || empty {
		return err
	}
	return s.file.update(func(tx *bolt.Tx) error { return trimLog(tx, s.log.start, math.MaxInt) })
}

// checkpointStep seals the next few series in one transaction.
func (s *Store) checkpointStep() error {
	c := &s.checkpoint
	todo := c.todo
	var plans []sealPlan
	var carried codec.LogRecord
	err := s.file.updateOf(s.limits.stepBytes, func(tx *bolt.Tx) (err error) {
		// Plan everything first, as the trees do not show this transaction's changes.
		planner := sealPlanner{store: s, trees: s.file.trees(tx)}
		if planner.cursor, err = planner.trees.chunks(); err != nil {
			return err
		}
		for size := 0; len(todo) > 0 && len(plans) < s.limits.stepSeries && size < s.limits.stepBytes; todo = todo[1:] {
			if ser := todo[0]; ser.dirty() {
				plan, err := planner.plan(ser)
				if err != nil {
					return err
				}
				plans, size = append(plans, plan), size+ser.head.Size()
			}
		}
		chunks, records := packed(tx, bucketChunks), packed(tx, bucketSeries)
		for _, p := range plans {
			if err := p.write(chunks, records); err != nil {
				return err
			}
			for _, sample := range p.blocked {
				carried.Add(p.series.id, sample.Entry())
			}
		}
		if len(carried.Body) > 0 {
			if err := appendLog(tx, s.log.next, carried.Body); err != nil {
				return err
			}
		}
		if len(todo) > 0 {
			return nil
		}
		return errors.Join(trimLog(tx, s.log.start, math.MaxInt), putNumber(tx, keyLogStart, c.log.next))
	})
	if err != nil {
		return err
	}

	for _, p := range plans {
		if p.damage != nil {
			s.metrics.damage.Inc()
			c.logDamage.Do(func() {
				s.logger.Error("Sealed around a damaged chunk", "err", p.damage, "samples_kept_in_log", len(p.blocked))
			})
		}
		p.apply()
		if !p.series.dirty() {
			c.dirtySeries--
		}
	}
	if len(carried.Body) > 0 {
		s.log.next++
		s.log.bytes += len(carried.Body)
		c.carried += len(carried.Body)
	}
	c.todo = todo
	if len(todo) == 0 {
		c.active, c.todo = false, nil
		s.log.start = c.log.next
		s.log.bytes -= c.log.bytes
		s.metrics.checkpoints.Inc()
	}
	s.publishSizes()
	return nil
}
