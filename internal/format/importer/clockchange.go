package importer

import (
	"cmp"
	"context"
	"errors"
	"time"
)

// passes returns both moments at which the clocks showed what they show at t. They
// are the same except in the hour that repeats when clocks go back.
func passes(t time.Time) moment {
	m := moment{t.UnixMilli(), t.UnixMilli()}
	start, end := t.ZoneBounds()
	_, offset := t.Zone()
	if !start.IsZero() {
		_, before := start.Add(-time.Second).Zone()
		if other := t.Add(time.Duration(offset-before) * time.Second); other.Before(start) {
			m.early = other.UnixMilli()
		}
	}
	if !end.IsZero() {
		_, after := end.Zone()
		if other := t.Add(time.Duration(offset-after) * time.Second); !other.Before(end) {
			m.late = other.UnixMilli()
		}
	}
	return m
}

// moment is the time of a row, which has two readings in the repeated hour.
type moment struct{ early, late int64 }

// after chooses the reading that carries on from the series' previous row.
func (m moment) after(previous int64, newestFirst bool) int64 {
	turned := m.early <= previous && previous <= m.late
	if turned != newestFirst {
		return m.late
	}
	return m.early
}

// findDirection learns from the first rows whether the table runs backwards in time.
func (l *layout) findDirection(ctx context.Context) error {
	var previous int64
	rows, trend := 0, 0
	err := l.eachRow(ctx, func(r row) error {
		if _, m, err := l.rowTime(r); err == nil {
			if rows > 0 {
				trend += cmp.Compare(m.early, previous)
			}
			previous = m.early
			rows++
		}
		if rows == sampleRows {
			return errEnough
		}
		return nil
	})
	l.clock.newestFirst = trend < 0
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// mayBeClockChange reports whether a time, if it is local, lies where clocks go
// back: early on a Sunday in the autumn of either hemisphere.
func mayBeClockChange(millis int64) bool {
	t := time.UnixMilli(millis).UTC()
	autumn := t.Month() == time.April || t.Month() == time.October || t.Month() == time.November
	return autumn && t.Weekday() == time.Sunday && 1 <= t.Hour() && t.Hour() <= 3
}
