package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/spf13/cobra"

	"github.com/almanac/almanac/internal/format/export"
	"github.com/almanac/almanac/promql"
)

type exportCommand struct {
	console
	target             target
	start, end, format string
}

func newExportCommand(c console) *cobra.Command {
	e := &exportCommand{console: c}
	cmd := &cobra.Command{
		Use:   "export [SELECTOR] --db FILE",
		Short: "Write stored samples as CSV or line protocol",
		Long: `Write the stored samples of all series, or of those that a selector matches, to
standard output. "almanac import" reads the CSV back, and /write the line protocol.

Samples that the format cannot hold, such as native histograms, are left out with
a warning. For a full copy, use "almanac backup". Damaged samples of a file are
named and skipped, and the exit status is then 1.`,
		Example: `  almanac export --db weather.db > weather.csv
  almanac export 'rainfall_mm{station="a"}' --url http://127.0.0.1:9490 --start now-1y --format line`,
		Args: expect(cobra.MaximumNArgs(1), "at most one selector; put it in single quotes"),
		RunE: func(cmd *cobra.Command, args []string) error { return e.run(cmd.Context(), args) },
	}
	flags := cmd.Flags()
	e.target.register(flags)
	flags.StringVar(&e.start, "start", "", "leave out samples before this `time`")
	flags.StringVar(&e.end, "end", "", "leave out samples after this `time`")
	flags.StringVar(&e.format, "format", "csv", "CSV, or InfluxDB's line protocol: `csv|line`")
	return cmd
}

func (e *exportCommand) run(ctx context.Context, args []string) (err error) {
	if e.format != "csv" && e.format != "line" {
		return fmt.Errorf("--format %q is unknown; choose csv or line", e.format)
	}
	matchers, err := exportMatchers(args)
	if err != nil {
		return err
	}
	mint, maxt, err := e.span(time.Now())
	if err != nil {
		return err
	}
	db, err := e.target.openExisting(e.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	w := export.NewLineWriter(e.out)
	if e.format == "csv" {
		names, err := db.LabelNames(ctx, matchers...)
		if err != nil {
			return err
		}
		w = export.NewCSVWriter(e.out, names)
	}
	damaged := map[string]bool{}
	skipped := func(err error) {
		if text := describeDamage(err); !damaged[text] {
			damaged[text] = true
			e.warn("skipped " + text)
		}
	}
	err = db.Stream(ctx, mint, maxt, matchers, func(series storage.Series) error {
		return w.Write(ctx, aroundDamage(series, skipped), mint, maxt)
	})
	err = cmp.Or(err, w.Flush())
	if err != nil && e.target.url != "" && ctx.Err() == nil {
		return fmt.Errorf("%w\nThe export is incomplete. If the server's file is damaged, almanac backup --url saves the rest of it, and that copy can be exported with --db", err)
	}
	if err != nil {
		return fmt.Errorf("%w\nThe export is incomplete", err)
	}
	for _, o := range w.Omissions {
		e.warn(fmt.Sprintf("left out %s, the first of %.200s: %s", count(o.Samples, "sample"), o.First.String(), o.Reason))
	}
	e.notef("Exported %s.", count(w.Samples, "sample"))
	if len(damaged) > 0 {
		return fmt.Errorf("the export lacks %s of samples%s", count(len(damaged), "damaged span"), repairHint)
	}
	return nil
}

// aroundDamage has a series of a file go on after the samples that cannot be read.
func aroundDamage(series storage.Series, skipped func(error)) storage.Series {
	stored, ok := series.(interface {
		IteratorAroundDamage(skipped func(error)) chunkenc.Iterator
	})
	if !ok {
		return series
	}
	return &storage.SeriesEntry{
		Lset:             series.Labels(),
		SampleIteratorFn: func(chunkenc.Iterator) chunkenc.Iterator { return stored.IteratorAroundDamage(skipped) },
	}
}

func exportMatchers(args []string) ([]*labels.Matcher, error) {
	var matchers []*labels.Matcher
	if len(args) > 0 {
		var err error
		if matchers, err = promql.NewParser().ParseMetricSelector(args[0]); err != nil {
			return nil, fmt.Errorf("%w\nexport takes a selector such as load{host=\"a\"}; for an expression, use almanac query --format csv", err)
		}
	}
	// A server wants a matcher that needs some label to be present.
	if !slices.ContainsFunc(matchers, func(m *labels.Matcher) bool { return !m.Matches("") }) {
		matchers = append(matchers, labels.MustNewMatcher(labels.MatchRegexp, model.MetricNameLabel, ".+"))
	}
	return matchers, nil
}

func (e *exportCommand) span(now time.Time) (mint, maxt int64, err error) {
	bound := func(flag, text string, open int64) (int64, error) {
		if text == "" {
			return open, nil
		}
		t, err := parseTime(flag, text, now, time.UTC)
		return t.UnixMilli(), err
	}
	if mint, err = bound("start", e.start, math.MinInt64); err != nil {
		return 0, 0, err
	}
	if maxt, err = bound("end", e.end, math.MaxInt64); err == nil && maxt < mint {
		err = errors.New("--start is after --end; give a later --end")
	}
	return mint, maxt, err
}
