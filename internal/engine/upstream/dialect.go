package upstream

import (
	"context"
	"net/url"
	"strconv"
	"time"

	"github.com/prometheus/common/model"

	"github.com/almanac/almanac/internal/engine/pushdown"
)

// dialect is how an engine differs from Prometheus 3. It is found by trying, as
// Thanos and Mimir each come with either generation of PromQL.
type dialect struct {
	// metricsQL is VictoriaMetrics. It sizes a plain selector's lookback to the gaps
	// in each series, moves steps to suit its cache, and masks the latest points.
	metricsQL bool
	// closedLeft engines put a sample at exactly t-5m in x[5m] and in the lookback.
	closedLeft bool
	// fixedLookback is the engine's lookback if no request can change it, and else zero.
	fixedLookback int64
}

func (d dialect) String() string {
	switch {
	case d.metricsQL:
		return "MetricsQL"
	case d.closedLeft:
		return "PromQL of Prometheus 2"
	}
	return "PromQL of Prometheus 3"
}

// dialectAge is how long a dialect is trusted, as engines get upgraded.
const dialectAge = 10 * time.Minute

// dialects finds the dialect, and remembers it.
type dialects struct {
	client *client
	lock   chan struct{} // guards the rest; a channel, so that waiting can be cancelled
	known  dialect
	err    error
	found  time.Time
}

func newDialects(c *client) *dialects { return &dialects{client: c, lock: make(chan struct{}, 1)} }

func (ds *dialects) get(ctx context.Context) (dialect, error) {
	began := time.Now()
	select {
	case ds.lock <- struct{}{}:
		defer func() { <-ds.lock }()
	case <-ctx.Done():
		return dialect{}, ctx.Err()
	}
	// Those who waited for an attempt share its failure, or each would wait for its own in turn.
	if ds.found.After(began) || ds.err == nil && began.Sub(ds.found) < dialectAge {
		return ds.known, ds.err
	}
	d, err := ds.probe(ctx)
	if ctx.Err() == nil {
		ds.known, ds.err, ds.found = d, err, time.Now()
	}
	return d, err
}

// probe sends queries that read no series.
func (ds *dialects) probe(ctx context.Context) (d dialect, _ error) {
	at := formatTime(time.Now().Add(-time.Minute).Truncate(time.Minute).UnixMilli())
	ask := func(query string, more url.Values) (envelope[result], error) {
		more["query"], more["time"] = []string{query}, []string{at}
		return call[result](ctx, ds.client, request{route: "query", form: more, post: true})
	}
	understands := func(query string, more url.Values) (bool, error) {
		_, err := ask(query, more)
		if kind := kindOf(err); kind == rejected || kind == oversized {
			return false, nil
		}
		return err == nil, err
	}
	edges, err := ask("count_over_time(vector(1)[1m:1m])", url.Values{})
	if err != nil {
		return d, err
	}
	if m := edges.Data.matrix; len(m) == 1 && len(m[0].Floats) == 1 {
		d.closedLeft = m[0].Floats[0].F == 2
	}
	d.metricsQL, err = understands("default_rollup(vector(1)[1m:1m])", url.Values{})
	if d.metricsQL || err != nil {
		return d, err
	}
	if ignored, err := understands("vector(1)", url.Values{"lookback_delta": {"unreadable"}}); !ignored {
		return d, err
	}
	d.fixedLookback = pushdown.DueLookback
	// Not every engine, nor every proxy, shows its flags.
	if flags, err := call[map[string]string](ctx, ds.client, request{route: "status/flags"}); err == nil {
		if lookback, err := model.ParseDuration(flags.Data["query.lookback-delta"]); err == nil && lookback > 0 {
			d.fixedLookback = time.Duration(lookback).Milliseconds()
		}
	}
	return d, nil
}

// formatTime adds a tenth of a millisecond to a fraction, since some engines round
// to milliseconds and others cut off.
func formatTime(t int64) string {
	if t%1000 == 0 {
		return strconv.FormatInt(t/1000, 10)
	}
	return strconv.FormatFloat((float64(t)+0.1)/1000, 'f', 4, 64)
}
