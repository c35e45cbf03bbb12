package mqtt

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"
)

// reason is why a message, or part of one, is not stored. It is a label's value in /metrics.
type reason string

const (
	retained     reason = "retained"
	unsubscribed reason = "unsubscribed" // queued for a filter that is no longer given
	control      reason = "control"
	noNumber     reason = "no_number"
	repeated     reason = "repeated"
	malformed    reason = "malformed"
	tooLarge     reason = "too_large"
	fieldLimit   reason = "field_limit"
	seriesLimit  reason = "series_limit"
	refused      reason = "refused" // by the store
)

var reasons = []reason{retained, unsubscribed, control, noNumber, repeated, malformed, tooLarge, fieldLimit, seriesLimit, refused}

// skip is a reason with its details. One that is a normal part of MQTT has none, and is not logged.
type skip struct {
	reason reason
	cause  error
}

var tooManyFields = &skip{fieldLimit, fmt.Errorf("a device may send %d different fields in a day", maxFields)}

// warningInterval keeps a device that is always wrong from filling the log.
const warningInterval = 10 * time.Minute

// skipCounter counts what is skipped, and logs an example of each fault now and then.
type skipCounter struct {
	logger   *slog.Logger
	total    *prometheus.CounterVec
	warnings map[reason]*rate.Sometimes
}

func newSkipCounter(logger *slog.Logger, metrics promauto.Factory) *skipCounter {
	c := &skipCounter{logger: logger, warnings: map[reason]*rate.Sometimes{}}
	c.total = metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "almanac_mqtt_skipped_messages_total",
		Help: "MQTT messages of which all or part was not stored.",
	}, []string{"reason"})
	for _, r := range reasons {
		c.total.WithLabelValues(string(r))
		c.warnings[r] = &rate.Sometimes{Interval: warningInterval}
	}
	return c
}

func (c *skipCounter) count(topic string, s *skip) {
	c.total.WithLabelValues(string(s.reason)).Inc()
	if s.cause == nil {
		return
	}
	c.warnings[s.reason].Do(func() {
		c.logger.Warn("skipped all or part of an MQTT message", "topic", fmt.Sprintf("%.200s", topic), "reason", s.reason, "err", s.cause)
	})
}
