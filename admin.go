package almanac

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
)

// Delete durably removes the samples from start to end, both included, of the
// series that a selector such as `temperature{room="hall"}` matches. A zero time
// is unbounded. After an error some series may be done and others not: call it
// again. The space is reused; store.Compact gives it back to the system.
func (db *DB) Delete(ctx context.Context, selector string, start, end time.Time) error {
	matchers, err := parser.NewParser(parser.Options{}).ParseMetricSelector(selector)
	if err != nil {
		return fmt.Errorf(`delete: %.200q is not a series selector such as up{job="web"}: %w`, selector, err)
	}
	// PromQL's own rule, which keeps a slip from matching everything.
	if !slices.ContainsFunc(matchers, func(m *labels.Matcher) bool { return !m.Matches("") }) {
		return fmt.Errorf(`delete: %.200q requires no label; name a metric, or use {__name__=~".+"} for all`, selector)
	}
	mint, maxt := int64(math.MinInt64), int64(math.MaxInt64)
	if !start.IsZero() {
		mint = start.UnixMilli()
	}
	if !end.IsZero() {
		maxt = end.UnixMilli()
	}
	return db.store.Delete(ctx, mint, maxt, matchers...)
}

// Backup writes to w a database file with everything acknowledged before the call.
// Appends go on meanwhile, however slow w is. It needs room for a temporary copy
// beside the database. Damaged samples are left out, as by store.Store.Backup.
func (db *DB) Backup(ctx context.Context, w io.Writer) error { return db.store.Backup(ctx, w) }

// Check reads and verifies the whole file. Damage gives an error that names it
// and wraps store.ErrCorrupt. Appends wait while it runs; queries do not.
func (db *DB) Check(ctx context.Context) error { return db.store.Check(ctx) }
