// Package webhook posts alerts to URLs in Alertmanager's webhook format, once when they
// fire and once when they resolve. Its manual is docs/notifications.md.
package webhook

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
)

// Alert is one alert, which its labels identify.
type Alert struct {
	Labels, Annotations labels.Labels
	Link                string
	StartsAt            time.Time
	endsAt              time.Time // zero while it fires
}

func (a Alert) resolved() bool { return !a.endsAt.IsZero() }

// Storage keeps what has been posted, for the next start.
type Storage interface {
	storage.Queryable
	storage.AppendableV2
}

// Config says where to post.
type Config struct {
	URLs        []string // their users, paths and queries may be secret
	ExternalURL string   // of this server
	Storage     Storage
	Logger      *slog.Logger
	Registerer  prometheus.Registerer // may be nil
}

// limits bound the effort for one receiver.
type limits struct {
	queuedAlerts             int
	attempts                 int
	firstPause, longestPause time.Duration // between attempts; each pause doubles the last
	postTimeout              time.Duration
	flushTimeout             time.Duration // for all that is queued at shutdown
}

// defaultLimits retry for an hour, which is the outage that the state of an alert
// outlives. The queue and the time-outs are those for an Alertmanager.
var defaultLimits = limits{
	queuedAlerts: 10_000,
	attempts:     20,
	firstPause:   time.Second,
	longestPause: 5 * time.Minute,
	postTimeout:  10 * time.Second,
	flushTimeout: 10 * time.Second,
}

// Sender posts to each receiver in the background. It is safe for concurrent use.
type Sender struct {
	receivers    []*receiver
	running      sync.WaitGroup
	stopping     chan struct{}
	abandon      context.CancelFunc
	flushTimeout time.Duration
}

// Start checks the URLs, and reads which alerts each was last told are firing.
func Start(cfg Config) (*Sender, error) { return start(cfg, defaultLimits) }

func start(cfg Config, limits limits) (*Sender, error) {
	endpoints, err := parseEndpoints(cfg.URLs)
	if err != nil {
		return nil, err
	}
	s := &Sender{stopping: make(chan struct{}), flushTimeout: limits.flushTimeout}
	for _, endpoint := range endpoints {
		r, err := newReceiver(endpoint, cfg, limits, s.stopping)
		if err != nil {
			return nil, fmt.Errorf("read what was posted to the webhook at %s: %w", endpoint.name, err)
		}
		s.receivers = append(s.receivers, r)
	}
	ctx, abandon := context.WithCancel(context.Background())
	s.abandon = abandon
	for _, r := range s.receivers {
		s.running.Go(func() { r.run(ctx) })
	}
	return s, nil
}

// Update queues one post for each receiver that has something to learn: the alerts in
// firing that are new to it, and those it knows of for which isOver is true. It never
// waits for a receiver.
func (s *Sender) Update(now time.Time, firing []Alert, isOver func(labels.Labels) bool) {
	for _, r := range s.receivers {
		r.update(now, firing, isOver)
	}
}

// Stop makes a last attempt at what is queued. It resolves no alert. Call it once,
// before closing the storage.
func (s *Sender) Stop() {
	defer s.abandon()
	deadline := time.AfterFunc(s.flushTimeout, s.abandon)
	defer deadline.Stop()
	close(s.stopping)
	s.running.Wait()
}
