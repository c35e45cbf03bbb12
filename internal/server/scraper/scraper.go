// Package scraper reads exporters with Prometheus's own scrape and discovery packages, and
// stores their samples, with "up" and stale markers. Its manual is docs/scraping.md.
package scraper

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/discovery"
	"github.com/prometheus/prometheus/scrape"
	"github.com/prometheus/prometheus/storage"
	v1 "github.com/prometheus/prometheus/web/api/v1"
)

// followEvery is how soon a change of the targets, or of their health, is acted on.
// Prometheus waits five seconds, for kinds of discovery that change much more often than files.
const followEvery = time.Second

// Config says what to scrape, and where the samples go.
type Config struct {
	Addresses []string // each HOST:PORT, or the URL of a page of metrics
	File      string   // a Prometheus configuration, or empty
	// BodyBytes bounds an exporter's answer, for the jobs that set no body_size_limit.
	BodyBytes  int64
	Storage    storage.AppendableV2
	Logger     *slog.Logger
	Registerer prometheus.Registerer
}

// Scraper is the running jobs. It is safe for concurrent use.
type Scraper struct {
	config    Config
	scrapes   *scrape.Manager
	discovery *discovery.Manager
	cancel    context.CancelFunc
	running   sync.WaitGroup

	loading sync.Mutex
	loaded  prometheus.Gauge
}

// Start reads the jobs and scrapes them until Stop. A target need not be up.
func Start(cfg Config) (*Scraper, error) {
	jobs, err := readJobs(cfg)
	if err != nil {
		return nil, err
	}
	options := &scrape.Options{AppendMetadata: true, DiscoveryReloadOnStartup: true, DiscoveryReloadInterval: model.Duration(followEvery)}
	scrapes, err := scrape.NewManager(options, cfg.Logger, nil, nil, newLenientStorage(cfg), cfg.Registerer)
	if err != nil {
		return nil, err
	}
	metrics, err := discovery.CreateAndRegisterSDMetrics(cfg.Registerer)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Scraper{config: cfg, scrapes: scrapes, cancel: cancel}
	s.discovery = discovery.NewManager(ctx, cfg.Logger, cfg.Registerer, metrics, discovery.Name("scrape"), discovery.Updatert(followEvery))
	if s.discovery == nil {
		cancel()
		return nil, errors.New("cannot start the discovery of targets; the log says why")
	}
	s.loaded = prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "almanac_scrape_config_last_reload_successful",
		Help: "1 if the scrape jobs were accepted when last read, and 0 if older ones still run.",
	})
	cfg.Registerer.MustRegister(s.loaded)
	// Both return only once they are stopped.
	s.running.Go(func() { _ = s.discovery.Run() })
	s.running.Go(func() { _ = s.scrapes.Run(s.discovery.SyncCh()) })
	s.running.Go(func() { s.logHealth(ctx) })
	if err := s.run(jobs); err != nil {
		s.Stop()
		return nil, err
	}
	return s, nil
}

// Reload reads the file again. Jobs that are unchanged go on undisturbed, and the series of
// those that are gone get stale markers. If the file has a fault, all the old jobs still run.
func (s *Scraper) Reload() error {
	s.loading.Lock()
	defer s.loading.Unlock()
	jobs, err := readJobs(s.config)
	if err == nil {
		err = s.run(jobs)
	}
	if err != nil {
		s.loaded.Set(0)
	}
	return err
}

// run replaces the jobs by those that readJobs gave.
func (s *Scraper) run(jobs *config.Config) error {
	// The scrape manager comes first, as it drops the targets of a job that it does not know.
	if err := s.scrapes.ApplyConfig(jobs); err != nil {
		return fmt.Errorf("start the scrape jobs: %w", err)
	}
	sources := map[string]discovery.Configs{}
	for _, job := range jobs.ScrapeConfigs {
		sources[job.JobName] = job.ServiceDiscoveryConfigs
	}
	if err := s.discovery.ApplyConfig(sources); err != nil {
		return fmt.Errorf("discover the targets: %w", err)
	}
	s.loaded.Set(1)
	s.config.Logger.Info("loaded the scrape jobs", "jobs", len(jobs.ScrapeConfigs))
	return nil
}

// Targets returns the state of the targets, for /api/v1/targets.
func (s *Scraper) Targets() v1.TargetRetriever { return s.scrapes }

// Stop ends the scraping. It writes no stale markers, so series go on across a restart.
// Call it once, before closing the storage.
func (s *Scraper) Stop() {
	s.cancel()
	s.scrapes.Stop()
	s.running.Wait()
}

// logHealth logs each target that goes down, and its return. Prometheus's own loop says
// nothing, so a mistyped address would show only as "up" being 0.
func (s *Scraper) logHealth(ctx context.Context) {
	ticker := time.NewTicker(followEvery)
	defer ticker.Stop()
	wasDown := map[*scrape.Target]bool{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		down := map[*scrape.Target]bool{}
		for job, targets := range s.scrapes.TargetsActive() {
			for _, target := range targets {
				fault := target.LastError()
				switch {
				case fault != nil && !wasDown[target]:
					s.config.Logger.Warn("cannot scrape a target", "job", job, "instance", target.GetValue(model.InstanceLabel), "err", withoutURL(fault))
				case fault == nil && wasDown[target]:
					s.config.Logger.Info("a target is up again", "job", job, "instance", target.GetValue(model.InstanceLabel))
				}
				if fault != nil {
					down[target] = true
				}
			}
		}
		wasDown = down
	}
}

// withoutURL returns the cause of a failed request, as the URL's query may hold a key.
func withoutURL(fault error) error {
	if request, ok := errors.AsType[*url.Error](fault); ok {
		return request.Err
	}
	return fault
}
