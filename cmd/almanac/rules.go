package main

import (
	"errors"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/server/rules"
)

// ruleFlags say what rules a server runs, and where their alerts go.
type ruleFlags struct {
	globs, alertmanagers, webhooks []string
	labelPairs                     []string
	externalLabels                 labels.Labels // check reads them from labelPairs
}

func (r *ruleFlags) register(flags *pflag.FlagSet) {
	flags.StringArrayVar(&r.globs, "rules", nil, "run the rule files that this `glob` matches, and reload them on SIGHUP; may be repeated")
	flags.StringArrayVar(&r.alertmanagers, "alertmanager", nil, "send alerts to the Alertmanager at this `URL`; may be repeated")
	flags.StringArrayVar(&r.webhooks, "webhook", nil, "post to this `URL` when an alert fires and when it resolves; may be repeated")
	flags.StringArrayVar(&r.labelPairs, "external-label", nil, "add this `name=value` to the alerts that are sent; may be repeated")
}

func (r *ruleFlags) check() error {
	if len(r.globs) == 0 && len(r.alertmanagers) > 0 {
		return errors.New("--alertmanager would get no alerts; name the rule files with --rules GLOB")
	}
	if len(r.globs) == 0 && len(r.webhooks) > 0 {
		return errors.New("--webhook would get no alerts; name the rule files with --rules GLOB")
	}
	if len(r.globs) == 0 && len(r.labelPairs) > 0 {
		return errors.New("--external-label would be on no alerts; name the rule files with --rules GLOB")
	}
	var err error
	r.externalLabels, err = parseExternalLabels(r.labelPairs)
	return err
}

// start runs the rules, if any, on a service that is yet to serve.
func (r *ruleFlags) start(svc *service) error {
	if len(r.globs) == 0 {
		return nil
	}
	cfg := &svc.config
	manager, err := rules.Start(rules.Config{
		Globs: r.globs, Alertmanagers: r.alertmanagers, Webhooks: r.webhooks,
		URL: svc.publicURL(), ExternalLabels: r.externalLabels,
		Parser: cfg.Parser, Engine: cfg.Engine, Data: cfg.Data(), Results: svc.local,
		Logger: cfg.Logger, Registerer: cfg.Registry,
	})
	if err != nil {
		return err
	}
	svc.rules, cfg.Rules = manager, manager
	svc.onClose(func() error { manager.Stop(); return nil })
	if len(r.alertmanagers)+len(r.webhooks) == 0 && len(manager.AlertingRules()) > 0 {
		cfg.Logger.Warn("without --alertmanager URL or --webhook URL, alerts only show at /api/v1/alerts")
	}
	return nil
}
