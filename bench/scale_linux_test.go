package bench

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
	"github.com/almanac/almanac/store"
)

var scaleSeries = flag.Int("series", 100_000, "how many series BenchmarkScale holds")

const scaleRules = `
groups:
  - name: timed
    interval: 1m
    rules:
      - alert: UnusualLoad
        expr: anomaly(load[7d]) != 0
      - alert: UnusualTraffic
        expr: anomaly(rate(requests_total[15m])[7d:5m]) != 0
`

const scaleStep = 5 * time.Minute

// scaleHost has a gauge and a counter, each with a daily cycle and noise.
type scaleHost struct {
	name         string
	phase, noise float64
	requests     float64
}

func (h *scaleHost) next(rng *rand.Rand, t time.Time) (load, requests float64) {
	h.noise = 0.7*h.noise + rng.NormFloat64()
	level := 50 + 10*math.Sin(2*math.Pi*float64(t.Unix())/86400+h.phase) + h.noise
	h.requests += math.Round(300 * (level + rng.NormFloat64()))
	return math.Round(100*level) / 100, h.requests
}

// writeWeek stores a week that ends at end.
func writeWeek(b *testing.B, path string, hosts []scaleHost, rng *rand.Rand, end time.Time) {
	s, err := store.Open(path, store.Options{})
	require.NoError(b, err)
	app := s.Appender(b.Context())
	for i := range hosts {
		h := &hosts[i]
		gauge, counter := labels.FromStrings("__name__", "load", "host", h.name), labels.FromStrings("__name__", "requests_total", "host", h.name)
		for t := end.Add(-7 * 24 * time.Hour); !t.After(end); t = t.Add(scaleStep) {
			load, requests := h.next(rng, t)
			_, gaugeErr := app.Append(0, gauge, t.UnixMilli(), load)
			_, counterErr := app.Append(0, counter, t.UnixMilli(), requests)
			if gaugeErr != nil || counterErr != nil {
				b.Fatal(gaugeErr, counterErr)
			}
		}
		if i%10 == 9 {
			require.NoError(b, app.Commit())
			app = s.Appender(b.Context())
		}
	}
	require.NoError(b, app.Commit())
	require.NoError(b, s.Close())
}

// scaleServer is a server under the rules, which is sent a sample of each series when one is due.
type scaleServer struct {
	*testing.B
	*progtest.Server
	hosts     []scaleHost
	rng       *rand.Rand
	scraped   time.Time
	evaluated time.Time
}

func (s *scaleServer) get(path string) []byte {
	response, err := http.Get(s.URL + path)
	require.NoError(s, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(s, err)
	return body
}

func (s *scaleServer) number(pattern string, text []byte) float64 {
	n, err := strconv.ParseFloat(string(regexp.MustCompile(`(?m)^` + pattern + `\s+(\S+)`).FindSubmatch(text)[1]), 64)
	require.NoError(s, err)
	return n
}

func (s *scaleServer) metric(name string) float64 { return s.number(name, s.get("/metrics")) }

// peakResident is in gigabytes, and includes the pages of the file that are mapped.
func (s *scaleServer) peakResident() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.Process.Pid))
	require.NoError(s, err)
	return s.number("VmHWM:", status) * 1024 / 1e9
}

func (s *scaleServer) scrapeIfDue() {
	for time.Since(s.scraped) >= scaleStep {
		s.scraped = s.scraped.Add(scaleStep)
		var lines bytes.Buffer
		for i := range s.hosts {
			load, requests := s.hosts[i].next(s.rng, s.scraped)
			fmt.Fprintf(&lines, "load,host=%[1]s __value__=%[2]g %[4]d\nrequests_total,host=%[1]s __value__=%[3]g %[4]d\n", s.hosts[i].name, load, requests, s.scraped.UnixNano())
		}
		response, err := http.Post(s.URL+"/write", "text/plain", &lines)
		require.NoError(s, err)
		require.NoError(s, response.Body.Close())
		require.Equal(s, http.StatusNoContent, response.StatusCode)
	}
}

