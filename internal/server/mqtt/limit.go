package mqtt

import (
	"fmt"
	"time"
)

const (
	// maxTopicSeries leaves room for 200 devices of ten fields that share one topic.
	maxTopicSeries = 2_000
	// maxFilterSeries leaves room for a thousand such devices.
	maxFilterSeries = 10_000
	// activeFor is how long a series counts after a write, as it does for the store's own limit.
	activeFor = 24 * time.Hour
)

var (
	topicIsFull  = &skip{seriesLimit, fmt.Errorf("a topic may write to %d series in a day; see that the id in its messages names a device", maxTopicSeries)}
	filterIsFull = &skip{seriesLimit, fmt.Errorf("a filter may write to %d series in a day; give narrower ones to --mqtt-topic", maxFilterSeries)}
)

// origin is where a series comes from.
type origin struct {
	filter, topic string
	device        uint64 // the hash of the labels, without the metric's name
}

type activeSeries struct {
	origin
	written time.Time
}

// seriesLimiter keeps one device, topic or filter from using up the store's room for series.
// A series that it has let in goes on, whatever else is refused.
type seriesLimiter struct {
	active            map[uint64]activeSeries // by the hash of the labels
	byDevice          map[uint64]int
	byTopic, byFilter map[string]int
	swept             time.Time
}

func newSeriesLimiter() *seriesLimiter {
	return &seriesLimiter{active: map[uint64]activeSeries{}, byDevice: map[uint64]int{}, byTopic: map[string]int{}, byFilter: map[string]int{}}
}

// check returns nil if the series may be written to.
func (l *seriesLimiter) check(series uint64, from origin) *skip {
	_, known := l.active[series]
	switch {
	case known:
		return nil
	case l.byDevice[from.device] >= maxFields:
		return tooManyFields
	case l.byTopic[from.topic] >= maxTopicSeries:
		return topicIsFull
	case l.byFilter[from.filter] >= maxFilterSeries:
		return filterIsFull
	}
	return nil
}

// record notes a write to a series.
func (l *seriesLimiter) record(series uint64, from origin, now time.Time) {
	if _, known := l.active[series]; !known {
		l.count(from)
	}
	l.active[series] = activeSeries{from, now}
}

func (l *seriesLimiter) count(from origin) {
	l.byDevice[from.device]++
	l.byTopic[from.topic]++
	l.byFilter[from.filter]++
}

// sweep forgets idle series, once an hour.
func (l *seriesLimiter) sweep(now time.Time) {
	if now.Sub(l.swept) < time.Hour {
		return
	}
	l.swept = now
	clear(l.byDevice)
	clear(l.byTopic)
	clear(l.byFilter)
	for series, a := range l.active {
		if now.Sub(a.written) > activeFor {
			delete(l.active, series)
		} else {
			l.count(a.origin)
		}
	}
}
