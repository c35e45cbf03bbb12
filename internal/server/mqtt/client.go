package mqtt

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"
)

const (
	// The wait after a failure doubles from firstRetry to longestRetry. That stays short, as a
	// broker keeps no QoS 0 messages meanwhile.
	firstRetry   = 100 * time.Millisecond
	longestRetry = 5 * time.Second
	// maxBatch is how many messages wait for a commit before the broker is made to wait.
	maxBatch = 256
	// maxLead is how far a burst may run ahead of the clock, at a sample a millisecond in one
	// series, before the broker is made to wait.
	maxLead = 5 * time.Second
)

// Config is what a client needs. Only Registerer may be nil.
type Config struct {
	Broker *Broker
	// Filters have passed CheckFilter.
	Filters []string
	Store   Store
	// Database is the path of the store's file. The session is remembered beside it.
	Database   string
	Logger     *slog.Logger
	Registerer prometheus.Registerer
}

// Client collects from one broker.
type Client struct {
	broker    *Broker
	filters   []string
	session   *session
	clientID  string
	writer    *writer
	logger    *slog.Logger
	connected prometheus.Gauge
	handled   prometheus.Counter
}

// New returns a client that has not yet connected.
func New(cfg Config) *Client {
	metrics := promauto.With(cfg.Registerer)
	c := &Client{broker: cfg.Broker, filters: widest(cfg.Filters), logger: cfg.Logger.With("broker", cfg.Broker.String())}
	c.session = openSession(cfg.Database, c.filters, c.logger)
	c.clientID = cmp.Or(cfg.Broker.clientID, c.session.ClientID)
	c.writer = &writer{
		store:        cfg.Store,
		logger:       c.logger,
		limiter:      newSeriesLimiter(),
		skips:        newSkipCounter(c.logger, metrics),
		clockWarning: rate.Sometimes{Interval: warningInterval},
		lateWarning:  rate.Sometimes{Interval: warningInterval},
	}
	c.connected = metrics.NewGauge(prometheus.GaugeOpts{
		Name: "almanac_mqtt_connected",
		Help: "1 while connected and subscribed to the MQTT broker, and otherwise 0.",
	})
	c.handled = metrics.NewCounter(prometheus.CounterOpts{
		Name: "almanac_mqtt_messages_total",
		Help: "MQTT messages that were stored or skipped.",
	})
	return c
}

// Run collects until ctx ends, and connects again whenever it must. Before it returns, it
// stores and acknowledges the messages that it holds.
func (c *Client) Run(ctx context.Context) {
	wait := firstRetry
	var logged string
	for {
		began := time.Now()
		subscribed, err := c.collect(ctx)
		if ctx.Err() != nil {
			return
		}
		// An outage is logged when it starts, and when its cause changes.
		cause := innermost(err).Error()
		if subscribed || cause != logged {
			c.logger.Warn("no connection to the MQTT broker; trying again", "err", err)
			logged = cause
		}
		if subscribed && time.Since(began) > longestRetry {
			wait = firstRetry
		}
		sleep(ctx, wait)
		wait = min(2*wait, longestRetry)
	}
}

// read parses what the broker sent.
func (c *Client) read(sent paho.Message) *message {
	m := &message{topic: sent.Topic(), arrival: time.Now(), acknowledge: func() {}}
	if sent.Qos() > 0 {
		m.acknowledge = sent.Ack
	}
	filter := slices.IndexFunc(c.filters, func(f string) bool { return covers(f, m.topic) })
	switch {
	case filter < 0:
		m.skipped = &skip{reason: unsubscribed}
	case sent.Retained(): // set only on the old message that answers a subscription
		m.skipped = &skip{reason: retained}
	case isControl(m.topic):
		m.skipped = &skip{reason: control}
	default:
		m.filter = c.filters[filter]
		m.payload, m.skipped = parsePayload(sent.Payload())
	}
	return m
}

// commit stores and acknowledges messages. While the store fails it keeps them and tries
// again, so that they keep their times of arrival. It gives up only when ctx ends.
func (c *Client) commit(ctx context.Context, messages []*message) {
	if len(messages) == 0 {
		return
	}
	newest, err := c.writer.write(ctx, messages)
	if err != nil {
		c.logger.Error("cannot store MQTT messages; they are not acknowledged until they are stored", "err", err)
		for wait := firstRetry; err != nil && ctx.Err() == nil; wait = min(2*wait, longestRetry) {
			sleep(ctx, wait)
			newest, err = c.writer.write(ctx, messages)
		}
		if err != nil {
			return
		}
		c.logger.Info("storing MQTT messages again")
	}
	for _, m := range messages {
		m.acknowledge()
	}
	c.handled.Add(float64(len(messages)))
	// The bound matters only if the clock is set back.
	sleep(ctx, min(time.Until(newest.Add(-maxLead)), maxLead))
}

// sleep waits for a time, or until ctx ends.
func sleep(ctx context.Context, d time.Duration) {
	if d <= 0 {
		return
	}
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
