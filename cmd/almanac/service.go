package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/engine/upstream"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/internal/server/rules"
	"github.com/almanac/almanac/internal/server/scraper"
	"github.com/almanac/almanac/promql"
	"github.com/almanac/almanac/query"
	"github.com/almanac/almanac/store"
)

// scratchRetention is how long the results of rules are kept without --db, unless --retention says.
const scratchRetention = 15 * 24 * time.Hour

// service is a server's parts, as they are put together. Any may be nil.
type service struct {
	config   server.Config
	db       *almanac.DB
	local    storage.Storage // db's, or a scratch file for the results of rules
	upstream *upstream.Upstream
	rules    *rules.Manager
	scraper  *scraper.Scraper
	listener net.Listener
	external *url.URL // from --external-url
	closers  []func() error
}

func newService(config server.Config) *service {
	config.Registry, config.Parser = prometheus.NewRegistry(), promql.NewParser()
	config.Registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &service{config: config}
}

func (s *service) onClose(undo func() error) { s.closers = append(s.closers, undo) }

// close undoes what was done, the last thing first.
func (s *service) close() (err error) {
	for _, undo := range slices.Backward(s.closers) {
		err = errors.Join(err, undo())
	}
	return err
}

// background runs a task until ctx ends or the service closes.
func (s *service) background(ctx context.Context, task func(context.Context)) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		task(ctx)
	}()
	s.onClose(func() error { cancel(); <-done; return nil })
}

func (s *service) openFile(path string, opts almanac.Options) error {
	opts.Logger, opts.Registerer = s.config.Logger, s.config.Registry
	db, err := almanac.Open(path, &opts)
	if err != nil {
		return err
	}
	s.onClose(db.Close)
	s.db, s.local = db, db.Storage()
	s.config.Store, s.config.Backup, s.config.Engine = db.Storage().(*store.Store), db.Backup, db.Engine()
	return nil
}

// openWithoutFile makes an engine whose models last as long as the process.
func (s *service) openWithoutFile(opts almanac.Options, forRules bool) error {
	engine, err := query.NewEngine(query.Options{
		Lookback: opts.Lookback, TimeZone: opts.TimeZone, Timeout: opts.QueryTimeout, MaxSamples: opts.MaxQuerySamples, MaxConcurrent: opts.MaxConcurrentQueries,
		ExperimentalFunctions: opts.ExperimentalFunctions, MaxFits: opts.MaxQueryFits, ModelMemory: opts.ModelMemory, Logger: s.config.Logger, Registerer: s.config.Registry,
	})
	if err != nil {
		return err
	}
	s.onClose(engine.Close)
	s.config.Engine = engine
	if !forRules {
		return nil
	}
	dir, err := os.MkdirTemp("", "almanac-rules-")
	if err != nil {
		return fmt.Errorf("rules need a file for their results; name one with --db FILE, as there is no room for a temporary one: %w", err)
	}
	s.onClose(func() error { return os.RemoveAll(dir) })
	scratch, err := store.Open(filepath.Join(dir, "results.db"), store.Options{
		Retention: cmp.Or(opts.Retention, scratchRetention), MaxSeries: opts.MaxSeries, MaxLabelBytes: opts.MaxLabelBytes,
		Memory: opts.Memory, Logger: s.config.Logger,
	})
	if err != nil {
		return err
	}
	_ = os.RemoveAll(dir) // where an open file can be removed, not even a crash leaves it behind
	s.onClose(scratch.Close)
	s.local = scratch
	s.config.Logger.Warn("without --db FILE, recorded series and the state of alerts last only until the server stops")
	return nil
}

func (s *service) listen(address string) (err error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return fmt.Errorf("--listen %q is not a host and a port; write it like %s", address, server.DefaultAddress)
	}
	s.listener, err = net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w\nChoose another address with --listen, such as --listen 127.0.0.1:0 for any free port", err)
	}
	s.onClose(func() error {
		_ = s.listener.Close() // already closed if serve has run
		return nil
	})
	return nil
}

func (s *service) url() string { return s.config.Access.Scheme() + "://" + s.listener.Addr().String() }

// publicURL is where people reach the server. As in Prometheus, the machine's name stands
// for an address such as 0.0.0.0, which no link can use.
func (s *service) publicURL() string {
	if s.external != nil {
		return s.external.String()
	}
	address, ok := s.listener.Addr().(*net.TCPAddr)
	if !ok || !address.IP.IsUnspecified() {
		return s.url()
	}
	host, err := os.Hostname()
	if err != nil {
		return s.url()
	}
	return s.config.Access.Scheme() + "://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
}

func (s *service) serve(ctx context.Context) error {
	s.config.Reload = s.reload
	s.config.PublicURL = s.publicURL()
	s.config.ListenAddress = s.listener.Addr().String()
	return server.Serve(ctx, s.listener, s.config)
}

// reload answers SIGHUP and /-/reload. A fault in the rules does not hold back the scrape jobs.
func (s *service) reload() error {
	logger := s.config.Logger
	if s.rules == nil && s.scraper == nil {
		logger.Info("there are no rules to reload, and no scrape jobs")
	}
	var rulesFault, jobsFault error
	if s.rules != nil {
		rulesFault = s.rules.Reload()
	}
	if rulesFault != nil {
		logger.Error("refused the rule files; the old rules stay", "err", rulesFault)
	}
	if s.scraper != nil {
		jobsFault = s.scraper.Reload()
	}
	if jobsFault != nil {
		logger.Error("refused the scrape jobs; the old ones stay", "err", jobsFault)
	}
	return errors.Join(rulesFault, jobsFault)
}

// greet says whether the upstream answers. One that is down may be back before it is needed.
func (s *service) greet(ctx context.Context) {
	language, err := s.upstream.Describe(ctx)
	if err == nil {
		s.config.Logger.Info("reached the upstream", "upstream", s.upstream.String(), "language", language)
	} else if ctx.Err() == nil {
		s.config.Logger.Warn("queries will fail until the upstream answers", "err", err)
	}
}
