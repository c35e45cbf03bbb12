package almanac

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/query"
	"github.com/almanac/almanac/store"
)

// Options configure a database. Zero fields take their defaults.
type Options struct {
	// Retention is how long samples are kept, by the wall clock. Older ones are
	// deleted in the background, and refused by Append. The default keeps them all.
	Retention time.Duration
	// MaxSeries refuses new series once so many have been written to in the last 24 hours,
	// or four times as many are stored. The default is 1,000,000.
	MaxSeries int
	// MaxLabelBytes bounds the total size of a new series' label names and values.
	// The default is 16 KiB.
	MaxLabelBytes int
	// Lookback is how far back a plain selector looks. The default is 5 minutes.
	Lookback time.Duration
	// TimeZone is the IANA name, such as "Europe/Berlin", of the zone for calls that have
	// no tz= option. The default is UTC.
	TimeZone string
	// ExperimentalFunctions allows what Prometheus's promql-experimental-functions does, such as
	// mad_over_time and limitk. Those may change or go with a new release of Prometheus.
	ExperimentalFunctions bool
	// QueryTimeout bounds each query, fits included. The default is 2 minutes.
	QueryTimeout time.Duration
	// MaxQuerySamples bounds the samples that a query holds at once. The default is 50 million.
	MaxQuerySamples int
	// MaxConcurrentQueries bounds the queries that run at once. The default is 20.
	MaxConcurrentQueries int
	// MaxQueryFits bounds the models that one query may estimate. The default is 50,000.
	MaxQueryFits int
	// ModelMemory bounds the bytes that live models hold. The default is 512 MiB.
	ModelMemory int64
	// Memory is the bytes that the whole process may use. Below 4 GiB, less of the file stays
	// resident and samples are sealed sooner. It changes none of the limits above, nor Go's.
	Memory int64
	// ReadOnly opens a file that exists, and changes none of its bytes: appends and deletions
	// fail, and models are not saved. Other readers may have the file open too.
	ReadOnly bool
	// Logger and Registerer receive logs and metrics. Both may be nil. The metrics stay
	// registered until Close, and Open fails if another open database's are there.
	Logger     *slog.Logger
	Registerer prometheus.Registerer
}

// DB is an open database. It is safe for concurrent use.
type DB struct {
	store  *store.Store
	engine *query.Engine
	close  func() error
}

// Open opens the database at path, and creates it if there is none. opts may be
// nil. The error wraps store.ErrLocked if another process has the file open.
func Open(path string, opts *Options) (*DB, error) {
	if opts == nil {
		opts = &Options{}
	}
	s, err := store.Open(path, store.Options{
		Retention: opts.Retention, MaxSeries: opts.MaxSeries, MaxLabelBytes: opts.MaxLabelBytes,
		Memory: opts.Memory, ReadOnly: opts.ReadOnly, Logger: opts.Logger, Registerer: opts.Registerer,
	})
	if err != nil {
		return nil, err
	}
	engine, err := query.NewEngine(query.Options{
		Store: s, Lookback: opts.Lookback, TimeZone: opts.TimeZone, Timeout: opts.QueryTimeout, MaxSamples: opts.MaxQuerySamples,
		MaxConcurrent: opts.MaxConcurrentQueries, MaxFits: opts.MaxQueryFits, ExperimentalFunctions: opts.ExperimentalFunctions,
		ModelMemory: opts.ModelMemory, Logger: opts.Logger, Registerer: opts.Registerer,
	})
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	closeBoth := sync.OnceValue(func() error { return errors.Join(engine.Close(), s.Close()) })
	return &DB{store: s, engine: engine, close: closeBoth}, nil
}

// Storage returns the samples behind Prometheus's interface. Its appends keep
// models current just as Append does. Close the DB, not the storage.
func (db *DB) Storage() storage.Storage { return db.store }

// Engine returns the query engine behind Prometheus's interface. Give its queries
// the value of Storage, or a wrapper of it. Series that the wrapper passes on unchanged
// use the live models in full; those that it replaces are forecast from what it returns.
func (db *DB) Engine() promql.QueryEngine { return db.engine }

// Close saves the live models and releases the file. Further calls do nothing.
func (db *DB) Close() error { return db.close() }
