package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/spf13/cobra"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/client"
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
series and time, so importing a file again changes nothing.`,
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
	data, err := i.scan(ctx, paths)
	if err != nil {
		return fmt.Errorf("%w\nNothing was imported", err)
	}
	db, err := i.target.open(i.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	for _, file := range data.Files {
		i.notef("%s", describeFile(file))
	}
	i.warn(data.Notes...)
	stored, err := load(ctx, db, data)
	if err != nil && stored > 0 {
		return fmt.Errorf("%w\nThe import stopped after %s; run it again to finish", err, count(stored, "sample"))
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(i.out, "Imported %s in %d series into %s.\n", count(stored, "sample"), len(data.Series), &i.target)
	return err
}

func (i *importCommand) scan(ctx context.Context, paths []string) (*table.Dataset, error) {
	settings, err := spec.Parse([]string{"agg=" + i.agg}, spec.CommandLine)
	if err != nil {
		return nil, err
	}
	sources := make([]table.Source, len(paths))
	for n, path := range paths {
		if sources[n], err = table.File(path); err != nil {
			return nil, err
		}
	}
	data, err := table.Scan(ctx, sources, i.table.options(settings.Sum))
	if err != nil {
		return nil, err
	}
	for _, file := range data.Files {
		if i.target.url != "" && time.Until(file.Last) > client.MaxAhead {
			return nil, fmt.Errorf("%s reaches %s, and a server takes no sample more than %s ahead; check --input-tz, or stop the server and import with --db",
				file.Name, render.Time(file.Last), model.Duration(client.MaxAhead))
		}
	}
	return data, nil
}

// load appends the samples of data, and returns how many are surely stored.
func load(ctx context.Context, db client.Database, data *table.Dataset) (stored int, err error) {
	series := make([]almanac.Sample, len(data.Series))
	for n, labels := range data.Series {
		series[n] = almanac.Sample{Metric: labels.Get(model.MetricNameLabel), Labels: labels.Map()}
		delete(series[n].Labels, model.MetricNameLabel)
	}
	var batch []almanac.Sample
	flush := func() error {
		if err := db.Append(ctx, batch...); err != nil {
			return err
		}
		stored, batch = stored+len(batch), batch[:0]
		return nil
	}
	err = data.Each(ctx, func(s table.Sample) error {
		sample := series[s.Series]
		sample.Time, sample.Value = time.UnixMilli(s.Time), s.Value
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
