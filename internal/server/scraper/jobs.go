package scraper

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/units"
	httpconfig "github.com/prometheus/common/config"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/discovery"
	_ "github.com/prometheus/prometheus/discovery/file" // registers file_sd_configs
	"github.com/prometheus/prometheus/discovery/targetgroup"
)

const (
	// addressJob is the job of the targets in Config.Addresses.
	addressJob = "scrape"
	// addressInterval is that of the sample configuration that comes with Prometheus.
	addressInterval = 15 * time.Second
	metricsPath     = "/metrics"
)

// readJobs returns a configuration whose ScrapeConfigs are all the jobs, each fit to run.
func readJobs(cfg Config) (*config.Config, error) {
	all, err := readFile(cfg)
	if err != nil {
		return nil, err
	}
	if len(cfg.Addresses) > 0 {
		if slices.ContainsFunc(all.ScrapeConfigs, func(job *config.ScrapeConfig) bool { return job.JobName == addressJob }) {
			return nil, fmt.Errorf("%s has a job named %q, which is the job of --scrape; rename it, or move the targets of --scrape into the file", cfg.File, addressJob)
		}
		job, err := jobFor(cfg.Addresses, all.GlobalConfig)
		if err != nil {
			return nil, err
		}
		all.ScrapeConfigs = append(all.ScrapeConfigs, job)
	}
	for _, job := range all.ScrapeConfigs {
		job.BodySizeLimit = cmp.Or(job.BodySizeLimit, units.Base2Bytes(cfg.BodyBytes))
		// Small devices often send no Content-Type, or a wrong one. Prometheus 2 read those as text.
		job.ScrapeFallbackProtocol = cmp.Or(job.ScrapeFallbackProtocol, config.PrometheusText0_0_4)
		// Otherwise a job whose certificate cannot be read would only have no targets.
		if _, err := httpconfig.NewClientFromConfig(job.HTTPClientConfig, job.JobName); err != nil {
			return nil, fmt.Errorf("%s, job %q: %w", cfg.File, job.JobName, err)
		}
	}
	return all, nil
}

// readFile gives Prometheus's defaults if there is no file.
func readFile(cfg Config) (*config.Config, error) {
	if cfg.File == "" {
		return config.Load("", cfg.Logger)
	}
	all, err := config.LoadFile(cfg.File, false, cfg.Logger)
	if err == nil {
		all.ScrapeConfigs, err = all.GetScrapeConfigs()
	}
	switch {
	case err != nil && strings.Contains(err.Error(), "_sd_configs not found"):
		return nil, fmt.Errorf("--scrape-config: %w\nalmanac finds targets by static_configs and file_sd_configs only; have a script write the others to a file", err)
	case err != nil:
		return nil, fmt.Errorf("--scrape-config: %w", err)
	case len(all.ScrapeConfigs) == 0 && len(all.ScrapeConfigFiles) == 0:
		return nil, fmt.Errorf("%s has no jobs; list them under scrape_configs, as in a prometheus.yml", cfg.File)
	}
	all.ScrapeConfigFiles = nil // their jobs are in ScrapeConfigs now
	for _, ignored := range []struct {
		key     string
		present bool
		instead string
	}{
		{"rule_files", len(all.RuleFiles) > 0, "--rules"},
		{"alerting", len(all.AlertingConfig.AlertmanagerConfigs) > 0, "--alertmanager"},
		{"external_labels", !all.GlobalConfig.ExternalLabels.IsEmpty(), "--external-label"},
		{"remote_write", len(all.RemoteWriteConfigs) > 0, "a Prometheus"},
		{"remote_read", len(all.RemoteReadConfigs) > 0, "--upstream"},
	} {
		if ignored.present {
			cfg.Logger.Warn(fmt.Sprintf("--scrape-config reads only the scrape jobs; for %s, use %s", ignored.key, ignored.instead), "file", cfg.File)
		}
	}
	return all, nil
}

func jobFor(addresses []string, global config.GlobalConfig) (*config.ScrapeConfig, error) {
	var groups discovery.StaticConfig
	targets := map[model.LabelValue]model.LabelSet{} // by instance
	for i, address := range addresses {
		target, err := parseAddress(address)
		if err != nil {
			return nil, err
		}
		instance := target[model.InstanceLabel]
		if other, ok := targets[instance]; ok && !other.Equal(target) {
			return nil, fmt.Errorf("two targets of --scrape would both be instance=%q; give them labels of their own with --scrape-config", instance)
		}
		targets[instance] = target
		groups = append(groups, &targetgroup.Group{Source: strconv.Itoa(i), Targets: []model.LabelSet{target}})
	}
	job := config.DefaultScrapeConfig
	job.JobName = addressJob
	job.ScrapeInterval = model.Duration(addressInterval)
	job.ServiceDiscoveryConfigs = discovery.Configs{groups}
	return &job, job.Validate(global)
}

// parseAddress returns the labels by which Prometheus knows a target. Its instance is
// HOST:PORT, followed by the path if that is not the usual one. A query may hold a key, and stays out.
func parseAddress(address string) (model.LabelSet, error) {
	if strings.Contains(address, "@") {
		return nil, errors.New("--scrape takes no login; put the target in a job with basic_auth, and name its file with --scrape-config")
	}
	text, isURL := address, strings.Contains(address, "://")
	if !isURL {
		text = "http://" + address
	}
	u, err := url.Parse(text)
	if err != nil || !isScrapable(u, isURL) {
		return nil, fmt.Errorf("--scrape %.100q is not a host and a port; write it like localhost:9100, or like https://example.com/metrics", address)
	}
	host := u.Host
	if u.Hostname() == "" { // as exporters print their own address
		host = net.JoinHostPort("localhost", u.Port())
	}
	target := model.LabelSet{model.AddressLabel: model.LabelValue(host), model.SchemeLabel: model.LabelValue(u.Scheme)}
	instance := host
	if u.Path != "" && u.Path != "/" && u.Path != metricsPath {
		target[model.MetricsPathLabel] = model.LabelValue(u.Path)
		instance += u.Path
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, fmt.Errorf("--scrape for %s: cannot read the query: %w", host, err)
	}
	for name, values := range query {
		if len(values) > 1 {
			return nil, fmt.Errorf("--scrape for %s repeats the parameter %.50q; list it under params in a file for --scrape-config", host, name)
		}
		target[model.LabelName(model.ParamLabelPrefix+name)] = model.LabelValue(values[0])
	}
	target[model.InstanceLabel] = model.LabelValue(instance)
	if err := target.Validate(); err != nil {
		return nil, fmt.Errorf("--scrape for %.100q: %w", host, err)
	}
	return target, nil
}

// isScrapable reports whether u names a server. Only a whole URL may leave out the port.
func isScrapable(u *url.URL, isURL bool) bool {
	if u.Scheme != "http" && u.Scheme != "https" {
		return false
	}
	if u.Port() == "" {
		return isURL && u.Hostname() != ""
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	return err == nil && port > 0
}
