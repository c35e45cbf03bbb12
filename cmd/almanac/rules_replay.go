package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/cmd/almanac/internal/progress"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/plot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/server/rules"
	"github.com/almanac/almanac/internal/server/rules/replay"
	"github.com/almanac/almanac/query"
)

type replayCommand struct {
	console
	history    historyFlags
	engine     ruleEngineFlags
	start, end string
	format     text.Format
	picture    string
	labelPairs []string
}

func newRulesReplayCommand(c console) *cobra.Command {
	r := &replayCommand{console: c, format: text.Table}
	cmd := &cobra.Command{
		Use:   "replay FILE... --db FILE --start TIME",
		Short: "List the alerts that rules would have fired",
		Long: `Run rule files over past data, and list each alert that would have fired.
It writes nothing to the database, and tells no one.

A time is a date, RFC 3339, Unix seconds, now or now-30d. It is UTC unless it
has a zone.`,
		Example: `  almanac rules replay rules/*.yml --db metrics.db --start now-30d --plot alerts.png
  almanac rules replay disk.yml --url http://127.0.0.1:9490 --start 2027-01-01 --end 2027-02-01
  almanac rules replay load.yml --upstream http://127.0.0.1:9090 --start now-7d --format csv`,
		Args: expect(cobra.MinimumNArgs(1), "one or more rule files"),
		RunE: func(cmd *cobra.Command, globs []string) error { return r.run(cmd.Context(), globs, cmd.Flags()) },
	}
	flags := cmd.Flags()
	r.history.register(flags)
	r.engine.register(flags)
	flags.StringVar(&r.start, "start", "", "the `time` of the first evaluation")
	flags.StringVar(&r.end, "end", "", "the `time` to stop at (default: now)")
	flags.StringArrayVar(&r.labelPairs, "external-label", nil, "a `name=value` for $externalLabels in templates, as in serve; may be repeated")
	flags.Var(&r.format, "format", "how to write the alerts")
	flags.StringVar(&r.picture, "plot", "", fmt.Sprintf("also draw up to %d series with their alerts in this .png or .svg `file`", plot.MaxSeries))
	return cmd
}

func (r *replayCommand) run(ctx context.Context, globs []string, flags *pflag.FlagSet) (err error) {
	if err := r.history.check(flags); err != nil {
		return err
	}
	start, end, err := r.times(time.Now().Truncate(time.Second))
	if err != nil {
		return err
	}
	external, err := parseExternalLabels(r.labelPairs)
	if err != nil {
		return err
	}
	groups, err := readGroups(globs, r.engine.features)
	if err != nil {
		return err
	}
	var kind plot.Format
	if flags.Changed("plot") {
		kind, err = r.checkPicture(groups)
		if err != nil {
			return fmt.Errorf("--plot: %w", err)
		}
	}
	data, release, err := r.history.open(r.console)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, release()) }()
	opts := r.engine.options()
	opts.Store, _ = data.(query.Store)
	engine, err := query.NewEngine(opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()

	past, err := replay.New(replay.Config{
		Groups: replay.Order(groups), Start: start, ExternalLabels: external,
		Engine: engine, Lookback: opts.Lookback, Data: data,
	})
	if err != nil {
		return err
	}
	bar := progress.New(r.err, "Replaying")
	err = past.Advance(ctx, end, bar.Set)
	bar.Close()
	if err != nil {
		return err
	}
	unmatched, err := past.Unmatched(ctx)
	if err != nil {
		return err
	}
	r.warn(unmatched...)
	summaries := past.Summaries()
	broken := r.reportFailures(summaries)
	if err := text.Alerts(r.out, r.format, alertRules(summaries)); err != nil {
		return err
	}
	if r.picture != "" {
		return errors.Join(broken, r.draw(ctx, past, kind, start, end))
	}
	return broken
}