// nextEvaluation waits for the group's next evaluation, and returns its seconds and any errors.
func (s *scaleServer) nextEvaluation() (seconds float64, failures string) {
	for {
		s.scrapeIfDue()
		var answer struct {
			Data struct {
				Groups []struct {
					LastEvaluation time.Time
					EvaluationTime float64
					Rules          []struct{ LastError string }
				}
			}
		}
		require.NoError(s, json.Unmarshal(s.get("/api/v1/rules?exclude_alerts=true"), &answer))
		if groups := answer.Data.Groups; len(groups) > 0 && groups[0].LastEvaluation.After(s.evaluated) {
			s.evaluated = groups[0].LastEvaluation
			for _, rule := range groups[0].Rules {
				failures += rule.LastError
			}
			s.Logf("an evaluation took %.1f s %s", groups[0].EvaluationTime, failures)
			return groups[0].EvaluationTime, failures
		}
		time.Sleep(time.Second)
	}
}

// slowest returns the most seconds of n evaluations, which must succeed.
func (s *scaleServer) slowest(n int) (most float64) {
	for range n {
		seconds, failures := s.nextEvaluation()
		require.Empty(s, failures)
		most = max(most, seconds)
	}
	return most
}

// BenchmarkScale runs the binary, with its default limits, over five-minute gauges and
// counters under anomaly rules. It follows the clock, and takes a quarter of an hour. Run it
// with -benchtime 1x.
func BenchmarkScale(b *testing.B) {
	for b.Loop() {
		dir := b.TempDir()
		db, rules := filepath.Join(dir, "scale.db"), filepath.Join(dir, "rules.yml")
		require.NoError(b, os.WriteFile(rules, []byte(scaleRules), 0o600))
		s := &scaleServer{B: b, rng: rand.New(rand.NewPCG(1, 1)), scraped: time.Now().Truncate(scaleStep).Add(-time.Second)}
		for i := range *scaleSeries / 2 {
			s.hosts = append(s.hosts, scaleHost{name: fmt.Sprint("host-", i), phase: s.rng.Float64()})
		}
		writeWeek(b, db, s.hosts, s.rng, s.scraped)
		program := progtest.Build(b)
		start := func() {
			s.Server = progtest.Start(b, program, "serve", "--db", db, "--listen", "127.0.0.1:0", "--rules", rules)
		}

		start()
		var cold float64
		for failures := "none yet"; failures != ""; {
			var seconds float64
			seconds, failures = s.nextEvaluation()
			cold += seconds
		}
		b.ReportMetric(cold, "cold-s")
		b.ReportMetric(s.slowest(6), "slowest-evaluation-s") // which spans a scrape
		b.ReportMetric(s.metric("almanac_live_model_bytes")/1e6, "model-MB")
		b.ReportMetric(s.metric("almanac_live_models_evicted"), "evicted")
		const judged = "/api/v1/query?query=count(anomaly(load[7d]))%2Bcount(anomaly(rate(requests_total[15m])[7d:5m]))"
		require.True(b, strings.Contains(string(s.get(judged)), fmt.Sprintf(`"%d"`, *scaleSeries)), "every series has a verdict")
		peak := s.peakResident()
		s.Stop()

		start()
		b.ReportMetric(s.slowest(1), "after-restart-s")
		b.ReportMetric(s.metric("almanac_model_fits_total"), "fits-after-restart")
		// The others are the schedule's next fits, if those fall due at this time of day.
		b.ReportMetric(s.metric("almanac_model_query_fits_total"), "query-fits-after-restart")
		b.ReportMetric(max(peak, s.peakResident()), "peak-resident-GB")
		s.Stop()
		info, err := os.Stat(db)
		require.NoError(b, err)
		b.ReportMetric(float64(info.Size())/1e9, "file-GB")
	}
}
