package deploy

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/almanac/almanac/internal/testutil/progtest"
	"github.com/almanac/almanac/internal/testutil/promtest"
)

// board is what the tests read of the dashboard's file.
type board struct {
	Time   struct{ From, To string }
	Panels []struct {
		Interval, TimeFrom string
		Targets            []struct {
			Expr, LegendFormat string
			Instant            bool
		}
		FieldConfig struct {
			Overrides []struct {
				Matcher    struct{ Options string }
				Properties []struct {
					ID    string
					Value json.RawMessage
				}
			}
		}
	}
	Templating struct{ List []variable }
}

type variable struct {
	Name, Type, Query, Regex string
	Current                  struct{ Value string }
	Options                  []struct{ Value string }
}

func readBoard(t *testing.T) (b board) {
	require.NoError(t, json.Unmarshal([]byte(sample(t, "grafana/almanac.json")), &b))
	return b
}

// choices are the values of variables.
type choices map[string]string

// interpolate replaces variables as Grafana does. The format raw leaves a value as it
// is. Without it, releases differ in how they escape quotes, so none may occur.
func (c choices) interpolate(t *testing.T, text string) string {
	reference := regexp.MustCompile(`\$(\w+)|\$\{(\w+)(?::(\w+))?\}`)
	return reference.ReplaceAllStringFunc(text, func(found string) string {
		parts := reference.FindStringSubmatch(found)
		value, known := c[parts[1]+parts[2]]
		require.True(t, known, found)
		if parts[3] != "raw" {
			require.Empty(t, parts[3], found)
			require.NotRegexp(t, `["'\\]`, value, found)
		}
		return value
	})
}

func seconds(t *testing.T, duration string) int64 {
	d, err := model.ParseDuration(duration)
	require.NoError(t, err)
	return int64(time.Duration(d).Seconds())
}

// draw runs every query as Grafana would at now, and returns the lines by their names.
func (b board) draw(t *testing.T, address string, now int64, chosen choices) map[string][]point {
	values := choices{}
	for _, v := range b.Templating.List {
		values[v.Name] = v.Current.Value
	}
	maps.Copy(values, chosen)
	lines := map[string][]point{}
	for _, panel := range b.Panels {
		from, to := now-seconds(t, strings.TrimPrefix(b.Time.From, "now-")), now+seconds(t, strings.TrimPrefix(b.Time.To, "now+"))
		if panel.TimeFrom != "" {
			from, to = now-seconds(t, panel.TimeFrom), now
		}
		for _, target := range panel.Targets {
			form := url.Values{"query": {values.interpolate(t, target.Expr)}}
			if target.Instant {
				form.Set("time", fmt.Sprint(to))
			} else {
				// A wide panel takes its least step, and the range is aligned to it.
				step := seconds(t, values.interpolate(t, panel.Interval))
				form.Set("step", fmt.Sprint(step))
				form.Set("start", fmt.Sprint(from-from%step))
				form.Set("end", fmt.Sprint(to-to%step))
			}
			series := evaluate(t, address, form)
			require.Len(t, series, 1, form.Get("query"))
			lines[target.LegendFormat] = series[0]
		}
	}
	return lines
}

const (
	hour = 3600
	day  = 24 * hour
	slot = 300 // the dashboard's default
	// oddName needs escaping in every kind of PromQL string but the raw one.
	oddName = `disk.io "c:\d" it's`
)

// load is the simulated daily cycle, from 6 at 18:00 to 14 at 06:00.
func load(at int64) float64 { return 10 + 4*math.Sin(2*math.Pi*float64(at%day)/day) }

// simulate returns eight days of line protocol: the load on one host, thrice that on
// another, and a counter that grows by the load each second and is reset once.
func simulate(now int64) string {
	const interval = 60
	var lines strings.Builder
	random, total := rand.New(rand.NewPCG(1, 2)), 0.0
	for at := now - 8*day; at <= now; at += interval {
		noisy := func() float64 { return load(at) + 0.5*random.NormFloat64() }
		if total += interval * noisy(); at == now-3*day {
			total = 0
		}
		fmt.Fprintf(&lines, "node,host=a load1=%g,bytes_total=%g %d\n", noisy(), total, at)
		fmt.Fprintf(&lines, "node,host=it's\"b load1=%g %d\n", 3*noisy(), at)
		fmt.Fprintf(&lines, "%s __value__=%g %d\n", strings.ReplaceAll(oddName, " ", `\ `), 5*noisy(), at)
	}
	fmt.Fprintf(&lines, "back`tick __value__=1 %d\n", now)
	return lines.String()
}