func (r *replayCommand) times(now time.Time) (start, end time.Time, err error) {
	if r.start == "" {
		return start, end, errors.New("say where to begin with --start, such as --start now-30d")
	}
	start, err = parseEvalTime("start", r.start, now)
	if err != nil {
		return start, end, err
	}
	end, err = parseEvalTime("end", cmp.Or(r.end, "now"), now)
	if err == nil && end.Before(start) {
		err = fmt.Errorf("--start %s is after --end %s; give an earlier --start", slot.FormatTime(start.UTC()), slot.FormatTime(end.UTC()))
	}
	return start, end, err
}

func readGroups(globs []string, features featureFlag) ([]rules.Group, error) {
	files, err := rules.Files(globs)
	if err != nil {
		return nil, err
	}
	var all []rules.Group
	var faults []error
	for _, file := range files {
		groups, errs := rules.Read(file, features.parser())
		all = append(all, groups...)
		faults = append(faults, errs...)
	}
	return all, errors.Join(faults...)
}

// reportFailures warns of evaluations that failed. It returns an error for the rules that never worked.
func (r *replayCommand) reportFailures(summaries []replay.Summary) error {
	var broken []error
	for _, s := range summaries {
		for _, warning := range s.Warnings {
			r.warn(s.Rule.Place() + ": " + strings.TrimPrefix(warning, "PromQL warning: "))
		}
		if s.Failures == s.Evaluations {
			broken = append(broken, fmt.Errorf("%s: every evaluation failed: %w", s.Rule.Place(), s.FirstError))
		} else if s.Failures > 0 {
			r.warn(fmt.Sprintf("%s: %d of %d evaluations failed, the first at %s: %v", s.Rule.Place(), s.Failures, s.Evaluations, s.FailedAt.Format(time.RFC3339Nano), s.FirstError))
		}
	}
	return errors.Join(broken...)
}

func alertRules(summaries []replay.Summary) (all []text.AlertRule) {
	for _, s := range summaries {
		if s.Rule.Alerting {
			all = append(all, text.AlertRule{Name: s.Rule.Name, Group: s.Rule.Group, File: s.Rule.File, Alerts: textAlerts(s.Alerts)})
		}
	}
	return all
}

func textAlerts(alerts []replay.Alert) []text.Alert {
	all := make([]text.Alert, len(alerts))
	for i, a := range alerts {
		all[i] = text.Alert{Labels: labels.NewBuilder(a.Labels).Del(labels.AlertName).Labels(), Start: a.Start, End: a.End, Open: a.Open}
	}
	return all
}

// checkPicture tells before the replay whether draw can work.
func (r *replayCommand) checkPicture(groups []rules.Group) (plot.Format, error) {
	kind, err := plot.FormatOf(r.picture)
	if err != nil {
		return kind, err
	}
	alerts := func(g rules.Group) bool {
		return slices.ContainsFunc(g.Rules, func(r rules.Rule) bool { return r.Alerting })
	}
	if !slices.ContainsFunc(groups, alerts) {
		return kind, errors.New("there is nothing to draw, as no rule is an alert")
	}
	return kind, checkOutput(r.picture)
}

func (r *replayCommand) draw(ctx context.Context, past *replay.Replay, kind plot.Format, start, end time.Time) error {
	bar := progress.New(r.err, "Drawing")
	traces, total, err := past.Traces(ctx, plot.MaxSeries, bar.Set)
	bar.Close()
	if err != nil {
		return err
	}
	panels := make([]plot.Alerted, len(traces))
	for i, t := range traces {
		series := text.Name(t.Series.Map())
		if !t.Series.Has("__name__") {
			series = strings.TrimSuffix(t.Expr+"  "+series, "  {}")
		}
		panels[i] = plot.Alerted{Rule: t.Rule, Series: series, Trace: t.Line, Alerts: textAlerts(t.Alerts)}
	}
	return replaceFile(r.picture, func(w io.Writer) error { return plot.Alerts(panels, total, start, end).Write(w, kind) })
}
