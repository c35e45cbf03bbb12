package ui

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

// reading is one recent sample. Its labels are pairs of name and value.
func reading(metric string, pairs ...string) almanac.Sample {
	labels := map[string]string{}
	for pair := range slices.Chunk(pairs, 2) {
		labels[pair[0]] = pair[1]
	}
	return almanac.Sample{Metric: metric, Labels: labels, Time: time.Now(), Value: 1}
}

// outline has a line for each card.
func outline(h home) (lines []string) {
	for _, s := range h.Sections {
		for _, c := range s.Cards {
			lines = append(lines, fmt.Sprintf("%s: %s (%s) %s", s.Value, c.Title, c.Detail, c.Select))
		}
	}
	return lines
}

func TestHomeHasACardForEachReadingOfEachSource(t *testing.T) {
	samples := []almanac.Sample{
		reading("weather_battery", "station", "garden"),
		reading("weather_temperature_celsius", "station", "garden", "sensor", "indoor"),
		reading("weather_temperature_celsius", "station", "garden"),
		reading("go_threads", "instance", "a", "job", "node"),
		reading("node_forks_total", "instance", "a", "job", "node"),
		reading("node_filesystem_avail_bytes", "instance", "a", "fstype", "ext4"),
		reading("node_filesystem_avail_bytes", "instance", "a", "fstype", "tmpfs"),
		reading("volts", "station", "shed"),
		reading("°C_value", "entity_id", "porch"),
		reading("ALERTS", "alertname", "Frost", "station", "garden"),
		{Metric: "a_history", Time: sunday, Value: 1},
	}
	for cpu := range 8 {
		for _, mode := range []string{"idle", "user"} {
			samples = append(samples, reading("node_cpu_seconds_total", "instance", "a", "cpu", strconv.Itoa(cpu), "mode", mode))
		}
	}
	r := newRig(t, samples)
	require.Equal(t, []string{
		`garden: Temperature () weather_temperature_celsius{sensor="", station="garden"}`,
		`garden: Temperature (indoor) weather_temperature_celsius{sensor="indoor", station="garden"}`,
		`garden: Battery () weather_battery{station="garden"}`,
		`a: CPU in use () node_cpu_seconds_total{instance="a", mode!~"idle|iowait"}`,
		`a: Disk available (ext4) node_filesystem_avail_bytes{fstype="ext4", instance="a"}`,
		`a: Forks () node_forks_total{instance="a", job="node"}`,
		`a: Go threads () go_threads{instance="a", job="node"}`,
		`: Volts (shed) volts{station="shed"}`,
		`: porch () {__name__="°C_value", entity_id="porch"}`,
		`: A history () a_history`,
	}, outline(get[home](r, "/ui/home")))
	require.Len(t, outline(get[home](r, "/ui/home", "label", "station", "value", "garden")), 3)
	require.Len(t, outline(get[home](r, "/ui/home", "q", "GARDEN temp")), 2)
	require.Zero(t, get[liveModels](r, "/ui/models").Count)
}

func TestHomeStaysSmallOverManyHosts(t *testing.T) {
	samples := []almanac.Sample{reading("sales")}
	for i := range 2000 {
		samples = append(samples, reading("load", "host", strconv.Itoa(i)), reading("memory_bytes", "host", strconv.Itoa(i)))
	}
	h := get[home](newRig(t, samples), "/ui/home")
	require.True(t, h.More)
	require.Len(t, h.Sources, maxSources)
	require.Len(t, outline(h), homeCards+1)
	require.Contains(t, outline(h), ": Sales () sales")
}

func TestMetricsWithTheSameLabelsAreRelated(t *testing.T) {
	r := newRig(t, []almanac.Sample{
		reading("confirmed", "country", "it"), reading("deaths", "country", "it"), reading("recovered", "country", "fr"),
		reading("confirmed", "country", "fr"), reading("elsewhere", "country", "pe"),
		reading("exports", "country", "it", "good", "wine"), reading("plain"), reading("other"),
	})
	related := func(selector string) (selectors []string) {
		for _, c := range get[[]card](r, "/ui/related", "select", selector) {
			selectors = append(selectors, c.Select)
		}
		return selectors
	}
	require.Equal(t, []string{"confirmed", "deaths", "recovered"}, related("confirmed"))
	require.Equal(t, []string{`confirmed{country="it"}`, `deaths{country="it"}`}, related(`confirmed{country="it"}`))
	require.Empty(t, related("plain"))
}

func TestTemperatureComesFirstInAnyUnit(t *testing.T) {
	h := get[home](newRig(t, []almanac.Sample{reading("battery"), reading("humidity_percent"), reading("temperature_fahrenheit")}), "/ui/home")
	require.Equal(t, []string{": Temperature () temperature_fahrenheit", ": Humidity () humidity_percent", ": Battery () battery"}, outline(h))
}
