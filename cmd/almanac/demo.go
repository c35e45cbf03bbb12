package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/cmd/almanac/internal/client"
	"github.com/almanac/almanac/cmd/almanac/internal/demo"
	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/internal/server/rules"
)

// The simulation starts with the history that anomaly learns most from.
const (
	demoInterval = 30 * time.Second
	demoHistory  = 28 * day
)

type demoCommand struct {
	console
	path, address string
}

func newDemoCommand(c console) *cobra.Command {
	d := &demoCommand{console: c}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Forecast real rainfall, then serve a simulated station and service",
		Long: `Load twenty years of real rainfall and print the next year's forecast. Then serve
it until Ctrl-C, beside a simulated weather station and a simulated service. They
have four weeks of history, two incidents and a disk that is filling.`,
		Example: `  almanac demo
  almanac demo --db demo.db --listen 127.0.0.1:9491`,
		Args: expect(cobra.NoArgs, "no arguments"),
		RunE: func(cmd *cobra.Command, _ []string) error { return d.run(cmd.Context()) },
	}
	cmd.Flags().StringVar(&d.path, "db", "", "keep the demo's data in this `file` (default: a temporary one, removed at exit)")
	cmd.Flags().StringVar(&d.address, "listen", server.DefaultAddress, listenHelp)
	return cmd
}

func (d *demoCommand) run(ctx context.Context) (err error) {
	dir, err := os.MkdirTemp("", "almanac-demo-")
	if err != nil {
		return fmt.Errorf("the demo needs a temporary folder; name one with TMPDIR: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	path := cmp.Or(d.path, filepath.Join(dir, "demo.db"))
	svc := newService(server.Config{Limits: server.DefaultLimits(), Logger: d.logger(slog.LevelWarn)})
	defer func() { err = errors.Join(err, svc.close()) }()
	if err := svc.openFile(path, almanac.Options{}); err != nil {
		return err
	}
	if err := svc.listen(d.address); err != nil {
		return err
	}
	if err := d.forecastRainfall(ctx, client.Local{DB: svc.db}); err != nil {
		return err
	}
	simulation, err := demo.Simulate(ctx, svc.db, demoInterval, demoHistory)
	if err != nil {
		return err
	}
	if err := startDemoRules(svc, dir); err != nil {
		return err
	}
	d.suggest(svc.url())
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return svc.serve(ctx) })
	tasks.Go(func() error { return simulation.Run(ctx) })
	return tasks.Wait()
}

// startDemoRules runs the demo's rules from a file in dir. Their alerts only show on the page.
func startDemoRules(svc *service, dir string) error {
	file := filepath.Join(dir, "rules.yml")
	if err := os.WriteFile(file, demo.Rules, 0o600); err != nil {
		return err
	}
	// A glob would take brackets in the folder's name for a pattern.
	glob := strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]").Replace(file)
	return svc.startRules(rules.Config{Globs: []string{glob}})
}

func (d *demoCommand) forecastRainfall(ctx context.Context, db client.Database) error {
	data, err := importer.Scan(ctx, []importer.Source{demo.Rainfall()}, importer.Options{})
	if err != nil {
		return err
	}
	if _, err := load(ctx, db, tableSamples(data)); err != nil {
		return err
	}
	settings, err := option.Parse(nil, option.CommandLine)
	if err != nil {
		return err
	}
	request := exprRequest{expr: demo.RainfallMetric, models: []option.Settings{settings}, see: func(int64) {}}
	all, err := request.read(ctx, d.console, db)
	if err != nil {
		return err
	}
	const monthsAhead = 12
	forecasts, err := forecastAll(ctx, d.console, all, settings, monthsAhead)
	if err != nil {
		return err
	}
	fmt.Fprintf(d.out, "%s\n\nThe next year:\n\n", demo.RainfallCredit)
	return text.Forecasts(d.out, text.Table, forecasts)
}

func (d *demoCommand) suggest(url string) {
	fmt.Fprintf(d.out, "\nServing on %s, while a simulated station and service append readings\nevery %s. Open that address in a browser, or try these in another terminal:\n", url, demoInterval)
	for _, e := range demo.Examples() {
		words := append([]string{invocation(), "query", "--url", url, "'" + e.Expr + "'"}, e.Flags...)
		fmt.Fprintf(d.out, "\n  # %s\n  %s\n", e.Title, strings.Join(words, " "))
	}
	fmt.Fprintf(d.out, "\n  # Prometheus's HTTP API, which Grafana reads too\n  curl %s/api/v1/query --data-urlencode 'query=%s'\n", url, demo.CurlExample)
	fmt.Fprint(d.out, "\nPress Ctrl-C to stop.\n")
}

// invocation returns the words that start this program again.
func invocation() string {
	switch program := os.Args[0]; {
	case strings.Contains(program, "go-build"): // where "go run" puts its binaries
		return "go run ./cmd/almanac"
	case strings.ContainsAny(program, " '\"$&;()"):
		return "'" + strings.ReplaceAll(program, "'", `'\''`) + "'"
	default:
		return program
	}
}
