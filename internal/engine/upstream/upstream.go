// Package upstream reads a Prometheus-compatible query API as a storage.Queryable
// and a pushdown.Source. Its manual is docs/upstream.md.
//
// A client sends requests, and a dialect makes each engine read them as Prometheus 3
// would. A feed fetches a range of one selector or expression, in pieces that a splitter
// sizes. A cacheEntry keeps what a feed has given, so that a rule which is evaluated every
// minute fetches a week of samples once, and then only the last few minutes. Now and then
// an audit compares the older points with the upstream's, and patches those that differ.
//
// An entry holds about two and a half windows, and is filled newest first. If all its
// series fall behind together they are waited for, however long that takes. That does not
// hold for a subquery that has points without data, as with "or vector(0)", or that has
// a range of over an hour inside it.
//
// An audit takes a selector's samples from the other replica of a pair for no change. It
// cannot tell that of a subquery's points, so it may replace those, and their models are
// then fitted again.
//
// A quiet outage is noticed only by an entry that loses all its series. One that begins or
// ends between the requests of a single evaluation can still resolve an alert, which a
// rule's keep_firing_for bridges.
//
// Times are Unix milliseconds, and ranges include both ends.
package upstream

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/storage"
)

// Limits bound the requests to an upstream, and what is kept of the answers.
type Limits struct {
	Timeout time.Duration // of one request
	Retries int           // after a request's first attempt
	// Overlap is how late a sample may arrive and still be seen.
	Overlap time.Duration
	Memory  int64 // bytes that all cache entries may hold
}

// DefaultLimits returns the defaults of the --upstream flags.
func DefaultLimits() Limits {
	return Limits{Timeout: 30 * time.Second, Retries: 2, Overlap: 5 * time.Minute, Memory: 1 << 30}
}

// Config says where an upstream is, and how to talk to it.
type Config struct {
	// URL is what comes before /api/v1. It may hold a user and password, and
	// parameters for every request.
	URL string
	// HTTPConfig, if set, is a file in the format of Prometheus's HTTP clients.
	HTTPConfig string
	Header     http.Header
	// Local, if set, holds further series, which are read together with the upstream's.
	Local      storage.Queryable
	Limits     Limits
	MaxSamples int // in one result that no cache entry keeps
	UserAgent  string
	Registerer prometheus.Registerer // may be nil
}

// Upstream is another engine. It is safe for concurrent use.
type Upstream struct {
	config   Config
	client   *client
	dialects *dialects
	cache    *cache
}

// New checks the configuration. It sends no request.
func New(cfg Config) (*Upstream, error) {
	if l := cfg.Limits; l.Timeout <= 0 || l.Retries < 0 || l.Overlap < 0 || l.Memory <= 0 || cfg.MaxSamples <= 0 {
		return nil, errors.New("the upstream's time-out, memory and sample limit must be above zero, and its retries and overlap not below")
	}
	c, err := newClient(cfg)
	if err != nil {
		return nil, err
	}
	return &Upstream{cfg, c, newDialects(c), newCache(cfg)}, nil
}

// String is the URL without its password and parameters.
func (u *Upstream) String() string { return u.client.name }

// Describe asks the upstream what kind of engine it is.
func (u *Upstream) Describe(ctx context.Context) (string, error) {
	d, err := u.dialects.get(ctx)
	return d.String(), err
}

// Close ends the audits of the cache, and releases the idle connections.
func (u *Upstream) Close() {
	u.cache.auditor.close()
	u.client.http.CloseIdleConnections()
}
