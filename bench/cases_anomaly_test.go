package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestCasesOfAnomalies(t *testing.T) {
	cases := []simulatedCase{
		{"anomaly_burst_of_rare_errors", asGauge(burstOfRareErrors)},
		{"anomaly_slow_drift", asGauge(slowDrift)},
		{"anomaly_stuck_thermometer", asGauge(stuckThermometer)},
		{"anomaly_job_with_a_random_delay", asGauge(jobWithARandomDelay)},
	}
	for _, c := range trafficCases {
		cases = append(cases, simulatedCase{c.name, asGauge(c.draw)})
	}
	runCases(t, cases)
}

func TestCasesOfAnomaliesUnderRate(t *testing.T) {
	var cases []simulatedCase
	for _, c := range trafficCases {
		cases = append(cases, simulatedCase{c.name, asCounter(c.draw)})
	}
	runCases(t, cases)
}

var trafficCases = []struct {
	name string
	draw func(*rand.Rand) anomalyCase
}{
	{"anomaly_outage_repeats", outageRepeats},
	{"anomaly_despite_quiet_weekends", despiteQuietWeekends},
	{"anomaly_recovery_is_normal", recoveryIsNormal},
	{"anomaly_public_holiday", publicHoliday},
	{"anomaly_clocks_change", clocksChange},
}

// An anomalyCase is a series of one sample a minute, and a span in which anomaly() must
// fire at least once, or never.
type anomalyCase struct {
	series     samples
	start, end int64
	fires      bool
	option     string // may be empty
}

func (c anomalyCase) check(argument string) check {
	if c.option != "" {
		argument += fmt.Sprintf(", %q", c.option)
	}
	rule := alertRule{expr: "anomaly(" + argument + ") != 0", interval: minute}
	if c.fires {
		return rule.fires(c.series, c.start, c.end)
	}
	// A function that gave no result at all would be quiet too.
	judged := queryGives(c.series, "anomaly("+argument+")", c.start, between(0, 0))
	return func(t *testing.T) (string, bool) {
		answer, quiet := rule.staysQuiet(c.series, c.start, c.end)(t)
		if !quiet {
			return answer, false
		}
		first, right := judged(t)
		return answer + "; at first " + first, right
	}
}

func asGauge(draw func(*rand.Rand) anomalyCase) func(*rand.Rand) check {
	return func(r *rand.Rand) check { return draw(r).check("x[28d]") }
}

// asCounter takes the values for requests a second, and stores the count of whole requests.
func asCounter(draw func(*rand.Rand) anomalyCase) func(*rand.Rand) check {
	return func(r *rand.Rand) check {
		c := draw(r)
		total := 0.0
		for i, s := range c.series {
			total += math.Round(s.value * float64(minute))
			c.series[i].value = total
		}
		return c.check("rate(x[5m])[28d:1m]")
	}
}

// scaleSpan multiplies the samples from start until just before end.
func scaleSpan(series samples, start, end int64, factor float64) {
	for i, s := range series {
		if start <= s.time && s.time < end {
			series[i].value *= factor
		}
	}
}

// Errors a minute rise from 0.02 to 5. It still fires 40 minutes in.
func burstOfRareErrors(r *rand.Rand) anomalyCase {
	start := monday + 12*day
	var series samples
	for t := monday; t < start+hour; t += minute {
		mean := 0.02
		if t >= start {
			mean = 5
		}
		series = append(series, sample{t, poisson(r, mean)})
	}
	return anomalyCase{series: series, start: start + 40*minute, end: start + 45*minute, fires: true}
}

// Traffic is zero for two hours, as it was the day before. It still fires in the second hour.
func outageRepeats(r *rand.Rand) anomalyCase {
	everyDayAlike := func(t int64) float64 { return officeTraffic(monday + t%day) }
	series := noisy(r, everyDayAlike, monday, 12*day, 0.05)
	first := monday + 10*day + 10*hour
	second := first + day
	scaleSpan(series, first, first+3*hour, 0)
	scaleSpan(series, second, second+2*hour, 0)
	return anomalyCase{series: series, start: second + hour, end: second + hour + 5*minute, fires: true}
}

