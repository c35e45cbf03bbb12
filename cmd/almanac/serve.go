package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/promql"
	"github.com/almanac/almanac/store"
)

const listenHelp = "the `address` to listen on; port 0 takes any free one"

type serveCommand struct {
	console
	path, address        string
	tokenFile, webConfig string
	enableAdmin          bool
	lookback, retention  durationFlag
	rules                ruleFlags
	limits               limitFlags
}

func newServeCommand(c console) *cobra.Command {
	s := &serveCommand{console: c}
	cmd := &cobra.Command{
		Use:   "serve --db FILE",
		Short: "Serve a database: a web page, and Prometheus's HTTP API",
		Long: `Serve a web page and Prometheus's HTTP API, and take writes by remote write, OTLP
and InfluxDB's line protocol. The file is created if it does not exist. There is no
authentication by default, so the server listens on loopback unless told otherwise.
Ctrl-C or SIGTERM stops it cleanly.`,
		Example: `  almanac serve --db weather.db
  almanac serve --db weather.db --retention 90d --max-series 50000
  almanac serve --db weather.db --rules 'rules/*.yml' --alertmanager http://127.0.0.1:9093
  almanac serve --db weather.db --listen :9490 --token-file token.txt --web-config web.yml`,
		Args: expect(cobra.NoArgs, "no arguments; name the database with --db FILE, and quote a glob for --rules"),
		RunE: func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context()) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&s.path, "db", "", "the database `file`")
	flags.StringVar(&s.address, "listen", server.DefaultAddress, listenHelp)
	flags.Var(&s.lookback, "lookback", lookbackHelp)
	flags.Var(&s.retention, "retention", "delete samples older than this, such as 90d (default: keep all)")
	flags.StringVar(&s.tokenFile, "token-file", "", "the `file` with the token that writers must send (default: $"+tokenVariable+", or none)")
	flags.StringVar(&s.webConfig, "web-config", "", "the `file` that sets TLS and basic authentication, in Prometheus's format")
	flags.BoolVar(&s.enableAdmin, "enable-admin", false, "allow deleting series over HTTP")
	s.rules.register(flags)
	s.limits.register(flags)
	return cmd
}

func (s *serveCommand) run(ctx context.Context) (err error) {
	if s.path == "" {
		return errors.New("name the database with --db FILE; it is created if it does not exist")
	}
	// A bare number is seconds, and "--retention 90" would empty the database.
	if r := s.retention; r.bare {
		return fmt.Errorf("--retention needs a unit, such as %.0fd for days", r.Seconds())
	}
	if err := s.rules.check(); err != nil {
		return err
	}
	token, err := readToken(s.tokenFile)
	if err != nil {
		return err
	}
	access, err := server.NewAccess(token, s.webConfig)
	if err != nil {
		return err
	}
	opts, limits := s.limits.split()
	opts.Lookback, opts.Retention = s.lookback.Duration, s.retention.Duration
	logger := s.logger(slog.LevelInfo)
	svc, err := openService(s.path, s.address, opts, server.Config{Logger: logger, Limits: limits, Access: access, EnableAdmin: s.enableAdmin})
	if err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, svc.close()); err == nil {
			logger.Info("closed the database", "db", s.path)
		}
	}()
	stopRules, err := s.rules.start(svc)
	if err != nil {
		return err
	}
	defer stopRules()
	logger.Info("listening", "url", svc.url(), "db", s.path)
	return svc.serve(ctx)
}

// service is an open database and the socket that it is served on.
type service struct {
	db       *almanac.DB
	listener net.Listener
	config   server.Config
}

// openService completes config with the database at path.
func openService(path, address string, opts almanac.Options, config server.Config) (*service, error) {
	config.Registry = prometheus.NewRegistry()
	config.Registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	opts.Logger, opts.Registerer = config.Logger, config.Registry
	// The file comes first: for a second server on both, its lock is the cause to report.
	db, err := almanac.Open(path, &opts)
	if err != nil {
		return nil, err
	}
	listener, err := listen(address)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	config.Store, config.Backup = db.Storage().(*store.Store), db.Backup
	config.Engine, config.Parser = db.Engine(), promql.NewParser()
	return &service{db, listener, config}, nil
}

func listen(address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("--listen %q is not a host and a port; write it like %s", address, server.DefaultAddress)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w\nChoose another address with --listen, such as --listen 127.0.0.1:0 for any free port", err)
	}
	return listener, nil
}

func (s *service) url() string { return s.config.Access.Scheme() + "://" + s.listener.Addr().String() }

func (s *service) serve(ctx context.Context) error { return server.Serve(ctx, s.listener, s.config) }

func (s *service) close() error {
	_ = s.listener.Close() // already closed if serve has run
	return s.db.Close()
}
