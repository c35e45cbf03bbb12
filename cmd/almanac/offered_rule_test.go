package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// plantedSeries is a metric of two shops. The first has noise, and an incident 20 samples
// before the end. The other is steady, so that their total is as easy to judge.
type plantedSeries struct {
	metric       string
	samples      int
	at           func(i int) time.Time
	counter      bool
	flags        []string // of analyze
	wantAnalyzed string   // the end of its expression
}

const oddShop = `a "b" \ {{ .c }}: #d 'é'`

func (p plantedSeries) incident() int { return p.samples - 20 }

func (p plantedSeries) file(t *testing.T) string {
	var text strings.Builder
	out, random := csv.NewWriter(&text), rand.New(rand.NewPCG(1, 2))
	require.NoError(t, out.Write([]string{"time", "shop", p.metric}))
	for _, shop := range []string{oddShop, "other"} {
		total := 0.0
		for i := range p.samples {
			v := 100.0
			if shop == oddShop {
				v += 10 * random.Float64()
			}
			if shop == oddShop && i >= p.incident() && i < p.incident()+4 {
				v += 100
			}
			if i == p.samples-40 {
				total = 0 // a restart is no incident
			}
			total += v
			if p.counter {
				v = total
			}
			require.NoError(t, out.Write([]string{p.at(i).Format(time.RFC3339), shop, fmt.Sprint(math.Round(100*v) / 100)}))
		}
	}
	out.Flush()
	return writeFile(t, "data.csv", text.String())
}

// requireOneAlert pastes a rule into a file, and replays it over the last 60 samples.
func (p plantedSeries) requireOneAlert(t *testing.T, rule, address string) {
	t.Helper()
	require.NotContains(t, rule, "for:")
	succeed(t, "rules", "check", writeFile(t, "rule.yml", rule))
	if spacing := p.at(1).Sub(p.at(0)); spacing >= 24*time.Hour { // years of minutes would be slow
		rule = regexp.MustCompile(`(?m)^( *)rules:`).ReplaceAllString(rule, "${1}interval: 1d\n${1}rules:")
	}
	out, notes := succeed(t, "rules", "replay", writeFile(t, "rule.yml", rule), "--url", address, "--format=json",
		"--start", p.at(p.samples-60).Format(time.RFC3339), "--end", p.at(p.samples-1).Format(time.RFC3339))
	require.Empty(t, notes, rule)
	var got struct {
		Alerts []struct{ Start, End time.Time }
	}
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	require.Len(t, got.Alerts, 1, rule)
	require.WithinRange(t, got.Alerts[0].Start, p.at(p.incident()), p.at(p.incident()+2), rule)
	require.WithinRange(t, got.Alerts[0].End, p.at(p.incident()+3), p.at(p.samples-1), rule)
}

func TestOfferedRulesWorkAsPasted(t *testing.T) {
	every := func(d time.Duration) func(int) time.Time {
		return func(i int) time.Time { return replayStart.Add(time.Duration(i) * d) }
	}
	for _, p := range []plantedSeries{
		{metric: "load", samples: 1200, at: every(5 * time.Minute), wantAnalyzed: `[4w]) != 0`},
		{metric: "busy_seconds_total", samples: 1200, at: every(5 * time.Minute), counter: true, wantAnalyzed: `[15m])[4w:5m]) != 0`},
		{
			metric: "sales", samples: 200, at: every(24 * time.Hour),
			flags:        []string{"--tz=Europe/Berlin", "--season=1w", "--exclude=2025-02-01/2025-02-03", "--lambda=0.5", "--level=0.8"},
			wantAnalyzed: `[3y], "exclude=2025-02-01/2025-02-03", "season=1w", "tz=Europe/Berlin") != 0`,
		},
		{metric: "inf", samples: 120, at: func(i int) time.Time { return time.Date(2010, time.Month(1+i), 1, 0, 0, 0, 0, time.UTC) }, wantAnalyzed: `[30y]) != 0`},
	} {
		t.Run(p.metric, func(t *testing.T) {
			file, db := p.file(t), newPath(t)
			succeed(t, "import", file, "--db", db)
			output, _ := start(t, "serve", "--db", db, "--listen", anyPort)
			address := output.await(t, urlPattern)

			out, _ := succeed(t, append([]string{"analyze", file}, p.flags...)...)
			printed := regexp.MustCompile(`(?m)^  groups:\n(    .*\n)+`).FindString(out)
			require.Contains(t, printed, p.wantAnalyzed)
			p.requireOneAlert(t, printed, address)

			for _, selector := range []string{fmt.Sprintf("{__name__=%q, shop=%q}", p.metric, oddShop), fmt.Sprintf("{__name__=%q}", p.metric)} {
				response, err := http.Get(address + "/ui/rule?" + url.Values{"select": {selector}, "combine": {"sum"}, "model": {"naive"}, "level": {"0.8"}}.Encode())
				require.NoError(t, err)
				var page struct{ File string }
				require.NoError(t, json.NewDecoder(response.Body).Decode(&page))
				require.NoError(t, response.Body.Close())
				require.Equal(t, p.counter, strings.Contains(page.File, "rate("), page.File)
				p.requireOneAlert(t, page.File, address)
			}
		})
	}
}
