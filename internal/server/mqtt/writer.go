package mqtt

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/store"
)

const (
	metricPrefix = "mqtt_"
	topicLabel   = "topic"
	// clockTolerance is how far ahead a device's clock may be without a warning.
	clockTolerance = time.Minute
	// mostBehind is the default lookback: rules never see a reading that is older when it arrives.
	mostBehind = engine.Lookback
)

// Store is what a client needs of a [store.Store].
type Store interface {
	storage.Appendable
	Floats(series labels.Labels, mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error)
}

// message is one that has arrived, and waits to be stored and acknowledged.
type message struct {
	payload
	topic, filter string
	arrival       time.Time
	skipped       *skip // why it has no payload
	acknowledge   func()
}

// writer stores messages. It is for one goroutine.
type writer struct {
	store        Store
	logger       *slog.Logger
	limiter      *seriesLimiter
	skips        *skipCounter
	clockWarning rate.Sometimes
	lateWarning  rate.Sometimes
}

// batch is one attempt to commit some messages.
type batch struct {
	appender  storage.Appender
	timelines map[uint64]*timeline // by the hash of the labels
	newest    int64
}

// write makes the messages durable, and returns the time of their newest sample. What can never
// be stored is counted and left out. After an error nothing is counted, and a retry may succeed.
func (w *writer) write(ctx context.Context, messages []*message) (newest time.Time, err error) {
	w.limiter.sweep(messages[0].arrival)
	b := &batch{appender: w.store.Appender(ctx), timelines: map[uint64]*timeline{}}
	skips := make([][]*skip, len(messages))
	for i, m := range messages {
		skips[i], err = w.appendMessage(b, m)
		if err != nil {
			return time.Time{}, errors.Join(err, b.appender.Rollback())
		}
	}
	if err := b.appender.Commit(); err != nil {
		return time.Time{}, err
	}
	for i, m := range messages {
		for _, s := range skips[i] {
			w.skips.count(m.topic, s)
		}
		w.checkClock(m)
	}
	return time.UnixMilli(b.newest), nil
}

// appendMessage returns one skip for each reason that kept some of the message out.
func (w *writer) appendMessage(b *batch, m *message) ([]*skip, error) {
	if m.skipped != nil {
		return []*skip{m.skipped}, nil
	}
	var skips []*skip
	if m.omitted != nil {
		skips = append(skips, m.omitted)
	}
	builder := labels.NewBuilder(labels.New(m.device...))
	builder.Set(topicLabel, m.topic)
	from := origin{filter: m.filter, topic: m.topic, device: builder.Labels().Hash()}
	for _, f := range m.fields {
		builder.Set(model.MetricNameLabel, metricPrefix+f.name)
		skipped := w.appendValue(b, m, from, builder.Labels(), f.value)
		if skipped == nil {
			continue
		}
		if errors.Is(skipped.cause, store.ErrClosed) {
			return nil, skipped.cause
		}
		if !slices.ContainsFunc(skips, func(s *skip) bool { return s.reason == skipped.reason }) {
			skips = append(skips, skipped)
		}
	}
	return skips, nil
}

func (w *writer) appendValue(b *batch, m *message, from origin, series labels.Labels, value float64) *skip {
	hash := series.Hash()
	if skipped := w.limiter.check(hash, from); skipped != nil {
		return skipped
	}
	line := b.timelines[hash]
	if line == nil {
		line = &timeline{store: w.store, series: series, pending: map[int64]float64{}}
	}
	t, isNew := line.place(m, value)
	if !isNew {
		return &skip{reason: repeated}
	}
	if _, err := b.appender.Append(0, series, t, value); err != nil {
		return &skip{refused, err}
	}
	line.pending[t] = value
	b.timelines[hash] = line
	b.newest = max(b.newest, t)
	w.limiter.record(hash, from, m.arrival)
	return nil
}

// checkClock warns of a stated time that is far from the time of arrival.
func (w *writer) checkClock(m *message) {
	warn := func(limit *rate.Sometimes, text string) {
		limit.Do(func() { w.logger.Warn(text, "topic", fmt.Sprintf("%.200s", m.topic), "stated", m.time) })
	}
	switch {
	case m.time.IsZero():
	case !isPlausible(m.time, m.arrival.Add(clockTolerance)):
		warn(&w.clockWarning, "a device's clock is wrong, so its MQTT messages are stored at their time of arrival")
	case m.arrival.Sub(m.time) > mostBehind:
		warn(&w.lateWarning, "a late MQTT message is stored at its own time, where rules may not see it; if this goes on, set the device's clock and time zone")
	}
}
