package mqtt

import (
	"math"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
)

const (
	// oldestStated is the age past which a stated time is taken for that of a clock that was
	// never set. Such clocks start in 1970, in 2000 or when their firmware was written.
	oldestStated = 365 * 24 * time.Hour
	// coarsestClock is the step, in milliseconds, of a clock that tells whole seconds.
	coarsestClock = 1000
	// firstEpoch is September 2001 in seconds. A smaller number is a duration or an uptime.
	firstEpoch = 1e9
)

// zonedLayouts are ISO 8601 with each way to write an offset. A fraction of a second may follow.
var zonedLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07"}

// parseTime reads a time that leaves no doubt: one with a zone, or an epoch, whose size tells
// seconds from milliseconds, microseconds and nanoseconds.
func parseTime(text string) (time.Time, bool) {
	number, isNumber := parseValue(text)
	if isNumber {
		for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
			seconds := number / perSecond
			if seconds >= firstEpoch && seconds < 10*firstEpoch {
				return time.UnixMilli(int64(math.Round(seconds * 1e3))), true
			}
		}
		return time.Time{}, false
	}
	for _, layout := range zonedLayouts {
		stated, err := time.Parse(layout, strings.Replace(text, " ", "T", 1))
		if err == nil {
			return stated, true
		}
	}
	return time.Time{}, false
}

// isPlausible reports whether a message can have been measured when it says. No reading
// is newer than its arrival, and queries would not see one that is stored in the future.
func isPlausible(stated, arrival time.Time) bool {
	return !stated.After(arrival) && stated.After(arrival.Add(-oldestStated))
}

// timeline finds free milliseconds in one series during one batch, as a sample would replace
// an earlier one at the same time. It asks the store, so it also holds across a restart.
type timeline struct {
	store   Store
	series  labels.Labels
	pending map[int64]float64 // appended and not yet committed
	recent  run               // the last one found, which spares a burst from walking it again
}

// run is the samples at each millisecond from start up to end, which is free.
type run struct {
	start, end int64
	last       float64 // the value before end
}

// place chooses the time for a value of a message. It reports false for a repetition of a
// sample that the series has.
func (l *timeline) place(m *message, value float64) (int64, bool) {
	if isPlausible(m.time, m.arrival) {
		taken := l.runFrom(m.time.UnixMilli())
		switch {
		case taken.end == taken.start:
			return taken.end, true
		case taken.last == value:
			return 0, false
		case m.timeKey != lastSeenKey && taken.end-taken.start < coarsestClock:
			return taken.end, true
		}
	}
	return l.runFrom(m.arrival.UnixMilli()).end, true
}

// runFrom returns the run that starts at a time. It is empty if that time is free.
func (l *timeline) runFrom(start int64) run {
	r := run{start: start, end: start}
	if l.recent.start <= start && start < l.recent.end {
		r.end = l.recent.end
		r.last = l.recent.last
	}
	for l.extend(&r) {
	}
	l.recent = r
	return r
}

// extend adds to a run some of the samples that go on from its end, and reports whether there were any.
func (l *timeline) extend(r *run) bool {
	if value, ok := l.pending[r.end]; ok {
		r.end++
		r.last = value
		return true
	}
	before := r.end
	// Samples that cannot be read must not keep new ones out, and the store reports its damage.
	times, values, _ := l.store.Floats(l.series, r.end, r.end+(r.end-r.start), nil, nil)
	for i, t := range times {
		if t != r.end {
			break
		}
		r.end++
		r.last = values[i]
	}
	return r.end > before
}