func testGrafana(t *testing.T, program string) {
	// Just past 09:00, partway through a slot. A fixed time makes the forecasts repeatable.
	now := time.Date(2025, 6, 11, 9, 2, 20, 0, time.UTC).Unix()
	s := serve(t, program)
	appendLines(t, s, simulate(now))
	var provisioning struct {
		Datasources []struct {
			UID, Type, URL string
			JSONData       struct {
				HTTPMethod          string `yaml:"httpMethod"`
				IncrementalQuerying bool   `yaml:"incrementalQuerying"`
			} `yaml:"jsonData"`
		}
	}
	require.NoError(t, yaml.Unmarshal([]byte(sampleFor(t, s, "grafana/datasource.yml")), &provisioning))
	source, b := provisioning.Datasources[0], readBoard(t)
	require.Equal(t, http.MethodPost, source.JSONData.HTTPMethod)
	require.False(t, source.JSONData.IncrementalQuerying)
	first := b.Templating.List[0]
	require.Equal(t, []string{"datasource", source.Type, source.UID}, []string{first.Type, first.Query, first.Current.Value})

	over := func(t *testing.T, upstream string) string {
		return progtest.Start(t, program, "serve", "--upstream", upstream, "--listen", progtest.AnyPort).URL
	}
	check := func(t *testing.T, address string) {
		require.Equal(t, []string{oddName, "node_bytes_total", "node_load1"}, b.metrics(t, address, now))
		b.checkViews(t, address, now, append(classicViews, view{"OddName", choices{"metric": oddName}, 5}))
	}
	t.Run("Embedded", func(t *testing.T) { check(t, source.URL) })
	t.Run("OverAlmanac", func(t *testing.T) { check(t, over(t, s.URL)) })
	t.Run("OverPrometheus", func(t *testing.T) {
		// Prometheus evaluates the queries, on samples that it gets by remote read.
		prometheus := promtest.Start(t, "remote_read: [{read_recent: true, url: '"+s.URL+"/api/v1/read'}]")
		b.checkViews(t, over(t, prometheus), now, classicViews)
	})

	t.Run("PastTheWallClock", func(t *testing.T) {
		now := time.Now().Unix() | 1 // never on a slot's edge
		s := serve(t, program)
		appendLines(t, s, simulate(now))
		requireBand(t, b.draw(t, s.URL, now, nil), now, slot)
		requireBand(t, b.draw(t, over(t, s.URL), now, nil), now, slot)
	})

	t.Run("Incident", func(t *testing.T) {
		const began, ended = 5 * hour, 3 * hour // before now
		var lines strings.Builder
		random := rand.New(rand.NewPCG(3, 4))
		for at := now - 8*day; at <= now; at += 60 {
			v := load(at) + 0.5*random.NormFloat64()
			if at >= now-began && at < now-ended {
				v += 6
			}
			fmt.Fprintf(&lines, "node load1=%g %d\n", v, at)
		}
		s := serve(t, program)
		appendLines(t, s, lines.String())
		drawn := b.draw(t, s.URL, now, nil)
		require.Len(t, drawn["incident"], len(drawn["actual"]))
		for i, p := range drawn["incident"] {
			lowest, highest := drawn["lowest normal"][i].value, drawn["highest normal"][i].value
			require.True(t, lowest < load(p.time) && load(p.time) < highest, "normal is %g to %g at now%+ds", lowest, highest, p.time-now)
			switch ago := now - p.time; {
			case ago < began-slot && ago > ended:
				require.GreaterOrEqual(t, p.value, 1.0, "at now-%ds", ago)
				require.Greater(t, drawn["actual"][i].value, highest, "at now-%ds", ago)
			case ago > began || ago < ended-3*hour/2:
				require.Zero(t, p.value, "at now-%ds", ago)
			}
		}
	})

	t.Run("EveryOption", func(t *testing.T) {
		for _, v := range b.Templating.List {
			for _, option := range v.Options {
				if option.Value != v.Current.Value {
					chosen := choices{"slot": "1h"} // long slots are quick
					chosen[v.Name] = option.Value
					requireBand(t, b.draw(t, source.URL, now, chosen), now, seconds(t, chosen["slot"]))
				}
			}
		}
	})
}

