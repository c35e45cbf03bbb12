package ui

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/model/slot"
)

const day = 24 * time.Hour

// recent returns a series with a sample at each step of the last span. value is given the sample's age.
func recent(metric string, labels map[string]string, span, step time.Duration, value func(age time.Duration) float64) (samples []almanac.Sample) {
	now := time.Now().Truncate(step)
	for age := span; age >= 0; age -= step {
		samples = append(samples, almanac.Sample{Metric: metric, Labels: labels, Time: now.Add(-age), Value: value(age)})
	}
	return samples
}

func constant(v float64) func(time.Duration) float64 { return func(time.Duration) float64 { return v } }

// cycle is a daily one from 40 to 60, with noise of 1.
func cycle(seed uint64) func(time.Duration) float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	return func(age time.Duration) float64 {
		return 50 + 10*math.Sin(2*math.Pi*age.Hours()/24) + random.NormFloat64()
	}
}

func TestNamesTellUnitsAndAmounts(t *testing.T) {
	for metric, want := range map[string]meaning{
		"weather_wind_speed_meters_per_second": {Title: "Wind speed", Unit: "m/s"},
		"weather_wind_direction_degrees":       {Title: "Wind direction", Unit: "°", Angle: true},
		"weather_rain_total_millimeters":       {Title: "Rain total", Unit: "mm"},
		"node_filesystem_avail_bytes":          {Title: "Filesystem avail", Unit: "B", Amount: true, isSupply: true},
		"node_cpu_seconds_total":               {Title: "Cpu", Unit: "s", Amount: true},
		"request_duration_seconds":             {Title: "Request duration", Unit: "s"},
		"°C_value":                             {Title: "Value", Unit: "°C"},
		"mqtt_value":                           {Title: "Value"},
		"deaths":                               {Title: "Deaths", Amount: true},
		"deaths_per_million":                   {Title: "Deaths per million"},
		"sales_price":                          {Title: "Sales price"},
		"tempf":                                {Title: "Tempf"},
		"":                                     {},
	} {
		require.Equal(t, want, meaningOf(metric), metric)
	}
}

func TestOnlyAmountsAreSummedByDefault(t *testing.T) {
	var samples []almanac.Sample
	for i, site := range []string{"a", "b", "c"} {
		for _, metric := range []string{"temperature_fahrenheit", "visitors"} {
			samples = append(samples, recent(metric, map[string]string{"site": site, "town": "x"}, time.Hour, time.Minute, constant(float64(28+i)))...)
		}
	}
	r := newRig(t, samples)
	latest := func(pairs ...string) number { return get[history](r, "/ui/history", pairs...).Newest[1].Value }

	overlay := get[history](r, "/ui/history", "select", "temperature_fahrenheit")
	require.Equal(t, combineEach, overlay.Combine)
	require.Len(t, overlay.Members, 3)
	require.Empty(t, overlay.Values)
	require.Equal(t, number(29), latest("select", "temperature_fahrenheit", "combine", "mean"))
	require.Equal(t, number(87), latest("select", "visitors"))
	require.Equal(t, number(58), latest("select", `visitors{site="a"}`, "select", `visitors{site="c"}`))
	for metric, want := range map[string]number{"temperature_fahrenheit": 29, "visitors": 87} {
		require.Equal(t, want, get[seriesTable](r, "/ui/table", "metric", metric, "by", "town").Rows[0].Recent[recentSlots-1])
	}
}

func TestCountersOpenAsRatesThatOutlastAReset(t *testing.T) {
	r := newRig(t, slices.Concat(
		recent("requests_total", nil, 3*time.Hour, time.Minute, func(age time.Duration) float64 { return 2 * math.Mod(6600-age.Seconds()+6000, 6000) }),
		recent("mem_total", nil, 3*time.Hour, time.Minute, constant(8e9))))
	h := get[history](r, "/ui/history", "select", "requests_total")
	require.Equal(t, showRate, h.Show)
	require.InDelta(t, 2, float64(h.Newest[1].Value), 1e-9)
	require.GreaterOrEqual(t, slices.Min(h.Values), number(0))
	row := get[seriesTable](r, "/ui/table", "metric", "requests_total").Rows[0]
	require.InDelta(t, 2, float64(row.Recent[recentSlots-1]), 1e-9)
	require.GreaterOrEqual(t, slices.Min(row.Recent), number(0))
	require.Equal(t, showValue, get[history](r, "/ui/history", "select", "mem_total").Show)
}

