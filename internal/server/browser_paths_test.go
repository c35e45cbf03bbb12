package server

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/server/rules"
	"github.com/almanac/almanac/internal/testutil/hooktest"
)

const day = 24 * time.Hour

// history returns a sample every five minutes of a span that ends at end. value is given the sample's age.
func history(metric string, labels map[string]string, end time.Time, span time.Duration, value func(age time.Duration) float64) (samples []almanac.Sample) {
	for age := span; age >= 0; age -= 5 * time.Minute {
		samples = append(samples, almanac.Sample{Metric: metric, Labels: labels, Time: end.Add(-age), Value: value(age)})
	}
	return samples
}

// wave is a daily cycle about a mean, with noise of a twentieth of its swing.
func wave(seed uint64, mean, swing float64) func(time.Duration) float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	return func(age time.Duration) float64 {
		return mean + swing*(math.Sin(2*math.Pi*age.Hours()/24)+random.NormFloat64()/20)
	}
}

// card is a script for the card that has a heading.
func card(heading string) string {
	return fmt.Sprintf("[...document.querySelectorAll('.reading')].find((node) => node.querySelector('h3').textContent === %q)", heading)
}

func (b browser) cardSays(heading, pattern string) {
	b.Helper()
	b.until(fmt.Sprintf("/%s/.test(%s?.innerText.replace(/\\s+/g, ' '))", pattern, card(heading)))
}

func TestAStationOwnersPath(t *testing.T) {
	t.Parallel()
	b, s := openBrowser(t), serve(t)
	// Their minutes differ from UTC's. In the one that is taken, today is some hours old.
	name := "Asia/Kathmandu"
	if time.Now().UTC().Hour() >= 12 {
		name = "America/St_Johns"
	}
	zone, err := time.LoadLocation(name)
	require.NoError(t, err)
	_, err = chromedp.Call(b.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone.String()})
	require.NoError(t, err)
	now := time.Now().Truncate(time.Minute).Add(-time.Minute)
	garden := func(sensor string) map[string]string { return map[string]string{"station": "garden", "sensor": sensor} }
	steady := func(time.Duration) float64 { return 29 }
	require.NoError(t, s.db.Append(t.Context(), slices.Concat(
		history("weather_temperature_celsius", garden(""), now, 35*day, wave(1, 10, 4)),
		history("weather_wind_direction_degrees", garden(""), now, 4*day, func(age time.Duration) float64 { return math.Mod(age.Minutes(), 7) * 51 }),
		history("soil_fahrenheit", garden("1"), now, day, steady),
		history("soil_fahrenheit", garden("2"), now, day, steady),
		history("soil_fahrenheit", garden("3"), now, day, steady),
		history("pond_celsius", garden(""), now.AddDate(-2, 0, -7), 4*day, wave(2, 15, 1)),
	)...))

	t.Log("at a glance")
	b.open(s.url)
	b.cardSays("Temperature", `Normal [\d.]+ °C \d+ (s|min) ago Today [\d.]+ °C to [\d.]+ °C In 12 hours: (9\.\d+|10(\.\d)?) °C`)
	b.until(card("Temperature") + ".querySelector('.spark .band')")
	b.cardSays("Pond", "2 years old")
	b.settles()
	require.Equal(t, "null", b.eval(card("Pond")+".querySelector('.good')"))

	t.Log("a report shows by itself")
	reported := time.Now()
	s.post(200, "/data/report/?station=garden", "PASSKEY=x&tempf=51.8&dateutc="+reported.UTC().Format("2006-01-02+15:04:05"), "Content-Type: "+formType)
	b.cardSays("Temperature", ` 11 °C \d+ s ago`)

	t.Log("dark")
	light := b.eval("getComputedStyle(document.body).backgroundColor")
	b.press(".theme", kb.Enter)
	require.NotEqual(t, light, b.eval("getComputedStyle(document.body).backgroundColor"))

	t.Log("ranges, in local time, on a phone")
	b.do(chromedp.EmulateViewport(360, 740))
	b.settles()
	b.follow(".reading a", "Temperature")
	b.sees(".stat", reported.In(zone).Format("15:04"))
	b.sees("[name=window] :checked", "4 weeks")
	for name, horizon := range map[string]string{"day": "12 hours", "month": "2 weeks", "all": "1 week"} {
		b.press("[name=range-"+name+"]", kb.Enter)
		b.sees("[name=horizon] :checked", horizon)
		b.settles()
	}
	b.choose("window", "3 days")
	b.press("[name=promql]", kb.Enter)
	b.sees("pre", "[3d], ")
	b.press("[name=scale-log]", kb.Enter)
	b.until("document.querySelector('[name=scale-log]').ariaPressed === 'true'")
	b.settles()

	t.Log("thermometers are not added up")
	b.open(s.url + "/#/metric?metric=soil_fahrenheit")
	b.sees(".legend", "1 · garden2 · garden3 · garden")
	b.settles()
	require.NotContains(t, b.eval("document.body.innerText"), "87")
	b.choose("combine", "Averaged")
	b.sees(".panel .stat", "Latest29\u00a0°F")
	b.press(".rows tr:nth-child(1) input", " ")
	b.press(".rows tr:nth-child(3) input", " ")
	b.sees("h2", "Mean of 2 series")
	b.settles()
}

