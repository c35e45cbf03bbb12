package webhook

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/prometheus/model/labels"
)

// receiver is one webhook, with its own queue.
type receiver struct {
	endpoint    endpoint
	externalURL string
	limits      limits
	record      *record // used only by run
	logger      *slog.Logger
	stopping    <-chan struct{}
	wake        chan struct{}

	sent, failed, dropped prometheus.Counter

	mu           sync.Mutex
	firing       map[string]Alert // by labels: what the receiver will know once the queue is empty
	queue        [][]Alert        // posts, of which the first may be on its way
	queuedAlerts int
	full         bool
}

func newReceiver(endpoint endpoint, cfg Config, limits limits, stopping <-chan struct{}) (*receiver, error) {
	record, err := readRecord(cfg.Storage, endpoint.name)
	if err != nil {
		return nil, err
	}
	metrics := promauto.With(cfg.Registerer)
	own := prometheus.Labels{"webhook": endpoint.name}
	counter := func(name, help string) prometheus.Counter {
		return metrics.NewCounter(prometheus.CounterOpts{Name: name, Help: help, ConstLabels: own})
	}
	r := &receiver{
		endpoint: endpoint, externalURL: cfg.ExternalURL, limits: limits, record: record,
		logger: cfg.Logger.With("webhook", endpoint.name), stopping: stopping, wake: make(chan struct{}, 1),
		sent:    counter("almanac_webhook_posts_total", "Posts that a webhook accepted."),
		failed:  counter("almanac_webhook_failed_attempts_total", "Attempts at a post that failed."),
		dropped: counter("almanac_webhook_dropped_posts_total", "Posts that were given up."),
		firing:  map[string]Alert{},
	}
	for key, alert := range record.firing {
		alert.Link = cfg.ExternalURL + "/" // until its rule gives a better one
		r.firing[key] = alert
	}
	queued := prometheus.GaugeOpts{Name: "almanac_webhook_queued_alerts", Help: "Alerts that wait to be posted.", ConstLabels: own}
	metrics.NewGaugeFunc(queued, func() float64 {
		r.mu.Lock()
		defer r.mu.Unlock()
		return float64(r.queuedAlerts)
	})
	return r, nil
}

// update queues what has changed. What does not fit is not noted as known, so a later
// update finds it again.
func (r *receiver) update(now time.Time, firing []Alert, isOver func(labels.Labels) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	changes := r.changes(now, firing, isOver)
	room := r.limits.queuedAlerts - r.queuedAlerts
	if len(changes) > room {
		if !r.full {
			r.logger.Warn("a webhook's queue is full; further alerts wait for room, and are missed if they end before that")
		}
		r.full = true
		changes = slices.Clone(changes[:room])
	}
	if len(changes) == 0 {
		return
	}
	for _, alert := range changes {
		note(r.firing, alert)
	}
	r.queue = append(r.queue, changes)
	r.queuedAlerts += len(changes)
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// changes returns the new alerts and then the resolved ones. Known alerts take the
// newest annotations, for their resolution.
func (r *receiver) changes(now time.Time, firing []Alert, isOver func(labels.Labels) bool) []Alert {
	var fired, resolved []Alert
	for _, alert := range firing {
		key := alert.Labels.String()
		known, ok := r.firing[key]
		if !ok {
			fired = append(fired, alert)
			continue
		}
		alert.StartsAt = known.StartsAt
		r.firing[key] = alert
	}
	for _, alert := range r.firing {
		if isOver(alert.Labels) {
			alert.endsAt = now
			resolved = append(resolved, alert)
		}
	}
	slices.SortFunc(fired, byNameAndLabels)
	slices.SortFunc(resolved, byNameAndLabels)
	// Two rules may give the same alert.
	fired = slices.CompactFunc(fired, func(a, b Alert) bool { return labels.Equal(a.Labels, b.Labels) })
	return append(fired, resolved...)
}

func byNameAndLabels(a, b Alert) int {
	byName := cmp.Compare(a.Labels.Get(labels.AlertName), b.Labels.Get(labels.AlertName))
	return cmp.Or(byName, labels.Compare(a.Labels, b.Labels))
}

// note brings a set of firing alerts up to date with one change.
func note(firing map[string]Alert, alert Alert) {
	if alert.resolved() {
		delete(firing, alert.Labels.String())
	} else {
		firing[alert.Labels.String()] = alert
	}
}

// run posts until the sender stops.
func (r *receiver) run(ctx context.Context) {
	defer r.endpoint.transport.CloseIdleConnections()
	renewal := time.NewTicker(recordRenewal)
	defer renewal.Stop()
	r.reportUnrecorded(r.record.renew())
	for {
		select {
		case <-renewal.C:
			r.reportUnrecorded(r.record.renew())
		case <-r.wake:
			if !r.drain(ctx) {
				return
			}
		case <-r.stopping:
			r.drain(ctx)
			return
		}
	}
}

// drain posts the queue in order. It returns false if a post failed at shutdown.
func (r *receiver) drain(ctx context.Context) bool {
	for alerts := r.first(); alerts != nil; alerts = r.first() {
		err := r.deliver(ctx, alerts)
		switch {
		case err == nil:
			r.reportUnrecorded(r.record.add(alerts))
			r.sent.Inc()
		case r.isStopping():
			r.logger.Warn("stopping with posts that a webhook has not taken", "err", err)
			return false
		default:
			r.logger.Error("gave up a post to a webhook", "alerts", len(alerts), "err", err)
			r.dropped.Inc()
		}
		r.removeFirst()
	}
	return true
}

// deliver tries one post until it succeeds, cannot succeed, or has had all its attempts.
// A shutdown cuts the pause short, and allows no further one.
func (r *receiver) deliver(ctx context.Context, alerts []Alert) error {
	body, err := json.Marshal(newMessage(alerts, r.externalURL))
	if err != nil {
		return err
	}
	backOff := r.limits.firstPause
	for attempt := 1; ; attempt++ {
		err := r.endpoint.post(ctx, body, r.limits.postTimeout)
		if err == nil {
			return nil
		}
		r.failed.Inc()
		refused, answered := errors.AsType[*refusal](err)
		if answered && !refused.temporary() || attempt == r.limits.attempts || r.isStopping() {
			return err
		}
		pause := backOff
		if answered {
			pause = min(max(pause, refused.retryAfter), r.limits.longestPause)
		}
		r.logger.Warn("cannot post to a webhook; will try again", "attempt", attempt, "pause", pause, "err", err)
		select {
		case <-time.After(pause):
		case <-r.stopping:
		}
		backOff = min(2*backOff, r.limits.longestPause)
	}
}

// first returns the oldest post, or nil.
func (r *receiver) first() []Alert {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) == 0 {
		r.full = false
		return nil
	}
	return r.queue[0]
}

func (r *receiver) removeFirst() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queuedAlerts -= len(r.queue[0])
	r.queue = slices.Delete(r.queue, 0, 1)
}

func (r *receiver) isStopping() bool {
	select {
	case <-r.stopping:
		return true
	default:
		return false
	}
}

func (r *receiver) reportUnrecorded(err error) {
	if err != nil {
		r.logger.Warn("cannot store what was posted to a webhook; a restart may post it again", "err", err)
	}
}
