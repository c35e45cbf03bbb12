// Package server serves a database over HTTP: Prometheus's query API, remote
// write and remote read, its own metrics, and health checks.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
)

// DefaultAddress is on loopback because the server has no authentication.
const DefaultAddress = "127.0.0.1:9490"

// The limits that docs/http-api.md states.
const (
	maxBodyBytes     = 16 << 20
	headerTimeout    = 10 * time.Second
	requestTimeout   = time.Minute
	responseTimeout  = 5 * time.Minute
	idleTimeout      = 2 * time.Minute
	shutdownPatience = 10 * time.Second
)

// Config is what a server serves. Every field is required.
type Config struct {
	Storage  storage.Storage
	Engine   promql.QueryEngine
	Parser   parser.Parser
	Registry *prometheus.Registry // shown at /metrics; the server adds its own
	Logger   *slog.Logger
}

// Serve answers requests on listener until ctx ends. It then gives requests in
// progress a few seconds to finish, cancels the rest, and returns nil.
func Serve(ctx context.Context, listener net.Listener, cfg Config) error {
	server := &http.Server{
		Handler:           newHandler(cfg),
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      responseTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          slog.NewLogLogger(cfg.Logger.Handler(), slog.LevelError),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(fmt.Errorf("serve on %s: %w", listener.Addr(), err), server.Close())
	case <-ctx.Done():
	}
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownPatience)
	defer cancel()
	err := server.Shutdown(patience)
	if errors.Is(err, context.DeadlineExceeded) {
		cfg.Logger.Warn("cancelling requests that are still running")
		err = server.Close()
	}
	return err
}
