package server

import (
	"net/http"

	"github.com/grafana/regexp"
	remoteapi "github.com/prometheus/client_golang/exp/api/remote"
	"github.com/prometheus/common/route"
	"github.com/prometheus/prometheus/config"
	v1 "github.com/prometheus/prometheus/web/api/v1"
)

// Limits of remote read, at Prometheus's defaults.
const (
	readSampleLimit = 50_000_000
	readConcurrency = 10
	readFrameBytes  = 1 << 20
)

// prometheusAPI returns Prometheus's own handlers for /api/v1. Only the routes
// in endpoints have what they need.
func prometheusAPI(cfg Config) http.Handler {
	noOrigin := regexp.MustCompile(`^$`)
	api := v1.NewAPI(
		cfg.Engine,
		cfg.Storage, // unwrapped: the engine keeps live models only for its own store
		cfg.Storage,
		nil,           // exemplars
		nil, nil, nil, // scrape pools, targets, Alertmanagers
		func() config.Config { return config.Config{} },
		nil, // flags
		v1.GlobalURLOptions{},
		func(f http.HandlerFunc) http.HandlerFunc { return f }, // ready as soon as it listens
		nil, "", false, // administration
		false, 0, // search
		cfg.Logger,
		nil, // rules
		readSampleLimit, readConcurrency, readFrameBytes,
		false, // agent mode
		noOrigin,
		nil, nil, // runtime and build information
		nil, nil, // notifications
		cfg.Registry, cfg.Registry,
		nil, // statistics renderer
		true, remoteapi.MessageTypes{remoteapi.WriteV1MessageType, remoteapi.WriteV2MessageType},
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
