package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
)

// input reads whole series from a file, or from an expression over a database.
type input struct {
	target target
	table  tableFlags
	end    string
}

// history is the samples of one series, with its labels.
type history struct {
	labels labels.Labels
	model.History
	// oldest is the first times of a streamed series' finite samples, by which to tell strays.
	oldest []int64
}

func (in *input) register(flags *pflag.FlagSet) {
	in.target.register(flags)
	in.table.register(flags)
	in.target.registerEngine(flags)
	flags.StringVar(&in.end, "end", "", "use no sample after this `time` (default: use all)")
}

// read returns at least one series, in the order of their labels. It is for one or more
// models, which differ in no option that makes slots.
func (in *input) read(ctx context.Context, c console, arg string, models ...option.Settings) ([]history, error) {
	settings := models[0]
	var end *time.Time
	if in.end != "" {
		t, err := parseTime("end", in.end, time.Now(), cmp.Or(in.table.inputTZ.zone, settings.Zone))
		if err != nil {
			return nil, err
		}
		end = &t
	}
	zone := cmp.Or(settings.Zone, time.UTC)
	var cover *importer.Coverage
	see := func(int64) {}
	if settings.Sum && !settings.Slot.IsZero() {
		cover = importer.NewCoverage(slot.NewGrid(settings.Slot, zone))
		see = cover.See
	}
	var all []history
	var err error
	if in.target.given() {
		all, err = in.readDatabase(ctx, c, exprRequest{expr: arg, end: end, models: models, see: see})
	} else {
		all, err = in.readFile(ctx, c, arg, end, settings.Sum)
	}
	if err != nil {
		return nil, err
	}
	slices.SortFunc(all, func(a, b history) int { return labels.Compare(a.labels, b.labels) })
	if end != nil {
		setEnd(all, *end)
	}
	for _, h := range all {
		name := text.Name(h.labels.Map())
		if model.LooksSentOnChange(h.Times, h.Values, settings) {
			c.warn(name + " looks as if it is sent only when it changes; if so, add --agg hold")
		}
		if note := h.Coarsening(settings); note != "" {
			c.warn(name + " " + note)
		}
		for _, t := range h.Times {
			see(t)
		}
	}
	if cover != nil {
		c.warn(cover.Notes(zone)...)
	}
	return all, nil
}

func setEnd(all []history, end time.Time) {
	for i := range all {
		all[i].End = new(end.UnixMilli())
	}
}

// expression returns the argument's syntax tree, or nil if it is a file or is
// malformed, which read reports.
func (in *input) expression(arg string) parser.Expr {
	if !in.target.given() {
		return nil
	}
	tree, err := plan.ParseAny(arg)
	if err != nil {
		return nil
	}
	return plan.Unwrap(tree)
}

// withFloor adds the floor at zero that PromQL gives a model of the same expression.
func (in *input) withFloor(arg string, settings option.Settings) option.Settings {
	return plan.WithFloor(in.expression(arg), settings)
}

// lastMilli returns the newest time that end admits.
func lastMilli(end *time.Time) int64 {
	if end == nil {
		return math.MaxInt64
	}
	return end.UnixMilli()
}

func (in *input) readFile(ctx context.Context, c console, path string, end *time.Time, sum bool) (_ []history, err error) {
	if in.target.lookback.Duration != 0 {
		return nil, errors.New("--lookback is for the selectors of an expression, and a file has none; the slots that lstm reads are --look-back")
	}
	files, err := scanFiles(ctx, c, []string{path}, &in.table, in.table.options(sum))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no file %s; check the name, or add --db or --url if it is an expression", path)
	}
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, files.close()) }()
	c.warn(files.tables.Notes...)
	series := slices.Clone(files.tables.Series)
	samples := make([][]importer.Sample, len(series))
	first, last := int64(math.MaxInt64), lastMilli(end)
	keep := func(s importer.Sample) {
		first = min(first, s.Time)
		if s.Time <= last {
			samples[s.Series] = append(samples[s.Series], s)
		}
	}
	err = files.tables.Each(ctx, func(s importer.Sample) error {
		keep(s)
		return nil
	})
	for _, file := range files.exports {
		ids, id := map[string]int{}, -1
		err = file.Each(ctx, func(name labels.Labels, t int64, v float64) error {
			if id < 0 || !labels.Equal(name, series[id]) {
				var known bool
				id, known = ids[name.String()]
				if !known {
					id = len(series)
					ids[name.String()] = id
					series, samples = append(series, name), append(samples, nil)
				}
			}
			keep(importer.Sample{Series: id, Time: t, Value: v})
			return nil
		})
	}
	switch {
	case err != nil:
		return nil, err
	case len(series) == 0:
		return nil, fmt.Errorf("%s holds no samples", path)
	case first > last:
		return nil, fmt.Errorf("%s starts at %s, after --end %s; give a later date, written like 2024-03-31",
			path, time.UnixMilli(first).In(cmp.Or(in.table.inputTZ.zone, time.UTC)).Format(time.RFC3339), end.Format(time.RFC3339))
	}
	all := make([]history, len(series))
	for i := range all {
		all[i] = sortedHistory(series[i], samples[i])
	}
	leaveOutStrays(c, all, false)
	return all, nil
}

