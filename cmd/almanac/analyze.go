package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/promql/parser"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/present/report"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/analysis"
)

// analyzeCommand takes the input of forecast, and its options for ARIMA.
type analyzeCommand struct{ forecastCommand }

func newAnalyzeCommand(c console) *cobra.Command {
	a := &analyzeCommand{forecastCommand{console: c}}
	cmd := &cobra.Command{
		Use:   "analyze FILE|EXPR",
		Short: "Explain a series: its trend, its season, a model and how well that fits",
		Long: `Walk through the Box-Jenkins method for each series, and say in plain words whether
it is stationary, what season it has, which ARIMA model suits it, whether that
model's errors are clean, and what comes next. The forecast is the one that
"almanac forecast" gives for the same flags.

The argument is a file, or a PromQL expression with --db or --url, as for
"almanac forecast". A series that cannot be modelled is reported as such.`,
		Example: `  almanac analyze sales.csv
  almanac analyze sales.csv --report sales.html
  almanac analyze rainfall.csv --order '(1,0,0)(2,1,1)[12]' --format json
  almanac analyze 'sum(rate(requests_total[5m]))[14d:1h]' --url http://127.0.0.1:9490`,
		Args: expect(cobra.ExactArgs(1), "one file, or one expression with --db or --url"),
		RunE: func(cmd *cobra.Command, args []string) error { return a.run(cmd.Context(), cmd.Flags(), args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVar(&a.horizon, "horizon", 12, "how many `slots` to forecast")
	flags.StringVar((*string)(&a.format), "format", string(text.Table), "how to write the report: `table|json`")
	flags.StringVar(&a.picture, "report", "", "also write the report, with plots, to this .html `file`")
	for _, o := range commandLineOptions() {
		if !o.AppliesTo("arima") {
			continue
		}
		if o.Name != "min" && o.Name != "max" {
			addOptionFlag(flags, o)
		}
	}
	flags.Lookup("model").Usage = "the kind of model that makes the forecast:\nauto or arima (default: auto; arima with an order)"
	a.input.register(flags)
	return cmd
}

func (a *analyzeCommand) run(ctx context.Context, flags *pflag.FlagSet, arg string) error {
	if err := a.checkFlags(flags); err != nil {
		return err
	}
	if flags.Changed("report") {
		if err := checkReport(a.picture); err != nil {
			return fmt.Errorf("--report: %w", err)
		}
	}
	settings, err := parseOptions(flags, &a.input, parseSettings)
	if err != nil {
		return err
	}
	all, err := a.input.read(ctx, a.console, arg, settings)
	if err != nil {
		return err
	}
	common := analysis.Input{Settings: a.input.withFloor(arg, settings), Horizon: a.horizon}
	if subquery, ok := a.input.expression(arg).(*parser.SubqueryExpr); ok {
		common.Range, common.Instant = subquery.String(), subquery.Expr.String()
	}
	reports, err := analyzeAll(ctx, a.console, all, common)
	if err != nil {
		return err
	}
	if a.picture != "" {
		err = replaceFile(a.picture, func(w io.Writer) error { return report.Write(w, reports) })
		a.warnOfUndrawn(len(reports))
	}
	return errors.Join(err, text.Analyses(a.out, a.format, reports))
}

// checkReport insists on the extension, which also keeps a slip from replacing the data.
func checkReport(path string) error {
	if !slices.Contains([]string{".html", ".htm"}, strings.ToLower(filepath.Ext(path))) {
		return errors.New("give a file name that ends in .html")
	}
	return checkOutput(path)
}

func (a *analyzeCommand) checkFlags(flags *pflag.FlagSet) error {
	switch kind := flags.Lookup("model").Value.String(); {
	case a.format != text.Table && a.format != text.JSON:
		return fmt.Errorf("--format: a report cannot be written as %q; choose table or json", a.format)
	case a.horizon < 1 || a.horizon > option.MaxHorizon:
		return fmt.Errorf("--horizon: give a number of slots from 1 to %d", option.MaxHorizon)
	case kind != "" && kind != "auto" && kind != "arima":
		return errors.New("--model: analyze fits ARIMA models only; use almanac forecast for the others")
	case flags.Changed("constant") && !flags.Changed("order"): // only a textbook model has one
		return flags.Set("order", "auto")
	}
	return nil
}

// analyzeAll works on all cores, and keeps the order of the series.
func analyzeAll(ctx context.Context, c console, all []history, common analysis.Input) ([]analysis.Report, error) {
	reports := make([]analysis.Report, len(all))
	faults := model.ForEach(ctx, len(all), func(i int) (err error) {
		in := common
		in.Labels = all[i].labels.Map()
		in.Name = text.Name(in.Labels)
		in.History = all[i].History
		reports[i], err = analysis.Series(ctx, in)
		return err
	})
	for _, r := range reports {
		if r.Panic != nil {
			c.reportPanic(r.Panic)
		}
	}
	return reports, cmp.Or(faults...)
}
