package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/server"
)

const listenHelp = "the `address` to listen on; port 0 takes any free one"

type serveCommand struct {
	console
	path, address        string
	tokenFile, webConfig string
	externalURL          string
	otlpPromote          []string
	enableAdmin          bool
	lookback, retention  durationFlag
	zone                 zoneFlag
	features             featureFlag
	scrape               scrapeFlags
	rules                ruleFlags
	upstream             upstreamFlags
	mqtt                 mqttFlags
	limits               limitFlags
}

func newServeCommand(c console) *cobra.Command {
	s := &serveCommand{console: c}
	cmd := &cobra.Command{
		Use:   "serve {--db FILE | --upstream URL}",
		Short: "Serve a database or an upstream: a web page, and Prometheus's HTTP API",
		Long: `Serve a web page and Prometheus's HTTP API, and take writes by remote write, OTLP
and InfluxDB's line protocol. It also collects from weather stations, an MQTT broker
and exporters. The file is created if it does not exist. There is no
authentication by default, so the server listens on loopback unless told otherwise.
Ctrl-C or SIGTERM stops it cleanly.

With --upstream it forecasts the series of a Prometheus, Thanos, Mimir or
VictoriaMetrics. --db is then optional, and keeps models and recorded series.`,
		Example: `  almanac serve --db weather.db
  almanac serve --db weather.db --retention 90d --max-series 50000
  almanac serve --db weather.db --rules 'rules/*.yml' --alertmanager http://127.0.0.1:9093
  almanac serve --db weather.db --rules 'rules/*.yml' --webhook https://chat.example.com/hooks/KEY
  almanac serve --db node.db --scrape localhost:9100 --rules examples/rules/disk.yml --webhook https://chat.example.com/hooks/KEY
  almanac serve --db home.db --mqtt mqtt://broker --mqtt-topic 'zigbee2mqtt/#'
  almanac serve --db weather.db --listen :9490 --token-file token.txt --web-config web.yml
  almanac serve --upstream http://127.0.0.1:9090
  almanac serve --upstream https://mimir.example.com/prometheus --upstream-header 'X-Scope-OrgID: ops' --db models.db`,
		Args: expect(cobra.NoArgs, "no arguments; name the database with --db FILE, and quote a glob for --rules"),
		RunE: func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context(), cmd.Flags()) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&s.path, "db", "", "the database `file`")
	flags.StringVar(&s.address, "listen", server.DefaultAddress, listenHelp)
	flags.Var(&s.lookback, "lookback", lookbackHelp)
	flags.Var(&s.zone, "tz", "the time zone of days, seasons and holidays in queries, rules and the page,\nwhere they have no tz= (default: UTC)")
	flags.Var(&s.retention, "retention", "delete samples older than this, such as 90d (default: keep all)")
	flags.StringVar(&s.tokenFile, "token-file", "", "the `file` with the token that writers must send (default: $"+tokenVariable+", or none)")
	flags.StringVar(&s.webConfig, "web-config", "", "the `file` that sets TLS and basic authentication, in Prometheus's format")
	flags.StringSliceVar(&s.otlpPromote, "otlp-promote", nil, "a resource `attribute` of OTLP to make a label of every series, such as host.name; may be repeated")
	flags.BoolVar(&s.enableAdmin, "enable-admin", false, "allow deleting series, and reloading by POST /-/reload")
	s.features.register(flags)
	s.scrape.register(flags)
	s.rules.register(flags)
	flags.StringVar(&s.externalURL, "external-url", "", "the `URL` at which people reach this server, for the links in alerts;\nthe routes are also served under its path (default: from --listen)")
	s.mqtt.register(flags)
	s.upstream.register(flags)
	s.limits.register(flags)
	return cmd
}

func (s *serveCommand) run(ctx context.Context, flags *pflag.FlagSet) (err error) {
	if err := s.upstream.check(flags); err != nil {
		return err
	}
	if s.path == "" && s.upstream.url == "" {
		return errors.New("name the database with --db FILE, which is created if it does not exist, or an existing Prometheus with --upstream URL")
	}
	// A bare number is seconds, and "--retention 90" would empty the database.
	if r := s.retention; r.bare {
		return fmt.Errorf("--retention needs a unit, such as %.0fd for days", r.Seconds())
	}
	if err := s.scrape.check(s.path != ""); err != nil {
		return err
	}
	if err := s.rules.check(); err != nil {
		return err
	}
	if err := s.mqtt.check(s.path); err != nil {
		return err
	}
	var external *url.URL
	if s.externalURL != "" {
		external, err = parseExternalURL(s.externalURL)
		if err != nil {
			return err
		}
	}
	token, err := readToken(s.tokenFile)
	if err != nil {
		return err
	}
	access, err := server.NewAccess(token, s.webConfig)
	if err != nil {
		return err
	}
	logger := s.logger(slog.LevelInfo)
	restore, err := s.fitMemory(flags, logger)
	if err != nil {
		return err
	}
	defer restore()
	opts, limits := s.limits.split()
	opts.Lookback, opts.Retention = s.lookback.Duration, s.retention.Duration
	opts.TimeZone = s.zone.String()
	opts.ExperimentalFunctions = s.features.experimentalFunctions
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP) // never sent on Windows
	defer signal.Stop(hangups)

	svc := newService(server.Config{Logger: logger, Limits: limits, Access: access, EnableAdmin: s.enableAdmin, Zone: s.zone.zone, OTLPPromote: s.otlpPromote})
	svc.config.Parser = s.features.parser()
	if external != nil {
		svc.external = external
		svc.config.PathPrefix = external.Path
	}
	defer func() {
		if err = errors.Join(err, svc.close()); err == nil && s.path != "" {
			logger.Info("closed the database", "db", s.path)
		}
	}()
	if err := s.open(svc, opts); err != nil {
		return err
	}
	if err := s.scrape.start(svc); err != nil {
		return err
	}
	if err := s.rules.start(svc); err != nil {
		return err
	}
	about := []slog.Attr{slog.String("url", svc.url())}
	if s.path != "" {
		about = append(about, slog.String("db", s.path))
	}
	logger.LogAttrs(ctx, slog.LevelInfo, "listening", about...)
	s.mqtt.start(ctx, svc, s.path)
	if svc.upstream != nil {
		svc.background(ctx, svc.greet)
	}
	svc.background(ctx, func(ctx context.Context) {
		for {
			select {
			case <-ctx.Done():
				return
			case <-hangups:
				_ = svc.reload() // it logs its faults
			}
		}
	})
	return svc.serve(ctx)
}

// open gives the service its data and its socket. The file comes first: for a second
// server on both, its lock is the cause to report.
func (s *serveCommand) open(svc *service, opts almanac.Options) (err error) {
	if s.path != "" {
		err = svc.openFile(s.path, opts)
	} else {
		err = svc.openWithoutFile(opts, len(s.rules.globs) > 0)
	}
	if err == nil {
		err = svc.listen(s.address)
	}
	if err == nil && s.upstream.url != "" {
		err = s.upstream.connect(svc, opts.MaxQuerySamples)
	}
	return err
}
