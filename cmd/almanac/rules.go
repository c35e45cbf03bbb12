package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/alerting"
)

// ruleFlags say what rules a server runs, and where their alerts go.
type ruleFlags struct {
	globs, alertmanagers []string
}

func (r *ruleFlags) register(flags *pflag.FlagSet) {
	flags.StringArrayVar(&r.globs, "rules", nil, "run the rule files that this `glob` matches, and reload them on SIGHUP; may be repeated")
	flags.StringArrayVar(&r.alertmanagers, "alertmanager", nil, "send alerts to the Alertmanager at this `URL`; may be repeated")
}

func (r *ruleFlags) check() error {
	if len(r.globs) == 0 && len(r.alertmanagers) > 0 {
		return errors.New("--alertmanager would get no alerts; name the rule files with --rules GLOB")
	}
	return nil
}

// start runs the rules, if any, on a service that is yet to serve. Call stop before closing it.
func (r *ruleFlags) start(svc *service) (stop func(), err error) {
	if len(r.globs) == 0 {
		return func() {}, nil
	}
	logger := svc.config.Logger
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP) // never sent on Windows
	manager, err := alerting.Start(alerting.Config{
		Globs: r.globs, Alertmanagers: r.alertmanagers, URL: svc.url(),
		Parser: svc.config.Parser, Engine: svc.config.Engine, Data: svc.db.Storage(), Results: svc.db.Storage(),
		Logger: logger, Registerer: svc.config.Registry,
	})
	if err != nil {
		signal.Stop(hangups)
		return nil, err
	}
	svc.config.Rules = manager
	if len(r.alertmanagers) == 0 && len(manager.AlertingRules()) > 0 {
		logger.Warn("without --alertmanager URL, alerts only show at /api/v1/alerts")
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-hangups:
				if err := manager.Reload(); err != nil {
					logger.Error("refused the rule files; the old rules stay", "err", err)
				}
			}
		}
	}()
	return func() {
		cancel()
		manager.Stop()
		signal.Stop(hangups)
	}, nil
}
