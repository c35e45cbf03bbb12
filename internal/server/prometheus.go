package server

import (
	"context"
	"net/http"
	"runtime"
	"runtime/debug"

	"github.com/grafana/regexp"
	"github.com/prometheus/common/route"
	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/model/exemplar"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/storage"
	v1 "github.com/prometheus/prometheus/web/api/v1"
)

// prometheusRelease is that of the module in go.mod. Grafana chooses by it which
// parameters to send.
const prometheusRelease = "3.16.0"

// prometheusAPI returns Prometheus's own handlers for /api/v1. Only the routes
// in endpoints have what they need.
func prometheusAPI(cfg Config) http.Handler {
	noOrigin := regexp.MustCompile(`^$`)
	groups := cfg.Rules
	if groups == nil {
		groups = noRules{}
	}
	targets := cfg.Targets
	if targets == nil {
		targets = noTargets{}
	}
	api := v1.NewAPI(
		answering{cfg.Engine, cfg.Limits},
		cfg.Data(),
		nil, // appending is the writer's job
		noExemplars{},
		nil, // scrape pools
		func(context.Context) v1.TargetRetriever { return targets },
		nil, // Alertmanagers
		func() config.Config { return config.Config{} },
		nil, // flags
		targetLinks(cfg),
		func(f http.HandlerFunc) http.HandlerFunc { return f }, // ready as soon as it listens
		nil, "", false, // administration
		false, 0, // search
		cfg.Logger,
		func(context.Context) v1.RulesRetriever { return groups },
		0, 0, 0, // remote read, which has its own handler
		false, // agent mode
		noOrigin,
		nil, // runtime information
		buildInfo(),
		nil, nil, // notifications
		cfg.Registry, nil, // only reading and writing would register metrics
		nil,        // statistics renderer
		false, nil, // remote write
		false, false, false, // OTLP
		0,            // lookback, used only by OTLP and cost estimates
		false, false, // type and unit labels, metadata
		nil, nil, // error codes, feature registry
		v1.OpenAPIOptions{},
		cfg.Parser,
		false, 0, // cost estimates
	)
	router := route.New().WithPrefix("/api/v1")
	api.Register(router)
	return router
}

func buildInfo() *v1.PrometheusVersion {
	info := &v1.PrometheusVersion{Version: prometheusRelease, Branch: "almanac", GoVersion: runtime.Version()}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range build.Settings {
			if setting.Key == "vcs.revision" {
				info.Revision = setting.Value
			}
		}
	}
	return info
}

type noRules struct{}

func (noRules) RuleGroups() []*rules.Group           { return nil }
func (noRules) AlertingRules() []*rules.AlertingRule { return nil }

// noExemplars answers for a store that keeps none.
type noExemplars struct{}

func (n noExemplars) ExemplarQuerier(context.Context) (storage.ExemplarQuerier, error) { return n, nil }

func (noExemplars) Select(int64, int64, ...[]*labels.Matcher) ([]exemplar.QueryResult, error) {
	return []exemplar.QueryResult{}, nil
}
