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
	err := svc.startRules(rules.Config{Globs: r.globs, Alertmanagers: r.alertmanagers, Webhooks: r.webhooks, ExternalLabels: r.externalLabels})
	if err == nil && len(r.alertmanagers)+len(r.webhooks) == 0 && len(svc.rules.AlertingRules()) > 0 {
		svc.config.Logger.Warn("without --alertmanager URL or --webhook URL, alerts only show on the web page and at /api/v1/alerts")
	}
	return err
}

// startRules completes a configuration with the service's own parts, and runs it.
func (s *service) startRules(cfg rules.Config) error {
	cfg.URL = s.publicURL()
	cfg.Parser, cfg.Engine = s.config.Parser, s.config.Engine
	cfg.Data, cfg.Results = s.config.Data(), s.local
	cfg.Logger, cfg.Registerer = s.config.Logger, s.config.Registry
	manager, err := rules.Start(cfg)
	if err != nil {
		return err
	}
	s.rules, s.config.Rules = manager, manager
	s.onClose(func() error { manager.Stop(); return nil })
	return nil
}