// sortedHistory keeps the last of samples that share a time, as a database would.
func sortedHistory(series labels.Labels, samples []importer.Sample) history {
	slices.SortStableFunc(samples, func(a, b importer.Sample) int { return cmp.Compare(a.Time, b.Time) })
	h := history{labels: series}
	for i, s := range samples {
		if i+1 == len(samples) || samples[i+1].Time != s.Time {
			h.Times, h.Values = append(h.Times, s.Time), append(h.Values, s.Value)
		}
	}
	return h
}

// exprRequest is what a command wants of a database.
type exprRequest struct {
	expr   string
	end    *time.Time
	models []option.Settings
	see    func(t int64) // is shown the times of the samples that are streamed
}

func (in *input) readDatabase(ctx context.Context, c console, r exprRequest) (_ []history, err error) {
	if given := in.table.given(); given != nil {
		return nil, fmt.Errorf("flags such as %s describe a file; leave them out with --db or --url", strings.Join(given, ", "))
	}
	db, err := in.target.openExisting(c)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	return r.read(ctx, c, db)
}

// read reads all samples of a plain selector, or the range of a range
// selector or subquery, which is evaluated at end or else now.
func (r exprRequest) read(ctx context.Context, c console, db client.Database) ([]history, error) {
	tree, err := plan.ParseAny(r.expr)
	if err != nil {
		return nil, pointAt(r.expr, err)
	}
	isRange := tree.Type() == parser.ValueTypeMatrix
	if isRange {
		r.end = cmp.Or(r.end, new(time.Now()))
		if err := checkEvalTime("end", *r.end); err != nil {
			return nil, err
		}
	}
	var all []history
	var warnings []string
	stored, isStored := storedRangeOf(db, tree, lastMilli(r.end))
	switch {
	case isStored:
		all, warnings, err = stored.read(ctx, r.models[0])
	case isRange:
		var result almanac.Result
		result, err = db.Query(ctx, r.expr, *r.end)
		all, warnings = histories(result.Series), result.Warnings
	default:
		err = fmt.Errorf("%s has no history to fit; make it a subquery with a range and a step, such as (%s)[7d:5m]", r.expr, r.expr)
	}
	if err != nil {
		return nil, err
	}
	c.warn(warnings...)
	if len(all) == 0 {
		return nil, r.emptyError(ctx, db, isRange)
	}
	leaveOutStrays(c, all, true)
	if r.end != nil {
		setEnd(all, *r.end)
	}
	for i := range all {
		all[i].SlotLimit = model.SlotLimit(r.models...)
		if subquery, ok := plan.Unwrap(tree).(*parser.SubqueryExpr); ok {
			all[i].Step = subquery.Step.Milliseconds()
		}
	}
	if isStored {
		err = stored.collect(ctx, all, r.models[0], r.see)
	}
	return all, err
}

func (r exprRequest) emptyError(ctx context.Context, db client.Database, isRange bool) error {
	if !isRange {
		return fmt.Errorf("%s matches no stored samples; check its name and labels, and --end", r.expr)
	}
	message := fmt.Sprintf("%s has no samples in the range that ends at %s; widen it, or move it with --end", r.expr, r.end.UTC().Format(time.RFC3339))
	if hint := emptyHint(ctx, db, r.expr, evalTimes{end: *r.end}); hint != "" {
		message += "\n" + hint
	}
	return errors.New(message)
}

func histories(series []almanac.Series) []history {
	all := make([]history, len(series))
	for i, s := range series {
		h := &all[i]
		h.labels = labels.FromMap(s.Labels)
		for _, p := range s.Points {
			h.Times, h.Values = append(h.Times, p.Time.UnixMilli()), append(h.Values, p.Value)
		}
	}
	return all
}
