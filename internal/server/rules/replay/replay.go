package replay

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/url"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/internal/server/rules"
)

// pieceSteps is the most evaluations in one range query. A thousand series then take
// 33 MB, at 16 bytes a point.
const pieceSteps = 2048

// Config is what rules to replay, and on what.
type Config struct {
	// Groups that are due at the same time are evaluated in this order. See Order.
	Groups []rules.Group
	// Start is the first evaluation of every group.
	Start time.Time

	Engine   promql.QueryEngine
	Lookback time.Duration // Engine's
	Data     storage.Queryable

	// Fixture says that Data is the input of a test. What the rules write is then added to
	// it and kept for good. Otherwise it replaces what Data has of the same series
	// from Start on, and is kept only while a rule can still read it.
	//
	// A test asks only for the state after each Advance. So rules with our functions skip
	// the evaluations that cannot change it, and their Summaries are incomplete.
	Fixture bool
	// Queries are all that a test will ask of Queryable.
	Queries []parser.Expr

	ExternalLabels labels.Labels
	ExternalURL    string
}

// Replay is the state of the rules at some time. It is not safe for concurrent use.
type Replay struct {
	config      Config
	externalURL *url.URL
	rules       []*rule // in the order of evaluation
	done        int64   // every evaluation up to here has been made
}

// New returns a replay that has made no evaluation yet.
func New(cfg Config) (*Replay, error) {
	external, err := url.Parse(cfg.ExternalURL)
	if err != nil {
		return nil, fmt.Errorf("the external URL: %w", err)
	}
	r := &Replay{config: cfg, externalURL: external, done: cfg.Start.UnixMilli() - 1}
	for _, group := range cfg.Groups {
		for _, spec := range group.Rules {
			r.rules = append(r.rules, newRule(spec, group, len(r.rules), cfg.Start.UnixMilli()))
		}
	}
	r.link()
	return r, nil
}

// Advance makes the evaluations up to and including the time until. progress may be nil.
// An evaluation that fails is counted in the Summaries, as a server would go on. The
// error is for data that cannot be read, and ends the replay.
func (r *Replay) Advance(ctx context.Context, until time.Time, progress func(done, total int64)) error {
	if progress == nil {
		progress = func(int64, int64) {}
	}
	first, last := r.done, until.UnixMilli()
	for _, rule := range r.rules {
		if rule.skips {
			r.skip(ctx, rule, last)
		}
	}
	for r.done < last {
		end := r.pieceEnd(last)
		for i, rule := range r.rules {
			if rule.stepped {
				continue
			}
			if err := r.evaluate(ctx, rule, rule.due(end)); err != nil {
				return err
			}
			progress(r.done-first+(end-r.done)/int64(len(r.rules))*int64(i), last-first)
		}
		if err := r.step(ctx, end); err != nil {
			return err
		}
		r.done = end
		if err := r.trim(); err != nil {
			return err
		}
		progress(r.done-first, last-first)
	}
	return nil
}

// pieceEnd returns the latest time, up to last, that leaves no rule more than its maxSteps to make.
func (r *Replay) pieceEnd(last int64) int64 {
	for _, rule := range r.rules {
		if rule.due(last) > rule.maxSteps {
			last = rule.next + int64(rule.maxSteps-1)*rule.interval
		}
	}
	return last
}

// step makes the evaluations of the stepped rules up to end, in the order of a server.
func (r *Replay) step(ctx context.Context, end int64) error {
	stepped := slices.DeleteFunc(slices.Clone(r.rules), func(rule *rule) bool { return !rule.stepped })
	for len(stepped) > 0 {
		rule := slices.MinFunc(stepped, func(a, b *rule) int { return cmp.Compare(a.next, b.next) })
		if rule.next > end {
			break
		}
		if err := r.evaluate(ctx, rule, 1); err != nil {
			return err
		}
	}
	return nil
}

// trim drops the written samples that no rule will read again.
func (r *Replay) trim() error {
	kept := 0
	for _, rule := range r.rules {
		if rule.written == nil {
			continue
		}
		if rule.keep != math.MaxInt64 {
			rule.written.dropBefore(r.done - rule.keep)
		}
		kept += rule.written.samples()
		if kept > engine.QuerySamples {
			return fmt.Errorf("%s: the rules have written more than %d samples that may still be read; try fewer series, or a longer interval", rule.Place(), engine.QuerySamples)
		}
	}
	return nil
}

// Queryable returns the data together with what the rules have written, as it
// is after the evaluations so far.
func (r *Replay) Queryable() storage.Queryable { return view{r, r.done, len(r.rules)} }
