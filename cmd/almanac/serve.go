package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/promql"
)

const listenHelp = "the `address` to listen on; port 0 takes any free one"

type serveCommand struct {
	console
	path, address string
	lookback      durationFlag
}

func newServeCommand(c console) *cobra.Command {
	s := &serveCommand{console: c}
	cmd := &cobra.Command{
		Use:   "serve --db FILE",
		Short: "Serve a database over Prometheus's HTTP API",
		Long: `Serve a database over Prometheus's HTTP API: queries, remote write and remote read.
The file is created if it does not exist. The server has no authentication, so it
listens on loopback unless told otherwise. Ctrl-C or SIGTERM stops it cleanly.`,
		Example: `  almanac serve --db weather.db
  almanac serve --db weather.db --listen 127.0.0.1:9491 --lookback 1h`,
		Args: expect(cobra.NoArgs, "no arguments; name the database with --db FILE"),
		RunE: func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context()) },
	}
	cmd.Flags().StringVar(&s.path, "db", "", "the database `file`")
	cmd.Flags().StringVar(&s.address, "listen", server.DefaultAddress, listenHelp)
	cmd.Flags().Var(&s.lookback, "lookback", lookbackHelp)
	return cmd
}

func (s *serveCommand) run(ctx context.Context) (err error) {
	if s.path == "" {
		return errors.New("name the database with --db FILE; it is created if it does not exist")
	}
	logger := s.logger(slog.LevelInfo)
	svc, err := openService(s.path, s.address, s.lookback.Duration, logger)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, svc.close()) }()
	logger.Info("listening", "url", svc.url(), "db", s.path)
	return svc.serve(ctx)
}

// service is an open database and the socket that it is served on.
type service struct {
	db       *almanac.DB
	listener net.Listener
	registry *prometheus.Registry
	logger   *slog.Logger
}

func openService(path, address string, lookback time.Duration, logger *slog.Logger) (*service, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	// The file comes first: for a second server on both, its lock is the cause to report.
	db, err := almanac.Open(path, &almanac.Options{Lookback: lookback, Logger: logger, Registerer: registry})
	if err != nil {
		return nil, err
	}
	listener, err := listen(address)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		logger.Warn("listening beyond loopback without authentication: whoever can reach this address can read and write", "address", listener.Addr())
	}
	return &service{db, listener, registry, logger}, nil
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

func (s *service) url() string { return "http://" + s.listener.Addr().String() }

func (s *service) serve(ctx context.Context) error {
	return server.Serve(ctx, s.listener, server.Config{
		Storage: s.db.Storage(), Engine: s.db.Engine(), Parser: promql.NewParser(),
		Registry: s.registry, Logger: s.logger,
	})
}

func (s *service) close() error {
	_ = s.listener.Close() // already closed if serve has run
	return s.db.Close()
}
