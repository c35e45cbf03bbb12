package main

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/almanac/almanac/internal/server/scraper"
)

// scrapeFlags say which exporters a server reads.
type scrapeFlags struct {
	addresses []string
	file      string
}

func (s *scrapeFlags) register(flags *pflag.FlagSet) {
	flags.StringArrayVar(&s.addresses, "scrape", nil, "read the exporter at this `host:port` or URL every 15 seconds; may be repeated")
	flags.StringVar(&s.file, "scrape-config", "", "run the scrape_configs of this Prometheus `file`, and reload it on SIGHUP")
}

func (s *scrapeFlags) given() bool { return len(s.addresses) > 0 || s.file != "" }

func (s *scrapeFlags) check(hasFile bool) error {
	if s.given() && !hasFile {
		return errors.New("scraped samples need a database; name one with --db FILE")
	}
	return nil
}

// start scrapes the targets, if any, for a service that is yet to serve.
func (s *scrapeFlags) start(svc *service) error {
	if !s.given() {
		return nil
	}
	cfg := &svc.config
	running, err := scraper.Start(scraper.Config{
		Addresses: s.addresses, File: s.file, BodyBytes: cfg.Limits.DecodedBytes,
		Storage: svc.local, Logger: cfg.Logger, Registerer: cfg.Registry,
	})
	if err != nil {
		return err
	}
	svc.scraper = running
	cfg.Targets = running.Targets()
	svc.onClose(func() error { running.Stop(); return nil })
	return nil
}
