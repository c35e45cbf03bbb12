// Package rules runs Prometheus rule files and sends their alerts to
// Alertmanagers. It knows its engine and storage only by Prometheus's interfaces.
// Its manual is docs/alerts.md.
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
	URL           string   // of the query API's server, for the link in an alert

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
	sender, err := startSender(cfg)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	metrics := promauto.With(cfg.Registerer)
	m := &Manager{
		config: cfg, sender: sender, evaluator: evaluator{notify: sender.notify}, cancel: cancel,
		loader: files,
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
	options.ExternalURL, options.NotifyFunc = external, sender.notify
	m.rules = rules.NewManager(options)
	if err := m.run(names); err != nil {
		cancel()
		sender.stop()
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
	if err := m.rules.Update(defaultInterval, files, labels.EmptyLabels(), m.config.URL, m.evaluator.evaluate); err != nil {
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
	m.sender.stop()
}
