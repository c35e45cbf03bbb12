package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/present/plot"
	"github.com/almanac/almanac/internal/present/text"
)

type forecastCommand struct {
	console
	input   input
	horizon int
	format  text.Format
	// picture is the file that --plot or --report names.
	picture string
}

func newForecastCommand(c console) *cobra.Command {
	f := &forecastCommand{console: c, format: text.Table}
	cmd := &cobra.Command{
		Use:   "forecast FILE|EXPR --horizon SLOTS",
		Short: "Forecast the series in a file or a database",
		Long: `Forecast each series, from all its data and at the data's own spacing.

The argument is a file in any format that "almanac import" reads, or - for standard
input. With --db or --url it is a PromQL expression instead:
  a selector                     all its stored samples
  a range selector or subquery   that range, which ends now or at --end
If those would fill over 50,000 slots, the slots grow as they do in PromQL.

A series that cannot be forecast gets a warning; the others are still written.`,
		Example: `  almanac forecast sales.csv --horizon 12 --format csv
  almanac forecast sales.csv --horizon 12 --plot sales.png
  almanac forecast rainfall.csv --end 2017-12-31 --horizon 12 --order '(1,0,0)(2,1,1)[12]'
  almanac forecast 'rainfall_mm' --db weather.db --horizon 12 --level 0.8
  almanac forecast 'sum(rate(requests_total[5m]))[7d:1h]' --url http://127.0.0.1:9490 --horizon 24`,
		Args: expect(cobra.ExactArgs(1), "one file, or one expression with --db or --url"),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd.Context(), cmd.Flags(), args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVar(&f.horizon, "horizon", 0, "how many `slots` to forecast: months for monthly data, hours for hourly")
	flags.Var(&f.format, "format", "how to write the result")
	flags.StringVar(&f.picture, "plot", "", fmt.Sprintf("also draw the first %d series in this .png or .svg `file`", plot.MaxSeries))
	for _, o := range commandLineOptions() {
		addOptionFlag(flags, o)
	}
	f.input.register(flags)
	return cmd
}

// commandLineOptions leaves out of the table's help the functions that only PromQL has.
func commandLineOptions() []option.Option {
	options := option.CommandLine.Options()
	for i := range options {
		switch o := &options[i]; o.Name {
		case "model":
			o.Default = "auto; arima with an order"
		case "tz":
			o.Default = "--input-tz, or else UTC"
		case "lags":
			o.Help, o.Default = "The number of latest slots that nnar reads.", "by AIC"
		}
	}
	return options
}

func flagName(o option.Option) string { return strings.ReplaceAll(o.Name, "_", "-") }

func addOptionFlag(flags *pflag.FlagSet, o option.Option) {
	flags.String(flagName(o), "", optionHelp(o))
}

func optionHelp(o option.Option) string {
	help := strings.ToLower(o.Help[:1]) + strings.TrimSuffix(o.Help[1:], ".")
	return fmt.Sprintf("%s:\n%s (default: %s)", help, o.Values, o.Default)
}

func (f *forecastCommand) run(ctx context.Context, flags *pflag.FlagSet, arg string) error {
	settings, err := parseOptions(flags, &f.input, parseSettings)
	if err != nil {
		return err
	}
	if f.horizon < 1 || f.horizon > option.MaxHorizon {
		return fmt.Errorf("give --horizon, the number of slots to forecast, from 1 to %d; --horizon 12 is a year of monthly data", option.MaxHorizon)
	}
	var kind plot.Format
	if flags.Changed("plot") {
		if kind, err = plot.FormatOf(f.picture); err == nil {
			err = checkOutput(f.picture)
		}
		if err != nil {
			return fmt.Errorf("--plot: %w", err)
		}
	}
	all, err := f.input.read(ctx, f.console, arg, settings)
	if err != nil {
		return err
	}
	forecasts, err := forecastAll(ctx, f.console, all, f.input.withFloor(arg, settings), f.horizon)
	if err != nil {
		return err
	}
	// The file comes first, as a reader such as head may close the output early. If it
	// fails, the figures are still worth having.
	if f.picture != "" {
		err = replaceFile(f.picture, func(w io.Writer) error { return plot.Forecasts(forecasts).Write(w, kind) })
		f.warnOfUndrawn(len(forecasts))
	}
	return errors.Join(err, text.Forecasts(f.out, f.format, forecasts))
}

func (f *forecastCommand) warnOfUndrawn(series int) {
	if series > plot.MaxSeries {
		f.warn(fmt.Sprintf("only the first %d of the %d series are drawn; to choose others, import them and give a selector with --db", plot.MaxSeries, series))
	}
}

func parseSettings(options []string) (option.Settings, error) {
	return option.Parse(options, option.CommandLine)
}

// parseOptions hands parse the flags that stand for options, and names the flag
// at fault. The values of a repeatable flag are joined by commas.
func parseOptions[T any](flags *pflag.FlagSet, in *input, parse func(options []string) (T, error)) (T, error) {
	var options, names []string
	for _, o := range option.CommandLine.Options() {
		if flag := flags.Lookup(flagName(o)); flag != nil && flag.Changed {
			value := flag.Value.String()
			if list, ok := flag.Value.(pflag.SliceValue); ok {
				value = strings.Join(list.GetSlice(), ",")
			}
			options, names = append(options, o.Name+"="+value), append(names, flag.Name)
		}
	}
	// Local dates belong in local days and months.
	if zone := in.table.inputTZ.zone; zone != nil && !flags.Changed("tz") {
		options, names = append(options, "tz="+zone.String()), append(names, "input-tz")
	}
	parsed, err := parse(options)
	if fault, ok := errors.AsType[*option.OptionError](err); ok {
		err = fmt.Errorf("--%s: %w", names[fault.Index], err)
	}
	return parsed, err
}

// forecastAll fits the series on all cores, and keeps their order. A series that
// fails is a warning, unless they all do.
func forecastAll(ctx context.Context, c console, all []history, settings option.Settings, horizon int) ([]text.Forecast, error) {
	results := make([]text.Forecast, len(all))
	faults := model.ForEach(ctx, len(all), func(i int) (err error) {
		results[i], err = forecastOne(ctx, all[i], settings, horizon)
		return err
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var forecasts []text.Forecast
	var warnings []string
	for i, h := range all {
		labels := h.labels.Map()
		if faults[i] != nil {
			c.reportPanic(faults[i])
			warnings = append(warnings, fmt.Sprintf("%s has no forecast: %v", text.Name(labels), faults[i]))
			continue
		}
		for _, note := range results[i].Notes {
			warnings = append(warnings, text.Name(labels)+": "+note)
		}
		forecasts = append(forecasts, results[i])
	}
	switch {
	case len(forecasts) > 0:
		c.warn(warnings...)
		return forecasts, nil
	case len(all) == 1:
		return nil, errors.New(warnings[0])
	}
	return nil, fmt.Errorf("none of the %d series can be forecast; for one, %s", len(all), warnings[0])
}

func forecastOne(ctx context.Context, h history, settings option.Settings, horizon int) (text.Forecast, error) {
	result, slots, err := model.Predict(ctx, h.History, settings, horizon)
	if err != nil {
		return text.Forecast{}, err
	}
	return text.Forecast{Labels: h.labels.Map(), Level: settings.Level, History: text.History(slots, result.Times[0]), Prediction: result}, nil
}
