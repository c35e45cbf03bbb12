package scraper

import (
	"log/slog"
	"testing"

	"github.com/prometheus/prometheus/discovery"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/scrape"
	"github.com/stretchr/testify/require"
)

// targetOf returns the target that Prometheus makes of an address.
func targetOf(t *testing.T, address string) (*scrape.Target, error) {
	all, err := readJobs(Config{Addresses: []string{address}, BodyBytes: 1 << 20, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, err
	}
	job := all.ScrapeConfigs[0]
	require.EqualValues(t, 1<<20, job.BodySizeLimit)
	group := job.ServiceDiscoveryConfigs[0].(discovery.StaticConfig)[0]
	targets, faults := scrape.TargetsFromGroup(group, job, nil, labels.NewBuilder(labels.EmptyLabels()))
	require.Empty(t, faults, "an address that is accepted must give a target")
	return targets[0], nil
}

var addresses = []struct{ address, url, instance string }{
	{"localhost:9100", "http://localhost:9100/metrics", "localhost:9100"},
	{":9100", "http://localhost:9100/metrics", "localhost:9100"},
	{"[::1]:9100", "http://[::1]:9100/metrics", "[::1]:9100"},
	{"http://localhost:9100/", "http://localhost:9100/metrics", "localhost:9100"},
	{"https://example.com/metrics", "https://example.com/metrics", "example.com"},
	{"localhost:8080/actuator/prometheus", "http://localhost:8080/actuator/prometheus", "localhost:8080/actuator/prometheus"},
	{"localhost:19999/all?format=prometheus", "http://localhost:19999/all?format=prometheus", "localhost:19999/all"},
}

func TestAddresses(t *testing.T) {
	for _, c := range addresses {
		target, err := targetOf(t, c.address)
		require.NoError(t, err)
		require.Equal(t, c.url, target.URL().String())
		require.Equal(t, c.instance, target.GetValue("instance"))
	}
}

func FuzzAddress(f *testing.F) {
	for _, c := range addresses {
		f.Add(c.address)
	}
	f.Add(":1/%d2")
	f.Fuzz(func(t *testing.T, address string) {
		target, err := targetOf(t, address)
		if err != nil {
			require.Contains(t, err.Error(), "--scrape")
			return
		}
		require.NotEmpty(t, target.URL().Host)
	})
}
