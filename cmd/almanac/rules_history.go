package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/internal/engine/upstream"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/internal/server/rules/replay"
	"github.com/almanac/almanac/store"
)

// historyFlags say where a replay reads its samples: a file, a server or an upstream.
type historyFlags struct {
	target   target
	upstream upstreamFlags
}

func (h *historyFlags) register(flags *pflag.FlagSet) {
	h.target.register(flags)
	h.upstream.register(flags)
}

func (h *historyFlags) check(flags *pflag.FlagSet) error {
	switch err := h.upstream.check(flags); {
	case err != nil:
		return err
	case h.upstream.url == "" && !h.target.given():
		return fmt.Errorf("name the data with --db FILE, a running almanac with --url http://%s, or a Prometheus with --upstream URL", server.DefaultAddress)
	case h.upstream.url == "":
		return h.target.check()
	case h.target.given():
		return errors.New("give only one of --db, --url and --upstream")
	case h.target.login != loginFlags{}:
		return errors.New("--token-file, --user, --ca-file, --cert-file and --key-file go with --url; an upstream's login is in --upstream-config")
	}
	return nil
}

// open returns the samples, by a way that changes nothing. Those of a file are a query.Store.
func (h *historyFlags) open(c console) (_ storage.Queryable, release func() error, _ error) {
	switch {
	case h.upstream.url != "":
		return h.openUpstream()
	case h.target.url != "":
		db, err := h.target.open(c)
		if err != nil {
			return nil, nil, err
		}
		return serverSamples{db}, db.Close, nil
	}
	if err := mustExist(h.target.path); err != nil {
		return nil, nil, err
	}
	file, err := store.Open(h.target.path, store.Options{ReadOnly: true, Logger: c.logger(slog.LevelWarn)})
	if errors.Is(err, store.ErrLocked) {
		err = fmt.Errorf("%w\nFor a server, replace --db with --url and its address, by default http://%s", err, server.DefaultAddress)
	}
	if err != nil {
		return nil, nil, err
	}
	return withoutModels{file}, file.Close, nil
}

func (h *historyFlags) openUpstream() (_ storage.Queryable, release func() error, _ error) {
	u := h.upstream
	header, err := parseHeaders(u.headers)
	if err != nil {
		return nil, nil, err
	}
	source, err := upstream.New(upstream.Config{
		URL: u.url, HTTPConfig: u.config, Header: header, MaxSamples: engine.QuerySamples,
		Limits:    upstream.Limits{Timeout: u.timeout.Duration, Retries: int(u.retries), Overlap: u.overlap.Duration, Memory: int64(u.memory)},
		UserAgent: "almanac/" + strings.Trim(versionOf(thisBuild()), "()"),
	})
	if err != nil {
		return nil, nil, err
	}
	return source, func() error { source.Close(); return nil }, nil
}

// withoutModels is a store whose engine keeps its models in memory only.
type withoutModels struct{ *store.Store }

func (withoutModels) SaveState(map[string][]byte) error { return nil }

func (withoutModels) LoadState(func(string, []byte)) error { return nil }

// serverSamples reads a server's raw samples. If it sent queries instead, the server would
// fit models for them, and save those.
type serverSamples struct{ db client.Database }

func (s serverSamples) Querier(mint, maxt int64) (storage.Querier, error) {
	return replay.SelectOnly(func(ctx context.Context, hints *storage.SelectHints, matchers []*labels.Matcher) storage.SeriesSet {
		if hints == nil {
			hints = &storage.SelectHints{Start: mint, End: maxt}
		}
		set := &seriesParts{}
		enough := errors.New("the limit is reached")
		err := s.db.Stream(ctx, max(mint, hints.Start), min(maxt, hints.End), matchers, func(part storage.Series) error {
			set.add(part)
			if hints.Limit > 0 && len(set.rest) > hints.Limit {
				set.rest = set.rest[:hints.Limit]
				return enough
			}
			return nil
		})
		if err != nil && !errors.Is(err, enough) {
			return storage.ErrSeriesSet(promql.ErrStorage{Err: err})
		}
		return set
	}), nil
}

// seriesParts is a storage.SeriesSet that joins the parts in which a long series is streamed.
type seriesParts struct {
	current []storage.Series
	rest    [][]storage.Series
}

func (s *seriesParts) add(part storage.Series) {
	if last := len(s.rest) - 1; last >= 0 && labels.Equal(s.rest[last][0].Labels(), part.Labels()) {
		s.rest[last] = append(s.rest[last], part)
	} else {
		s.rest = append(s.rest, []storage.Series{part})
	}
}

func (s *seriesParts) Next() bool {
	if len(s.rest) == 0 {
		return false
	}
	s.current, s.rest = s.rest[0], s.rest[1:]
	return true
}

func (s *seriesParts) At() storage.Series { return storage.ChainedSeriesMerge(s.current...) }

func (*seriesParts) Err() error { return nil }

func (*seriesParts) Warnings() annotations.Annotations { return nil }
