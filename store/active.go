package store

import (
	"fmt"
	"time"
)

const (
	// activeHours is how long a series counts against MaxSeries after a write to it, to within
	// an hour more. A day covers the nightly jobs and daily reports of most systems.
	activeHours = 24
	// storedPerActive bounds all series, and so their memory, as a multiple of MaxSeries. An
	// idle series takes about 400 bytes, and an active one gains 1 KiB more between checkpoints.
	storedPerActive = 4
	// justWritten is a series' ticksLeft after a write. The first tick may come at once.
	justWritten = activeHours + 1
)

// ticksAtOpening estimates a series' ticksLeft from its newest sample, as the file does not
// say when that was written. One in the future counts as written now.
func ticksAtOpening(newest int64, now time.Time) uint8 {
	if newest <= now.Add(-activeHours*time.Hour).UnixMilli() {
		return 0
	}
	age := max(0, now.UnixMilli()-newest)
	return justWritten - uint8(age/time.Hour.Milliseconds())
}

// setTicks sets how long a series in the index stays active. The caller holds writeMu.
func (x *index) setTicks(s *series, ticks uint8) {
	switch {
	case s.ticksLeft == 0 && ticks > 0:
		x.active.Add(1)
	case s.ticksLeft > 0 && ticks == 0:
		x.active.Add(-1)
	}
	s.ticksLeft = ticks
}

// checkRoom returns an error if one more series would pass a limit. The caller holds mu.
func (x *index) checkRoom(limit int) error {
	if int(x.active.Load())+len(x.reserved) >= limit {
		return fmt.Errorf("the limit on series is %d, counting those written to in the last %d hours; send fewer, delete some or raise it",
			limit, activeHours)
	}
	if stored := len(x.list) - len(x.removed) + len(x.reserved); stored/storedPerActive >= limit {
		return fmt.Errorf("the database has %d series with the idle ones, and may have %d times the limit on series of %d; "+
			"delete old series, set a retention or raise the limit", stored, storedPerActive, limit)
	}
	return nil
}

// ageSeries ticks hourly until the store closes. Counting ticks, it depends neither on the
// times of samples nor on a clock that is set while it runs.
func (s *Store) ageSeries() {
	ticker := time.NewTicker(time.Hour)
	defer ticker.Stop()
	for {
		select {
		case <-s.closing:
			return
		case <-ticker.C:
			s.tick()
		}
	}
}

// tick takes an hour from each active series, and frees the open chunks of idle ones that are sealed.
func (s *Store) tick() {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	for _, ser := range s.index.all() {
		if ser.ticksLeft > 0 {
			s.index.setTicks(ser, ser.ticksLeft-1)
		}
		if ser.ticksLeft == 0 && ser.clean > 0 && !ser.dirty() {
			ser.mu.Lock()
			ser.contents = contents{cold: ser.sealed}
			ser.mu.Unlock()
			ser.clean = 0
		}
	}
}