func TestAPagedEngineersPath(t *testing.T) {
	t.Parallel()
	b := openBrowser(t)
	now := time.Now().Truncate(time.Second)
	failing, recovered := wave(1, 50, 5), wave(2, 50, 5)
	samples := slices.Concat(
		history("orders", map[string]string{"host": "a"}, now, 10*day, func(age time.Duration) float64 {
			if age < 2*time.Hour {
				return 7
			}
			return failing(age)
		}),
		history("orders", map[string]string{"host": "b"}, now, 10*day, func(age time.Duration) float64 {
			if slices.Contains([]time.Duration{26*time.Hour + 35*time.Minute, 101*time.Hour + 5*time.Minute, 170*time.Hour + 55*time.Minute}, age) {
				return 90
			}
			return recovered(age)
		}))
	file := filepath.Join(t.TempDir(), "rules.yml")
	require.NoError(t, os.WriteFile(file, []byte(`groups: [{name: g, interval: 1s, rules: [{alert: OrdersOdd, expr: "anomaly(orders[4w]) != 0"}]}]`), 0o600))
	hook := hooktest.Start(t)
	var manager *rules.Manager
	s := serve(t, func(cfg *Config) {
		var err error
		manager, err = rules.Start(rules.Config{
			Globs: []string{file}, Webhooks: []string{hook.URL}, Parser: cfg.Parser, Engine: cfg.Engine, Data: cfg.Data(), Results: cfg.Store, Logger: cfg.Logger,
		})
		require.NoError(t, err)
		cfg.Rules = manager
	})
	t.Cleanup(manager.Stop)
	require.NoError(t, s.db.Append(t.Context(), samples...))

	t.Log("the page's link, two hours into the failure")
	b.open(s.url + hook.Next().Alerts[0].GeneratorURL)
	b.sees("h1", "Orders: a")
	b.until(`/Actual at .*\d:\d\d7In an incident: ▼ LowExpected(49|50)/.test(document.querySelector('.stats')?.textContent)`)
	b.sees(".legend", "Normal range")
	b.until("document.querySelector('.panel .wash.ink-102') && document.querySelector('.panel .wash.ink-103')")
	b.settles()

	t.Log("home, and the list of alerts")
	b.press(".brand", kb.Enter)
	b.sees(".firing a", "OrdersOdd")
	b.cardSays("Orders", "Low")
	require.NotContains(t, b.eval("document.body.innerText"), "ALERTS")
	b.press(`nav [href="#/metric"]`, kb.Enter)
	b.sees("h1", "load")
	b.press(`nav [href="#/alerts"]`, kb.Enter)
	b.until(card("OrdersOdda") + "?.querySelector('.spark .shade')")
	b.follow("td a", "OrdersOdd")
	b.sees(".stat", "Actual at")

	t.Log("what is odd now")
	b.press(`nav [href="#/odd"]`, kb.Enter)
	b.sees(".verdict", "1 of 2 series is odd")
	b.sees("tbody tr", "a orders▼ Low7")

	t.Log("the rule builder")
	b.open(s.url + `/#/series?select=orders{host="b"}`)
	b.sees(".verdict", "would have fired 3 times")
	b.choose("direction", "Only drops")
	b.sees(".verdict", "would not have fired")
	b.choose("sensitivity", "Low")
	b.sees("pre", `expr: anomaly(orders{host="b"}[4w], "sensitivity=low", "direction=down") != 0`)
	b.settles()

	t.Log("the console finds three samples among thousands")
	b.open(s.url + "/#/query")
	b.press("textarea", "orders > 60"+kb.Enter)
	b.sees(".note", "evaluated every 5 minutes")
	b.until("document.querySelectorAll('.plot path.fill.ink-0').length === 3")
	b.press("[name=start]", "now-30h"+kb.Enter)
	b.until("document.querySelectorAll('.plot path.fill.ink-0').length === 1")
	b.open(s.url + `/#/query?start=now-6h&expr=forecast(orders{host="b"}[1w], 6h)`)
	b.until(`/^b4[45]\.?\d*At /.test(document.querySelector('.stat')?.textContent)`)
	b.settles()
}

// The page must list the series before it has fitted any, as fitting them all takes a while.
func TestTenThousandSeriesAppearBeforeTheirModels(t *testing.T) {
	t.Parallel()
	b, s := openBrowser(t), serve(t)
	var samples []almanac.Sample
	today := time.Now().Truncate(day)
	for i := range 10_000 {
		shop := map[string]string{"shop": strconv.Itoa(i)}
		for age := 39; age >= 0; age-- {
			samples = append(samples, almanac.Sample{Metric: "stock", Labels: shop, Time: today.AddDate(0, 0, -age), Value: float64(i + age*age%7)})
		}
	}
	require.NoError(t, s.db.Append(t.Context(), samples...))

	b.open(s.url + "/#/metric?metric=stock")
	b.sees(".footer", "1–25 of 10,000")
	b.settles()
	require.Equal(t, "25", b.eval("document.querySelectorAll('.rows .badge.good').length"))
	var models struct{ Count int }
	require.NoError(t, json.Unmarshal([]byte(s.get(200, "/ui/models")), &models))
	require.Less(t, models.Count, 100, "only what is on show is fitted")

	b.press(`nav [href="#/odd"]`, kb.Enter)
	b.until(`/Checked [1-9][\d,]* of 10,000 series/.test(document.querySelector('.verdict')?.textContent)`)
}
