package server

import (
	"fmt"
	"net/url"

	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/scrape"
	v1 "github.com/prometheus/prometheus/web/api/v1"
)

// targetLinks is how /api/v1/targets links to a target on localhost for a reader elsewhere.
func targetLinks(cfg Config) v1.GlobalURLOptions {
	public, err := url.Parse(cfg.PublicURL)
	if err != nil {
		return v1.GlobalURLOptions{}
	}
	return v1.GlobalURLOptions{ListenAddress: cfg.ListenAddress, Host: public.Host, Scheme: public.Scheme}
}

// noTargets answers for a server that scrapes nothing.
type noTargets struct{}

func (noTargets) TargetsActive() map[string][]*scrape.Target  { return nil }
func (noTargets) TargetsDropped() map[string][]*scrape.Target { return nil }
func (noTargets) TargetsDroppedCounts() map[string]int        { return nil }

func (noTargets) ScrapePoolConfig(job string) (*config.ScrapeConfig, error) {
	return nil, fmt.Errorf("there is no job %.100q", job)
}
