// Package server serves a database over HTTP: Prometheus's query API, remote
// write and read, OTLP, InfluxDB's line protocol, administration, the web
// page, its own metrics and health checks. Its manual is docs/http-api.md.
package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/exporter-toolkit/web"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	v1 "github.com/prometheus/prometheus/web/api/v1"

	"github.com/almanac/almanac/internal/engine"
)

// DefaultAddress is on loopback because authentication is off by default.
const DefaultAddress = "127.0.0.1:9490"

const (
	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
)

// Store is the database that is served, such as *store.Store.
type Store interface {
	storage.Storage
	Metadata() (map[string]metadata.Metadata, error)
	SetMetadata(map[string]metadata.Metadata) error
	Delete(ctx context.Context, mint, maxt int64, matchers ...*labels.Matcher) error
	// Health returns why the store is not working, or nil. It must not wait.
	Health() error
}

// Upstream is another engine, such as *upstream.Upstream. It includes the Store's series.
type Upstream interface {
	storage.SampleAndChunkQueryable
	Metadata(ctx context.Context, metric string) (map[string]metadata.Metadata, error)
}

// Config is what a server serves, and how.
type Config struct {
	Store    Store    // with Backup; both may be nil if there is an Upstream
	Upstream Upstream // may be nil
	Backup   func(context.Context, io.Writer) error
	Engine   promql.QueryEngine
	Parser   parser.Parser
	Registry *prometheus.Registry // shown at /metrics; the server adds its own
	Logger   *slog.Logger
	Limits   Limits

	// The rest is optional.
	Rules       v1.RulesRetriever  // such as *rules.Manager
	Targets     v1.TargetRetriever // what is scraped
	Reload      func() error       // reads the rule files and scrape jobs again
	Access      Access
	EnableAdmin bool           // allows deleting and reloading
	Zone        *time.Location // the Engine's default of tz=, if it is not UTC
	OTLPPromote []string       // resource attributes that always become labels
	PathPrefix  string         // such as /almanac, under which every route is served too
	// PublicURL is where people reach the server, and ListenAddress is its socket. Targets needs both.
	PublicURL, ListenAddress string
}

// Data is what queries read.
func (c Config) Data() storage.SampleAndChunkQueryable {
	if c.Upstream != nil {
		return c.Upstream
	}
	return c.Store
}

// Limits bound what clients can ask for. All must be positive.
type Limits struct {
	// RequestMemory is the bytes that all requests in progress share.
	RequestMemory    int64
	Connections      int
	HeaderBytes      int   // of a request, with its URL
	BodyBytes        int64 // of a request as it is sent
	DecodedBytes     int64 // of a request once it is decompressed
	LabelBytes       int   // of the names and values of one series' labels
	ReadSamples      int   // in a remote read that is not streamed
	ConcurrentReads  int
	ConcurrentWrites int
	PageTimeout      time.Duration // for the work behind one request of the web page
	// TransferTimeout is the time to send a request, to wait for memory or a turn to write,
	// and to take each part of an answer.
	TransferTimeout time.Duration
	// ShutdownTimeout is how long requests may go on once the server is told to stop.
	ShutdownTimeout time.Duration
}

// DefaultLimits returns the default limits for 4 GiB of memory.
func DefaultLimits() Limits {
	return Limits{
		RequestMemory: 1900 << 20, Connections: 4096, HeaderBytes: http.DefaultMaxHeaderBytes,
		BodyBytes: 16 << 20, DecodedBytes: 32 << 20, LabelBytes: 16 << 10,
		ReadSamples: engine.QuerySamples, ConcurrentReads: engine.ConcurrentQueries, ConcurrentWrites: 32,
		PageTimeout: engine.QueryTimeout, TransferTimeout: time.Minute, ShutdownTimeout: 10 * time.Second,
	}
}

// Serve answers requests on listener until ctx ends. It then lets requests in
// progress finish, cancels those that take too long, and returns nil once none is
// using the database.
func Serve(ctx context.Context, listener net.Listener, cfg Config) error {
	address, _ := listener.Addr().(*net.TCPAddr)
	loopback := address != nil && address.IP.IsLoopback()
	if !loopback {
		cfg.Access.warn(cfg.Logger, listener.Addr())
	}
	connections := limitConnections(stationListener{listener}, cfg.Limits.Connections, cfg.Logger)
	var running sync.RWMutex // read-locked by each request
	routes := newHandler(cfg, newGuard(cfg.Access, loopback))
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !running.TryRLock() {
			panic(http.ErrAbortHandler)
		}
		defer running.RUnlock()
		connections.watch(w, r)
		routes.ServeHTTP(w, r)
	})
	requests, cancelRequests := context.WithCancel(context.WithoutCancel(ctx))
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       cfg.Limits.TransferTimeout,
		WriteTimeout:      cfg.Limits.TransferTimeout, // renewed by pacedWriter
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    cfg.Limits.HeaderBytes,
		ConnState:         connections.track,
		ConnContext:       connections.remember,
		ErrorLog:          slog.NewLogLogger(cfg.Logger.Handler(), slog.LevelWarn),
	}
	server.BaseContext = func(net.Listener) context.Context {
		// This runs once: after web.Serve has put its basic authentication around
		// the handler, and before the first connection. The token goes outside both.
		server.Handler = tidyStations(cfg.Access, cfg.PathPrefix, cfg.Access.admit(handler, server.Handler))
		return requests
	}
	defer func() {
		cancelRequests()
		running.Lock() // for good
	}()
	failed := make(chan error, 1)
	go func() {
		failed <- web.Serve(connections, server, &web.FlagConfig{WebConfigFile: &cfg.Access.webConfig}, slog.New(warnings{cfg.Logger.Handler()}))
	}()
	select {
	case err := <-failed:
		return errors.Join(fmt.Errorf("serve on %s: %w", listener.Addr(), err), server.Close())
	case <-ctx.Done():
	}
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), cfg.Limits.ShutdownTimeout)
	defer cancel()
	err := server.Shutdown(patience)
	if errors.Is(err, context.DeadlineExceeded) {
		cfg.Logger.Warn("cancelling requests that are still running")
		err = server.Close()
	}
	return err
}

// warnings is a log handler that passes on only warnings and errors.
type warnings struct{ slog.Handler }

func (w warnings) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level)
}
