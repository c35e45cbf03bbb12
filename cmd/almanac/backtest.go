package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/cmd/almanac/internal/progress"
	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/backtest"
)

type backtestCommand struct {
	console
	input                   input
	settings                backtest.Settings
	holdout, refit, measure string
	columns                 []string
	format                  text.Format
}

func newBacktestCommand(c console) *cobra.Command {
	b := &backtestCommand{console: c, format: text.Table}
	cmd := &cobra.Command{
		Use:   "backtest FILE|EXPR",
		Short: "Compare models on data that they have not seen",
		Long: `Hold out the end of each series, forecast it with each model, and say which did best.
With --horizon the forecasts start from one origin after another, each knowing all
that came before it.

The argument is a file, or a PromQL expression with --db or --url, as for
"almanac forecast". A flag that takes a list makes a grid: each model is tried with
every combination of its own options. In a list, 0..2 stands for 0, 1 and 2.`,
		Example: `  almanac backtest sales.csv
  almanac backtest sales.csv --model snaive,ets,arima --holdout 24 --horizon 3
  almanac backtest sales.csv --order '(0..2,1,0..2)' --measure mase,rmse
  almanac backtest sales.csv --model naive,lstm --units 10,50 --look-back 6,12
  almanac backtest 'rainfall_mm' --db weather.db --holdout 2018-01-01 --format csv`,
		Args: expect(cobra.ExactArgs(1), "one file, or one expression with --db or --url"),
		RunE: func(cmd *cobra.Command, args []string) error { return b.run(cmd.Context(), cmd.Flags(), args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&b.holdout, "holdout", "20%", "the `part` to test on: a share, a count of slots, or its first date")
	flags.IntVar(&b.settings.Horizon, "horizon", 0, "roll the origin, and forecast this many `slots` from each (default: one origin)")
	flags.IntVar(&b.settings.Stride, "stride", 0, "the `slots` from one origin to the next (default: the horizon)")
	flags.StringVar(&b.refit, "refit", "", "the `interval` after which a model is estimated anew: always, a span such as 6h,\nor a count of slots (default: a tenth of the training slots)")
	flags.StringVar(&b.measure, "measure", "", "the table's `measures`, of which the first ranks the models, or all\n(default: ranked by rmse for one series, and by mase for several)")
	flags.Var(&b.format, "format", "how to write the result")
	for _, o := range commandLineOptions() {
		if o.Name == "model" {
			o.Help, o.Default = "The models to compare, of which the first is the baseline.", backtest.DefaultModels+"; arima with an order"
		}
		if backtest.Varies(o) {
			flags.StringArray(flagName(o), nil, "a `list`; "+optionHelp(o))
		} else {
			addOptionFlag(flags, o)
		}
	}
	b.input.register(flags)
	return cmd
}

func (b *backtestCommand) run(ctx context.Context, flags *pflag.FlagSet, arg string) error {
	if err := b.readFlags(flags); err != nil {
		return err
	}
	models := make([]option.Settings, len(b.settings.Candidates))
	for i, c := range b.settings.Candidates {
		models[i] = c.Settings
	}
	all, err := b.input.read(ctx, b.console, arg, models...)
	if err != nil {
		return err
	}
	inputs := make([]backtest.Input, len(all))
	for i, h := range all {
		labels := h.labels.Map()
		inputs[i] = backtest.Input{Name: text.Name(labels), Labels: labels, History: h.History}
	}
	for i, c := range b.settings.Candidates {
		b.settings.Candidates[i].Settings = b.input.withFloor(arg, c.Settings)
	}
	bar := progress.New(b.err, "backtest")
	b.settings.Progress = bar.Set
	result, err := backtest.Run(ctx, inputs, b.settings)
	bar.Close()
	if err != nil {
		b.reportPanic(err)
		return err
	}
	for _, bug := range result.Panics {
		b.reportPanic(bug)
	}
	b.warn(result.Warnings()...)
	if err := text.Backtest(b.out, b.format, result, b.columns); err != nil {
		return err
	}
	if b.format == text.CSV {
		b.notef("%s", result.Verdict)
	}
	return nil
}

func (b *backtestCommand) readFlags(flags *pflag.FlagSet) (err error) {
	for _, name := range []string{"horizon", "stride"} {
		if slots, _ := flags.GetInt(name); flags.Changed(name) && slots < 1 {
			return fmt.Errorf("--%s: give 1 slot or more", name)
		}
	}
	if b.settings.Candidates, err = parseOptions(flags, &b.input, backtest.Grid); err != nil {
		return err
	}
	zone := cmp.Or(b.input.table.inputTZ.zone, b.settings.Candidates[0].Settings.Zone)
	parseDate := func(date string) (time.Time, error) { return importer.ParseTime(date, zone) }
	if b.settings.Holdout, err = backtest.ParseHoldout(b.holdout, parseDate); err != nil {
		return fmt.Errorf("--holdout: %w", err)
	}
	if flags.Changed("refit") {
		if b.settings.Refit, err = backtest.ParseRefit(b.refit); err != nil {
			return fmt.Errorf("--refit: %w", err)
		}
	}
	if flags.Changed("measure") {
		if b.columns, err = backtest.ParseMeasures(b.measure); err != nil {
			return fmt.Errorf("--measure: %w", err)
		}
		if b.measure != "all" {
			b.settings.Measure = b.columns[0]
		}
	}
	return b.settings.Validate()
}
