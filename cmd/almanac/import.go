package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/spf13/cobra"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/client"
	"github.com/almanac/almanac/internal/export"
	"github.com/almanac/almanac/internal/render"
	"github.com/almanac/almanac/internal/spec"
	"github.com/almanac/almanac/internal/table"
)

// importBatch is how many samples share one durable write.
const importBatch = 20_000

type importCommand struct {
	console
	target target
	table  tableFlags
	agg    string
}

func newImportCommand(c console) *cobra.Command {
	i := &importCommand{console: c}
	cmd := &cobra.Command{
		Use:   "import FILE... --db FILE",
		Short: "Load CSV files into a database",
		Long: `Load CSV files into a database, which is created if it does not exist.

A file has a header and a time column. Text columns become labels, and each number
column a metric named after its header. Every row of every file is checked first:
if one is bad, nothing is imported. A sample replaces a stored one of the same
series and time, so importing a file again changes nothing.

A CSV file from "almanac export" is read back exactly, whatever its labels hold.`,
		Example: `  almanac import rainfall.csv --db weather.db
  almanac import logger.csv --db weather.db --metric temperature_celsius --input-tz Europe/Oslo
  almanac import sales.csv --url http://127.0.0.1:9490 --label store_id`,
		Args: expect(cobra.MinimumNArgs(1), "one or more CSV files"),
		RunE: func(cmd *cobra.Command, args []string) error { return i.run(cmd.Context(), args) },
	}
	i.target.register(cmd.Flags())
	i.table.register(cmd.Flags())
	cmd.Flags().StringVar(&i.agg, "agg", "mean", "how rows that share a series and a time are combined: `mean|sum`")
	return cmd
}

func (i *importCommand) run(ctx context.Context, paths []string) (err error) {
	if err := i.target.check(); err != nil {
		return err
	}
	files, err := i.scan(ctx, paths)
	if err != nil {
		return fmt.Errorf("%w\nNothing was imported", err)
	}
	db, err := i.target.open(i.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	for _, file := range files.tables.Files {
		i.notef("%s", describeFile(file))
	}
	i.warn(files.tables.Notes...)
	stored, err := load(ctx, db, files.samples)
	if err != nil && stored > 0 {
		return fmt.Errorf("%w\nThe import stopped after %s; run it again to finish", err, count(stored, "sample"))
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(i.out, "Imported %s in %d series into %s.\n", count(stored, "sample"), len(files.series), &i.target)
	return err
}

// importFiles are files in which every row has been checked.
type importFiles struct {
	tables  *table.Dataset
	exports []*export.File
	series  map[uint64]bool // by the hash of their labels
}

func (i *importCommand) scan(ctx context.Context, paths []string) (*importFiles, error) {
	settings, err := spec.Parse([]string{"agg=" + i.agg}, spec.CommandLine)
	if err != nil {
		return nil, err
	}
	files := &importFiles{series: map[uint64]bool{}}
	var tables []table.Source
	for _, path := range paths {
		source, exported, err := openImport(path)
		if err != nil {
			return nil, err
		}
		if exported == nil {
			tables = append(tables, source)
			continue
		}
		if i.table.given() || settings.Sum {
			i.warn(path + " is an export, so the flags that describe a table do not apply to it")
		}
		files.exports = append(files.exports, exported)
		err = exported.Each(ctx, func(series labels.Labels, _ int64, _ float64) error {
			files.series[series.Hash()] = true
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	if files.tables, err = table.Scan(ctx, tables, i.table.options(settings.Sum)); err != nil {
		return nil, err
	}
	for _, series := range files.tables.Series {
		files.series[series.Hash()] = true
	}
	return files, nil
}

// openImport returns the file at path as an export if it is one, or else as a table.
func openImport(path string) (table.Source, *export.File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return table.Source{}, nil, err
	}
	var source table.Source
	open := func() (io.ReadCloser, error) { return os.Open(path) }
	if info.Mode().IsRegular() || info.IsDir() {
		source, err = table.File(path)
	} else {
		var piped []byte // a pipe can be read only once
		piped, err = os.ReadFile(path)
		source, open = table.Bytes(path, piped), func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(piped)), nil }
	}
	if err != nil {
		return source, nil, err
	}
	exported, err := export.Recognize(path, open)
	return source, exported, err
}

// sampleSource calls add for each of its samples.
type sampleSource func(ctx context.Context, add func(almanac.Sample) error) error

func (f *importFiles) samples(ctx context.Context, add func(almanac.Sample) error) error {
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

func tableSamples(data *table.Dataset) sampleSource {
	return func(ctx context.Context, add func(almanac.Sample) error) error {
		series := make([]almanac.Sample, len(data.Series))
		for n, labels := range data.Series {
			series[n] = sampleOf(labels)
		}
		return data.Each(ctx, func(s table.Sample) error {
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
		if batch = append(batch, sample); len(batch) < importBatch {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	return stored, err
}

func describeFile(file table.Summary) string {
	text := fmt.Sprintf("%s: %s from %s to %s (column %q); metrics: %s", file.Name, count(file.Values, "value"),
		render.Time(file.First), render.Time(file.Last), file.TimeColumn, abridge(file.Metrics))
	if len(file.Labels) > 0 {
		text += "; labels: " + abridge(file.Labels)
	}
	if file.Missing > 0 {
		text += "; " + count(file.Missing, "cell") + " without a value"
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
