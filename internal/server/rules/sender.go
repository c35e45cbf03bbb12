package rules

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	commonconfig "github.com/prometheus/common/config"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/discovery/targetgroup"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/notifier"
	"github.com/prometheus/prometheus/rules"
)

const (
	queueCapacity = 10_000           // alerts for each Alertmanager
	flushTimeout  = 10 * time.Second // for all that is queued at shutdown
	// flushSettle lets a batch that has left the queue become a request.
	flushSettle = 100 * time.Millisecond
)

// sender queues alerts for a fixed set of Alertmanagers.
type sender struct {
	notifier *notifier.Manager
	drained  chan struct{}
	posting  sync.RWMutex // read-locked by each request
	abandon  context.CancelFunc
}

func startSender(cfg Config) (*sender, error) {
	settings := config.Config{GlobalConfig: config.GlobalConfig{ExternalLabels: cfg.ExternalLabels}}
	hosts := map[*config.AlertmanagerConfig]string{}
	for i, address := range cfg.Alertmanagers {
		am, host, err := parseAlertmanager(address)
		if err != nil {
			return nil, fmt.Errorf("the URL of Alertmanager %d %w", i+1, err)
		}
		settings.AlertingConfig.AlertmanagerConfigs, hosts[am] = append(settings.AlertingConfig.AlertmanagerConfigs, am), host
	}
	abandoned, abandon := context.WithCancel(context.Background())
	s := &sender{drained: make(chan struct{}), abandon: abandon}
	s.notifier = notifier.NewManager(&notifier.Options{
		QueueCapacity: queueCapacity, DrainOnShutdown: true, Registerer: cfg.Registerer,
		Do: func(ctx context.Context, client *http.Client, request *http.Request) (*http.Response, error) {
			s.posting.RLock()
			defer s.posting.RUnlock()
			ctx, cancel := context.WithCancel(ctx) // the notifier ends ctx once it has read the answer
			release := context.AfterFunc(abandoned, cancel)
			defer release()
			return client.Do(request.WithContext(ctx))
		},
	}, model.UTF8Validation, cfg.Logger)
	if err := s.notifier.ApplyConfig(&settings); err != nil {
		abandon()
		return nil, fmt.Errorf("set up the Alertmanagers: %w", err)
	}
	targets := map[string][]*targetgroup.Group{}
	for key, am := range settings.AlertingConfig.AlertmanagerConfigs.ToMap() {
		targets[key] = []*targetgroup.Group{{Targets: []model.LabelSet{{model.AddressLabel: model.LabelValue(hosts[am])}}}}
	}
	updates := make(chan map[string][]*targetgroup.Group)
	go func() {
		s.notifier.Run(updates)
		close(s.drained)
	}()
	updates <- targets
	updates <- nil // taken only once the targets are in place, before which alerts would be dropped
	return s, nil
}

// parseAlertmanager moves credentials out of the URL, which the notifier puts in
// logs and metrics. For their sake, its errors quote nothing.
func parseAlertmanager(address string) (am *config.AlertmanagerConfig, host string, err error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(address, "?#") || strings.Contains(u.Path, "@") {
		return nil, "", errors.New("is not like http://127.0.0.1:9093 or https://user:password@host/prefix; percent-encode any / ? # or % in a password")
	}
	settings := config.DefaultAlertmanagerConfig
	settings.Scheme = u.Scheme
	settings.PathPrefix = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/api/v2/alerts")
	if u.User != nil {
		password, _ := u.User.Password()
		settings.HTTPClientConfig.BasicAuth = &commonconfig.BasicAuth{Username: u.User.Username(), Password: commonconfig.Secret(password)}
	}
	return &settings, u.Host, nil
}

// send queues alerts, each with the link for its labels and its start.
func (s *sender) send(alerts []*rules.Alert, link func(labels.Labels, time.Time) string) {
	rules.SendAlerts(linker{s.notifier, link}, "")(context.Background(), "", alerts...)
}

// linker replaces Prometheus's links, which are to a page that almanac lacks.
type linker struct {
	next rules.Sender
	link func(labels.Labels, time.Time) string
}

func (l linker) Send(alerts ...*notifier.Alert) {
	for _, alert := range alerts {
		alert.GeneratorURL = l.link(alert.Labels, alert.StartsAt)
	}
	l.next.Send(alerts...)
}

// stop returns once all alerts are sent or flushTimeout has passed.
func (s *sender) stop() {
	defer s.abandon()
	defer time.AfterFunc(flushTimeout, s.abandon).Stop()
	s.notifier.Stop()
	<-s.drained
	// The notifier empties its queues, but does not wait for a batch that was already on its way.
	time.Sleep(flushSettle)
	s.posting.Lock()
	defer s.posting.Unlock()
}