func TestEveryRangeKeepsItsSpikesAndGivesTheForecastAFairShare(t *testing.T) {
	normal := cycle(1)
	r := newRig(t, recent("load", nil, 400*day, 15*time.Minute, func(age time.Duration) float64 {
		if age == 5*time.Hour {
			return 500
		}
		return normal(age)
	}))
	for name, span := range map[string]int64{"day": slot.Day, "week": slot.Week, "month": 30 * slot.Day, "year": year, "all": 400 * slot.Day} {
		h := get[history](r, "/ui/history", "select", "load", "range", name, "columns", "100")
		require.InDelta(t, span, h.To-h.From, float64(slot.Minute), name)
		require.LessOrEqual(t, len(h.Values), 400, name)
		require.Equal(t, number(500), slices.Max(h.Values), name)
		f := get[forecast](r, "/ui/forecast", "select", "load", "range", name)
		share := float64(f.Time-h.To) / float64(f.Time-h.From)
		require.True(t, 0.15 < share && share < 0.4, "%s: %v", name, share)
	}
	require.Equal(t, 4*slot.Week, get[history](r, "/ui/history", "select", "load").Window)
	require.Contains(t, get[forecast](r, "/ui/forecast", "select", "load", "window", "3d", "horizon", "6h").Queries[0], "forecast(load[3d], 6h,")
}

func TestTodaysHighAndLowStartAtTheReadersMidnight(t *testing.T) {
	samples := recent("level", nil, 2*day, time.Minute, func(age time.Duration) float64 { return age.Minutes() + 0.5 })
	midnight := samples[len(samples)-1].Time.Add(-90 * time.Minute)
	h := get[history](newRig(t, samples), "/ui/history", "select", "level", "midnight", strconv.FormatInt(midnight.UnixMilli(), 10))
	require.Equal(t, []number{0.5, 90.5}, []number{h.Low, h.High})
	require.True(t, h.Live)
}

func TestAnIncidentIsShownWithWhatWasExpectedAndReplayed(t *testing.T) {
	normal := cycle(2)
	samples := recent("load", nil, 10*day, 5*time.Minute, func(age time.Duration) float64 {
		if age > 23*time.Hour && age <= 25*time.Hour {
			return normal(age) - 30
		}
		return normal(age)
	})
	middle := samples[len(samples)-1].Time.Add(-day).UnixMilli()
	r := newRig(t, samples)

	n := get[normalRange](r, "/ui/normal", "select", "load", "at", strconv.FormatInt(middle+1234, 10))
	require.Len(t, n.Incidents, 1)
	require.Equal(t, middle-slot.Hour, n.Incidents[0].Start)
	require.Less(t, n.Focus.Size, number(-1), "in the middle of a failure")
	require.InDelta(t, 20, float64(n.Focus.Actual), 4)
	require.InDelta(t, 50, float64(n.Focus.Expected), 4)
	require.Greater(t, n.Lower[slices.Index(n.Times, middle)], number(35), "the band does not follow the failure")
	require.Equal(t, status{Live: true, Last: middle + slot.Day, Size: 0}, n.status)

	built := get[builtRule](r, "/ui/rule", "select", "load", "sensitivity", "low")
	require.Contains(t, built.File, `anomaly(load[4w], "sensitivity=low") != 0`)
	require.Len(t, built.Fired, 1)
	require.InDelta(t, middle-slot.Hour, built.Fired[0].Start, float64(5*slot.Minute))
	require.Empty(t, get[builtRule](r, "/ui/rule", "select", "load", "direction", "up").Fired)
}