// A Wednesday's traffic doubles for three hours. It still fires in the third.
func despiteQuietWeekends(r *rand.Rand) anomalyCase {
	series := noisy(r, officeTraffic, monday, 17*day, 0.05)
	start := monday + 16*day + 10*hour
	scaleSpan(series, start, start+3*hour, 2)
	return anomalyCase{series: series, start: start + 2*hour, end: start + 2*hour + 5*minute, fires: true}
}

// A latency that was flat for nine days doubles in three.
func slowDrift(r *rand.Rand) anomalyCase {
	start := monday + 9*day
	latency := func(t int64) float64 { return 100 * (1 + float64(max(0, t-start))/float64(3*day)) }
	series := noisy(r, latency, monday, 12*day, 0.05)
	return anomalyCase{series: series, start: start + 6*hour, end: start + 2*day, fires: true}
}

// It swings 10 degrees a day, and has now repeated one value for over a day.
func stuckThermometer(r *rand.Rand) anomalyCase {
	stuck := monday + 8*day + 9*hour
	var series samples
	var wander, reading float64
	for t := monday; t < monday+10*day; t += minute {
		wander = 0.9995*wander + normal(r, 0.046)
		if t <= stuck {
			celsius := 12 + wander - 5*math.Cos(2*math.Pi*(hourOfDay(t)-4)/24) + normal(r, 0.1)
			reading = math.Round(10*celsius) / 10
		}
		series = append(series, sample{t, reading})
	}
	return anomalyCase{series: series, start: stuck + 24*hour, end: stuck + 36*hour, fires: true}
}

// Half an hour after a three-hour outage ends, and for the next day, all is normal.
func recoveryIsNormal(r *rand.Rand) anomalyCase {
	series := noisy(r, officeTraffic, monday, 18*day, 0.05)
	recovery := monday + 16*day + 13*hour
	scaleSpan(series, recovery-3*hour, recovery, 0)
	return anomalyCase{series: series, start: recovery + 30*minute, end: recovery + day}
}

// A half-hour job starts each day between 06:00 and 07:00.
func jobWithARandomDelay(r *rand.Rand) anomalyCase {
	var delays [17]int64
	for i := range delays {
		delays[i] = r.Int64N(hour)
	}
	load := func(t int64) float64 {
		running := t%day - 6*hour - delays[(t-monday)/day]
		if 0 <= running && running < 30*minute {
			return 4
		}
		return 0.5
	}
	series := noisy(r, load, monday, 17*day, 0.1)
	return anomalyCase{series: series, start: monday + 14*day, end: series.end()}
}

// Memorial Day looks like a Sunday.
func publicHoliday(r *rand.Rand) anomalyCase {
	holiday := midnight(2025, time.May, 26)
	traffic := func(t int64) float64 {
		if t >= holiday {
			return officeTraffic(t - day)
		}
		return officeTraffic(t)
	}
	series := noisy(r, traffic, holiday-28*day, 29*day, 0.05)
	return anomalyCase{series: series, start: holiday + 5*hour, end: holiday + 20*hour, option: "holidays=US"}
}

// An ordinary Monday morning in Berlin, the day after the clocks went forward.
func clocksChange(r *rand.Rand) anomalyCase {
	change := midnight(2025, time.March, 30) + hour
	traffic := func(t int64) float64 {
		if t >= change {
			return officeTraffic(t + 2*hour)
		}
		return officeTraffic(t + hour)
	}
	series := noisy(r, traffic, midnight(2025, time.March, 3), 29*day, 0.05)
	return anomalyCase{series: series, start: change + 25*hour, end: change + 31*hour, option: "tz=Europe/Berlin"}
}
