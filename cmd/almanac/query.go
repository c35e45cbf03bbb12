package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
)

// maxSteps is the limit of Prometheus's API, kept with --db too.
const maxSteps = 11_000

type queryCommand struct {
	console
	target           target
	time, start, end string
	step             durationFlag
	format           text.Format
}

func newQueryCommand(c console) *cobra.Command {
	q := &queryCommand{console: c, format: text.Table}
	cmd := &cobra.Command{
		Use:   "query EXPR --db FILE",
		Short: "Evaluate a PromQL expression",
		Long: `Evaluate a PromQL expression at one time, or at each step of a range.

A time is a date, RFC 3339, Unix seconds, or now, now-1h or now+7d. It is UTC
unless it has a zone.`,
		Example: `  almanac query 'last_over_time(rainfall_mm[31d])' --db weather.db --time 2019-12-15
  almanac query 'arima_forecast(rainfall_mm[30y], 0)' --db weather.db --start 2020-01-15 --end 2020-12-15 --step 30d
  almanac query 'arima_upper(temperature_celsius[3d], 1h)' --url http://127.0.0.1:9490 --format json`,
		Args: expect(cobra.ExactArgs(1), "one expression; put it in single quotes"),
		RunE: func(cmd *cobra.Command, args []string) error { return q.run(cmd.Context(), args[0]) },
	}
	flags := cmd.Flags()
	q.target.register(flags)
	q.target.registerEngine(flags)
	flags.StringVar(&q.time, "time", "", "the `time` to evaluate at (default: now)")
	flags.StringVar(&q.start, "start", "", "the first `time` of a range")
	flags.StringVar(&q.end, "end", "", "the last `time` of a range (default: now)")
	flags.Var(&q.step, "step", "the distance between the times of a range")
	flags.Var(&q.format, "format", "how to write the result")
	return cmd
}

func (q *queryCommand) run(ctx context.Context, expr string) (err error) {
	when, err := q.times(time.Now().Truncate(time.Millisecond))
	if err != nil {
		return err
	}
	db, err := q.target.openExisting(q.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	result, err := when.evaluate(ctx, db, expr)
	if err != nil {
		return pointAt(expr, err)
	}
	q.warn(result.Warnings...)
	if len(result.Series) == 0 {
		q.notef("No result.")
		if hint := emptyHint(ctx, db, expr, when); hint != "" {
			q.notef("%s", hint)
		}
	}
	series := textSeries(result.Series)
	if err := text.Query(q.out, q.format, series); err != nil || q.format != text.Table || when.step == 0 {
		return err
	}
	return text.QueryCharts(q.out, series, when.step)
}

func textSeries(series []almanac.Series) []text.Series {
	all := make([]text.Series, len(series))
	for i, h := range histories(series) {
		all[i] = text.Series{Labels: series[i].Labels, Trace: text.Trace{Times: h.Times, Values: h.Values}}
	}
	return all
}

// evalTimes is when an expression is evaluated. Without a step that is once, at end.
type evalTimes struct {
	start, end time.Time
	step       time.Duration
}

func (e evalTimes) evaluate(ctx context.Context, db client.Database, expr string) (almanac.Result, error) {
	if e.step == 0 {
		return db.Query(ctx, expr, e.end)
	}
	return db.QueryRange(ctx, expr, e.start, e.end, e.step)
}

func (q *queryCommand) times(now time.Time) (e evalTimes, err error) {
	if q.start == "" && q.end == "" && q.step.Duration == 0 {
		e.end, err = parseEvalTime("time", cmp.Or(q.time, "now"), now)
		return e, err
	}
	if q.time != "" {
		return e, errors.New("give --time for one time, or --start, --end and --step for a range, not both")
	}
	e.step = q.step.Duration
	if q.start == "" || e.step == 0 {
		return e, errors.New("a range needs --start and --step, such as --start now-1d --step 1h")
	}
	if e.start, err = parseEvalTime("start", q.start, now); err != nil {
		return e, err
	}
	if e.end, err = parseEvalTime("end", cmp.Or(q.end, "now"), now); err != nil {
		return e, err
	}
	if e.end.Before(e.start) {
		return e, fmt.Errorf("--start %s is after --end %s; give a later --end", slot.FormatTime(e.start.UTC()), slot.FormatTime(e.end.UTC()))
	}
	if steps := (e.end.UnixMilli() - e.start.UnixMilli()) / e.step.Milliseconds(); steps > maxSteps {
		return e, fmt.Errorf("the range has %d steps and the limit is %d; give a larger --step", steps, maxSteps)
	}
	return e, nil
}

func parseEvalTime(flag, text string, now time.Time) (time.Time, error) {
	t, err := parseTime(flag, text, now, time.UTC)
	if err != nil {
		return t, err
	}
	return t, checkEvalTime(flag, t)
}

// checkEvalTime refuses the times at which the engine's nanosecond clock overflows.
func checkEvalTime(flag string, t time.Time) error {
	if t.Year() < 1678 || t.Year() > 2261 {
		return fmt.Errorf("--%s: PromQL cannot be evaluated at %s; give a time in the years 1678 to 2261", flag, slot.FormatTime(t))
	}
	return nil
}
