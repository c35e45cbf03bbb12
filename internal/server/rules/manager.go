// Package rules runs Prometheus rule files and sends their alerts to
// Alertmanagers and webhooks. It knows its engine and storage only by Prometheus's
// interfaces. Its manuals are docs/alerts.md and docs/notifications.md.
package rules

import (
	"context"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/server/webhook"
)

const (
	defaultInterval = time.Minute // of a group that names none
	resendDelay     = time.Minute
)

// Results keeps what rules record, and the state of alerts for the next start.
// It must accept a sample twice.
type Results interface {
	storage.Queryable
	storage.AppendableV2
}

// Config is what rules to run, on what, and whom to tell.
type Config struct {
	Globs         []string // each must match a file
	Alertmanagers []string // URLs, which may hold a user and password
	Webhooks      []string // URLs, of which only the hosts are shown
	URL           string   // of the web page, without a last slash, for links and $externalURL
	// ExternalLabels are $externalLabels, and are added to sent alerts that lack them.
	ExternalLabels labels.Labels

	Parser  parser.Parser
	Engine  promql.QueryEngine
	Data    storage.Queryable // given to Engine as it is
	Results Results

	Logger     *slog.Logger
	Registerer prometheus.Registerer // may be nil
}

// Manager evaluates rules in the background. It is safe for concurrent use.
type Manager struct {
	config    Config
	rules     *rules.Manager
	sender    *sender
	announcer *announcer
	evaluator evaluator
	cancel    context.CancelFunc

	loading  sync.Mutex
	loader   *loader
	loaded   prometheus.Gauge
	loadedAt prometheus.Gauge
}

// Start loads the rules and runs them until Stop.
func Start(cfg Config) (*Manager, error) {
	external, err := url.Parse(cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("the address for links in alerts: %w", err)
	}
	files := &loader{parser: cfg.Parser, logger: cfg.Logger}
	names, err := files.read(cfg.Globs) // before anything starts, and logs that it stops
	if err != nil {
		return nil, err
	}
	webhooks, err := webhook.Start(webhook.Config{
		URLs: cfg.Webhooks, ExternalURL: cfg.URL, Storage: cfg.Results, Logger: cfg.Logger, Registerer: cfg.Registerer,
	})
	if err != nil {
		return nil, err
	}
	sender, err := startSender(cfg)
	if err != nil {
		webhooks.Stop()
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	metrics := promauto.With(cfg.Registerer)
	m := &Manager{
		config: cfg, sender: sender, cancel: cancel, loader: files,
		announcer: &announcer{webhooks: webhooks, url: cfg.URL, externalLabels: cfg.ExternalLabels, results: map[*rules.AlertingRule]ruleResult{}},
		loaded: metrics.NewGauge(prometheus.GaugeOpts{
			Name: "almanac_rules_last_reload_successful",
			Help: "1 if the rule files were accepted when last read, and 0 if older rules still run.",
		}),
		loadedAt: metrics.NewGauge(prometheus.GaugeOpts{
			Name: "almanac_rules_last_reload_success_timestamp_seconds",
			Help: "When the running rules were read.",
		}),
	}
	options := managerOptions(ctx, cfg, m.loader)
	options.ExternalURL = external
	options.NotifyFunc = m.ruleSucceeded
	m.evaluator.notify = m.notifyAlertmanagers
	m.rules = rules.NewManager(options)
	if err := m.run(names); err != nil {
		cancel()
		m.flush()
		return nil, err
	}
	// A group's state is an interval old even without an outage.
	for _, group := range m.RuleGroups() {
		options.OutageTolerance = max(options.OutageTolerance, outageTolerance+group.Interval())
	}
	go m.rules.Run()
	return m, nil
}

func managerOptions(ctx context.Context, cfg Config, files *loader) *rules.ManagerOptions {
	return &rules.ManagerOptions{
		Context: ctx, Logger: cfg.Logger, Registerer: cfg.Registerer,
		Parser: cfg.Parser, GroupLoader: files, QueryFunc: newQuerier(cfg).query,
		Queryable: cfg.Results, AppendableV2: cfg.Results,
		ResendDelay: resendDelay, OutageTolerance: outageTolerance,
		ForGracePeriod: 0, // any other would start a shorter "for" afresh
	}
}

// Reload matches the globs anew and runs the rules in their files. Alerts keep
// their state. After an error, which names each fault's file and line, all the
// old rules still run.
func (m *Manager) Reload() error {
	m.loading.Lock()
	defer m.loading.Unlock()
	files, err := m.loader.read(m.config.Globs)
	if err == nil {
		err = m.run(files)
	}
	if err != nil {
		m.loaded.Set(0)
	}
	return err
}

// run replaces the rules by those of files that the loader has read.
func (m *Manager) run(files []string) error {
	m.announcer.suspend()
	err := m.rules.Update(defaultInterval, files, m.config.ExternalLabels, m.config.URL, m.evaluate)
	m.announcer.resume(m.rules.AlertingRules())
	if err != nil {
		return err
	}
	m.loaded.Set(1)
	m.loadedAt.SetToCurrentTime()
	m.config.Logger.Info("loaded the rules", "files", len(files), "rules", len(m.rules.Rules()))
	return nil
}

// RuleGroups returns the running groups, by file and name.
func (m *Manager) RuleGroups() []*rules.Group { return m.rules.RuleGroups() }

// AlertingRules returns the running rules that alert.
func (m *Manager) AlertingRules() []*rules.AlertingRule { return m.rules.AlertingRules() }

// Stop ends evaluation and then sends the notifications that are still queued.
// Call it once, before closing the storage.
func (m *Manager) Stop() {
	m.cancel()
	m.rules.Stop()
	m.flush()
}

// flush stops the senders side by side, so that they share the time for it.
func (m *Manager) flush() {
	var stopping sync.WaitGroup
	stopping.Go(m.sender.stop)
	stopping.Go(m.announcer.webhooks.Stop)
	stopping.Wait()
}