func TestTheConsolesStepSeesABurst(t *testing.T) {
	samples := recent("x", nil, day, 5*time.Minute, constant(1))
	r := newRig(t, append(samples, almanac.Sample{Metric: "x", Time: samples[100].Time.Add(20 * time.Second), Value: 99}))
	extent := get[queryExtent](r, "/ui/extent", "expr", "x > 60")
	require.Equal(t, []int64{5 * slot.Minute, 20 * slot.Second}, []int64{extent.SlotMs, extent.LeastGap})
}

func TestTheConsolesStepSuitsTheFastestOfManySeries(t *testing.T) {
	var samples []almanac.Sample
	for i := range 20 {
		samples = append(samples, recent("x", map[string]string{"n": strconv.Itoa(10 + i)}, day, 5*time.Minute, constant(1))...)
	}
	burst := samples[len(samples)-100]
	burst.Time = burst.Time.Add(20 * time.Second)
	require.Equal(t, 20*slot.Second, get[queryExtent](newRig(t, append(samples, burst)), "/ui/extent", "expr", "x > 60").LeastGap)
}

func TestAnAlertsLinkLeavesOutSeriesWithMoreLabels(t *testing.T) {
	r := newRig(t, slices.Concat(
		recent("watts", map[string]string{"site": "a"}, time.Hour, time.Minute, constant(1)),
		recent("watts", map[string]string{"site": "a", "sensor": "shed"}, time.Hour, time.Minute, constant(10))))
	link := []string{"select", `watts{site="a"}`, "at", strconv.FormatInt(time.Now().UnixMilli(), 10)}
	require.Equal(t, `watts{sensor="", site="a"}`, get[history](r, "/ui/history", link...).Select)
	require.Equal(t, number(1), get[normalRange](r, "/ui/normal", link...).Focus.Actual)
	require.Equal(t, number(11), get[normalRange](r, "/ui/normal", append(link, "combine", "sum")...).Focus.Actual)
}

func TestAnUnevenSeriesIsBrokenOnlyByAnOutage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var samples []almanac.Sample
	at := time.Now().Add(-20 * time.Minute)
	for i := range 300 {
		samples = append(samples, almanac.Sample{Metric: "x", Time: at, Value: random.Float64()})
		at = at.Add(-[]time.Duration{time.Minute, time.Minute, time.Minute, 30 * time.Minute}[i%4])
		if i == 100 {
			at = at.Add(-5 * time.Hour)
		}
	}
	slices.Reverse(samples)
	r := newRig(t, samples)
	require.Equal(t, 1, strings.Count(r.call("/ui/history", "select", "x").Body.String(), ",null,"))
	require.True(t, get[history](r, "/ui/history", "select", "x").Live)
}

func TestTodaysHighIncludesTheValueHeldAtMidnight(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var samples []almanac.Sample
	at := time.Now()
	for i := range 300 {
		samples = append(samples, almanac.Sample{Metric: "x", Time: at, Value: float64(20 + i%5)})
		at = at.Add(-time.Minute - time.Duration(random.ExpFloat64()*float64(time.Hour)))
	}
	midnight := strconv.FormatInt(samples[2].Time.Add(time.Second).UnixMilli(), 10)
	slices.Reverse(samples)
	h := get[history](newRig(t, samples), "/ui/history", "select", "x", "midnight", midnight)
	require.True(t, h.Held)
	require.Equal(t, []number{20, 22}, []number{h.Low, h.High})
}

func TestAForecastContinuesAFilesDatesInAnyZone(t *testing.T) {
	const n = 80 // days, which end in summer time
	for _, name := range []string{"America/Los_Angeles", "Pacific/Auckland"} {
		zone, err := time.LoadLocation(name)
		require.NoError(t, err)
		for _, at := range []func(int) time.Time{
			func(i int) time.Time { return time.Date(2020, 1, 10+i, 0, 0, 0, 0, time.UTC) },
			func(i int) time.Time { return time.Date(2010, time.Month(1+i), 1, 0, 0, 0, 0, time.UTC) },
		} {
			r := newRigIn(t, zone, sales(n, at, nil))
			f := get[forecast](r, "/ui/forecast", "select", "sales", "horizon", "2")
			require.Equal(t, []int64{at(n).UnixMilli(), at(n + 1).UnixMilli()}, f.Times, name)
		}
	}
}
