package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/spf13/cobra"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/cmd/almanac/internal/progress"
	"github.com/almanac/almanac/internal/format/export"
	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
)

// importBatch is how many samples share one durable write.
const importBatch = 20_000

type importCommand struct {
	console
	target    target
	table     tableFlags
	agg, slot string
	dryRun    bool
}

func newImportCommand(c console) *cobra.Command {
	i := &importCommand{console: c}
	cmd := &cobra.Command{
		Use:   "import FILE... --db FILE",
		Short: "Load CSV, xlsx and other files into a database",
		Long: `Load files into a database, which is created if it does not exist.

A file is CSV, TSV, xlsx, Parquet, JSON Lines, line protocol, InfluxDB's annotated CSV,
or Prometheus's text or JSON, perhaps gzipped or in a zip archive;
- is standard input. In a table, text columns become labels, and each number
column a metric named after its header. Times may also be in several columns, or
be the headers. What a file leaves open gets a message that names the flag to give.

Every row of every file is checked first: if one is bad, nothing is imported. A
sample replaces a stored one of the same series and time, so importing a file again
changes nothing.

A CSV file from "almanac export" is read back exactly, whatever its labels hold.`,
		Example: `  almanac import sales.xlsx --dry-run
  almanac import rainfall.csv --db weather.db
  almanac import logger.csv --db weather.db --metric temperature_celsius --input-tz Europe/Oslo
  almanac import orders.csv --db shop.db --slot 1w --agg sum --skip-column warehouse
  almanac import - --url http://127.0.0.1:9490 --date-order dmy < sales.csv.gz`,
		Args: expect(cobra.MinimumNArgs(1), "one or more files, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return i.run(cmd.Context(), args) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVar(&i.dryRun, "dry-run", false, "check the files and show what they hold, but store nothing")
	flags.StringVar(&i.slot, "slot", "", "store one sample for each slot of this `size`, such as 1d, 1w or 1mo")
	flags.StringVar(&i.agg, "agg", "mean", "how rows that share a series and a time or slot are combined: `mean|sum`")
	i.table.register(flags)
	i.target.register(flags)
	return cmd
}

func (i *importCommand) options() (importer.Options, error) {
	switch i.agg {
	case "mean", "sum":
	case "hold":
		return importer.Options{}, errors.New("--agg: import combines rows by mean or sum; store the changes as they are, and give agg=hold to the forecast")
	default:
		return importer.Options{}, fmt.Errorf("--agg: rows cannot be combined by %.60q; give mean or sum", i.agg)
	}
	options := []string{"agg=" + i.agg}
	if i.slot != "" {
		options = append(options, "slot="+i.slot)
	}
	settings, err := option.Parse(options, option.CommandLine)
	opts := i.table.options(settings.Sum)
	opts.Slot = settings.Slot
	return opts, err
}

func (i *importCommand) run(ctx context.Context, paths []string) (err error) {
	if err := i.target.check(); err != nil && !i.dryRun {
		return err
	}
	opts, err := i.options()
	if err != nil {
		return err
	}
	files, err := scanFiles(ctx, i.console, paths, &i.table, opts)
	if err != nil {
		return fmt.Errorf("%w\nNothing was imported", err)
	}
	defer func() { err = errors.Join(err, files.close()) }()
	if len(files.exports) > 0 && (opts.Sum || i.slot != "") {
		i.warn("an export is stored as it is, so --agg and --slot do not apply to it")
	}
	for _, file := range files.tables.Files {
		i.notef("%s", describeFile(file))
	}
	i.warn(files.tables.Notes...)
	if i.dryRun {
		return i.preview(ctx, files)
	}
	db, err := i.target.open(i.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	files.meter.start(i.err, "Importing", 1)
	stored, err := load(ctx, db, files.samples)
	files.meter.bar.Close()
	if err != nil && stored > 0 {
		return fmt.Errorf("%w\nThe import stopped after %s; run it again to finish", err, count(stored, "sample"))
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(i.out, "Imported %s in %d series into %s.\n", count(stored, "sample"), len(files.series), &i.target)
	return err
}

// preview writes the first samples that an import would store, and counts all.
func (i *importCommand) preview(ctx context.Context, files *checkedFiles) error {
	const shown = 10
	var rows [][]string
	samples := 0
	err := files.samples(ctx, func(s almanac.Sample) error {
		samples++
		if samples <= shown {
			name := map[string]string{model.MetricNameLabel: s.Metric}
			maps.Copy(name, s.Labels)
			rows = append(rows, []string{text.Name(name), slot.FormatTime(s.Time.In(cmp.Or(i.table.inputTZ.zone, time.UTC))), strconv.FormatFloat(s.Value, 'g', -1, 64)})
		}
		return nil
	})
	if err != nil {
		return err
	}
	out := bufio.NewWriter(i.out)
	text.WriteTable(out, rows, 3)
	fmt.Fprintf(out, "Would import %s in %d series.\n", count(samples, "sample"), len(files.series))
	return out.Flush()
}

// meter shows how far the reading of files has come.
type meter struct {
	bar               *progress.Bar
	size, done, total int64
}

// start begins a bar for work that reads the files so many times.
func (m *meter) start(w io.Writer, label string, passes int64) {
	m.bar, m.done, m.total = progress.New(w, label), 0, passes*m.size
}

func (m *meter) add(bytes int) {
	m.done += int64(bytes)
	m.bar.Set(m.done, m.total)
}

// checkedFiles are files in which every row has been checked.
type checkedFiles struct {
	sources []importer.Source
	tables  *importer.Dataset
	exports []*export.File
	series  map[uint64]bool // by the hash of their labels
	meter   meter
}

func openSource(path string) (importer.Source, error) {
	if path == "-" {
		return importer.Spool(importer.Stdin, os.Stdin)
	}
	return importer.File(path)
}

// scanFiles checks tables and exports. The caller closes the result.
func scanFiles(ctx context.Context, c console, paths []string, flags *tableFlags, opts importer.Options) (*checkedFiles, error) {
	files := &checkedFiles{series: map[uint64]bool{}}
	for _, path := range paths {
		source, err := openSource(path)
		if err != nil {
			return nil, errors.Join(err, files.close())
		}
		files.sources = append(files.sources, source.Watch(files.meter.add))
		files.meter.size += source.Size()
	}
	files.meter.start(c.err, "Checking", 2)
	err := files.scan(ctx, opts)
	files.meter.bar.Close()
	if err != nil {
		return nil, errors.Join(err, files.close())
	}
	if len(files.exports) > 0 && flags.given() != nil {
		c.warn("an export is read as it is, so the flags that describe a table do not apply to it")
	}
	return files, nil
}

func (f *checkedFiles) scan(ctx context.Context, opts importer.Options) (err error) {
	var tables []importer.Source
	for _, source := range f.sources {
		exported, err := export.Recognize(source.Name(), source.Open)
		if err != nil {
			return err
		}
		if exported == nil {
			tables = append(tables, source)
			continue
		}
		f.exports = append(f.exports, exported)
		err = exported.Each(ctx, func(series labels.Labels, _ int64, _ float64) error {
			f.series[series.Hash()] = true
			return nil
		})
		if err != nil {
			return err
		}
	}
	if f.tables, err = importer.Scan(ctx, tables, opts); err != nil {
		return err
	}
	for _, series := range f.tables.Series {
		f.series[series.Hash()] = true
	}
	return nil
}

func (f *checkedFiles) close() (err error) {
	for _, source := range f.sources {
		err = errors.Join(err, source.Close())
	}
	return err
}

// sampleSource calls add for each of its samples.
type sampleSource func(ctx context.Context, add func(almanac.Sample) error) error

func (f *checkedFiles) samples(ctx context.Context, add func(almanac.Sample) error) error {
	for _, file := range f.exports {
		var current labels.Labels
		var sample almanac.Sample
		err := file.Each(ctx, func(series labels.Labels, t int64, v float64) error {
			if !labels.Equal(series, current) {
				current, sample = series, sampleOf(series)
			}
			sample.Time, sample.Value = time.UnixMilli(t), v
			return add(sample)
		})
		if err != nil {
			return err
		}
	}
	return tableSamples(f.tables)(ctx, add)
}

func tableSamples(data *importer.Dataset) sampleSource {
	return func(ctx context.Context, add func(almanac.Sample) error) error {
		series := make([]almanac.Sample, len(data.Series))
		for n, labels := range data.Series {
			series[n] = sampleOf(labels)
		}
		return data.Each(ctx, func(s importer.Sample) error {
			sample := series[s.Series]
			sample.Time, sample.Value = time.UnixMilli(s.Time), s.Value
			return add(sample)
		})
	}
}

func sampleOf(series labels.Labels) almanac.Sample {
	sample := almanac.Sample{Metric: series.Get(model.MetricNameLabel), Labels: series.Map()}
	delete(sample.Labels, model.MetricNameLabel)
	return sample
}

// load appends samples, and returns how many are surely stored.
func load(ctx context.Context, db client.Database, samples sampleSource) (stored int, err error) {
	var batch []almanac.Sample
	flush := func() error {
		if err := db.Append(ctx, batch...); err != nil {
			return err
		}
		stored, batch = stored+len(batch), batch[:0]
		return nil
	}
	err = samples(ctx, func(sample almanac.Sample) error {
		batch = append(batch, sample)
		if len(batch) < importBatch {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	return stored, err
}

func describeFile(file importer.Summary) string {
	text := fmt.Sprintf("%s: %s; %s from %s to %s (%s); metrics: %s", file.Name, file.Format, count(file.Values, "value"),
		slot.FormatTime(file.First), slot.FormatTime(file.Last), file.Times, abridge(file.Metrics))
	if len(file.Labels) > 0 {
		text += "; labels: " + abridge(file.Labels)
	}
	if file.Missing > 0 {
		text += "; " + count(file.Missing, "cell") + " without a value"
		if len(file.Markers) > 0 {
			text += fmt.Sprintf(" (marked %s)", abridge(file.Markers))
		}
	}
	return text
}

func abridge(names []string) string {
	const shown = 10
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