// metrics returns the menu of metrics.
func (b board) metrics(t *testing.T, address string, now int64) (metrics []string) {
	for _, v := range b.Templating.List {
		if v.Type == "query" {
			label := strings.TrimSuffix(strings.TrimPrefix(v.Query, "label_values("), ")")
			filter := regexp.MustCompile(strings.Trim(v.Regex, "/"))
			metrics = labelValues(t, address, label, url.Values{"start": {fmt.Sprint(now - 2*day)}, "end": {fmt.Sprint(now + 12*hour)}})
			metrics = slices.DeleteFunc(metrics, func(name string) bool { return !filter.MatchString(name) })
		}
	}
	return metrics
}

// view is a setting of the variables that shows a multiple of the load.
type view struct {
	name   string
	chosen choices
	scale  float64
}

// classicViews use only names that Prometheus 2 allows.
var classicViews = []view{
	{"Default", nil, 2},
	{"Matchers", choices{"matchers": `host="it's\"b", job!~"a|b"`, "threshold": "30"}, 3},
	{"Counter", choices{"metric": "node_bytes_total", "kind": "rate", "threshold": "10"}, 1},
}

func (b board) checkViews(t *testing.T, address string, now int64, views []view) {
	for _, c := range views {
		t.Run(c.name, func(t *testing.T) {
			lines := b.draw(t, address, now, c.chosen)
			requireBand(t, lines, now, slot)
			// A slot's noise has a deviation of 0.25 at most, and the cycle an amplitude of 4.
			for _, name := range []string{"actual", "forecast", "expected"} {
				for _, p := range lines[name] {
					if p.time > now-hour {
						require.InDelta(t, load(p.time), p.value/c.scale, 1, "%s at now%+ds", name, p.time-now)
					}
				}
			}
			// The load falls through its mean at noon, and never reaches zero.
			if until := lines["until"][0]; c.chosen["threshold"] == "" {
				require.Equal(t, point{now, math.Inf(1)}, until)
			} else {
				require.InDelta(t, 12*hour-now%day, until.value, hour/2)
			}
		})
	}
}

// requireBand checks that what was measured ends now, and that the forecast runs on within its bounds.
func requireBand(t *testing.T, lines map[string][]point, now, slot int64) {
	t.Helper()
	for _, name := range []string{"actual", "score", "incident", "expected", "lowest normal", "highest normal"} {
		require.Equal(t, now-now%slot, lines[name][len(lines[name])-1].time, name)
	}
	forecast := lines["forecast"]
	require.Len(t, forecast, int((2*day+12*hour)/slot)+1)
	require.Greater(t, forecast[len(forecast)-1].time, now+11*hour-slot)
	require.Len(t, lines["lower"], len(forecast))
	require.Len(t, lines["upper"], len(forecast))
	for i, p := range forecast {
		lower, upper := lines["lower"][i].value, lines["upper"][i].value
		require.True(t, lower <= p.value && p.value <= upper && lower < upper, "%g is not between %g and %g at now%+ds", p.value, lower, upper, p.time-now)
	}
}

// Grafana finds the two edges of a band by the names in the legend.
func TestBandIsFilledBetweenItsBounds(t *testing.T) {
	fills := 0
	for _, panel := range readBoard(t).Panels {
		queries := map[string]string{}
		for _, target := range panel.Targets {
			queries[target.LegendFormat] = target.Expr
		}
		for _, override := range panel.FieldConfig.Overrides {
			require.Contains(t, queries, override.Matcher.Options)
			for _, property := range override.Properties {
				if property.ID == "custom.fillBelowTo" {
					fills++
					require.Regexp(t, `_upper\(|"bound=upper"`, queries[override.Matcher.Options])
					require.Regexp(t, `_lower\(|"bound=lower"`, queries[strings.Trim(string(property.Value), `"`)])
				}
			}
		}
	}
	require.Equal(t, 2, fills)
}
