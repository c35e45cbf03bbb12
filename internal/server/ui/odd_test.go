package ui

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

// oddNow does what the page does, and returns the ranking and the number of series that were judged.
func (r rig) oddNow() (ranked []oddness, judged int) {
	for _, part := range get[scan](r, "/ui/scan").Parts {
		found := get[findings](r, "/ui/odd", "metric", part.Metric, "part", strconv.Itoa(part.Part), "parts", strconv.Itoa(part.Parts))
		ranked, judged = append(ranked, found.Odd...), judged+found.Judged
	}
	slices.SortFunc(ranked, func(a, b oddness) int { return cmp.Compare(math.Abs(float64(b.Size)), math.Abs(float64(a.Size))) })
	return ranked, judged
}

// The series differ in size by a factor of a million, and in their noise. A quarter are counters.
func TestEightPlantedFaultsComeFirstAmongAThousandSeries(t *testing.T) {
	const step = 5 * time.Minute
	factors := map[int]float64{3: 2, 120: 0.4, 257: 0.3, 404: 2.5, 512: 0, 731: 1.8, 850: 0.5, 999: 3}
	var samples []almanac.Sample
	var planted []string
	for i := range 1000 {
		random := rand.New(rand.NewPCG(uint64(i), 7))
		size, phase, noise := math.Pow(10, 1+6*random.Float64()), 24*random.Float64(), 0.01+0.05*random.Float64()
		factor, isPlanted := factors[i]
		metric, total, wander := "load", 0.0, 0.0
		if i%4 == 0 {
			metric = "requests_total"
		}
		if isPlanted {
			planted = append(planted, fmt.Sprintf("%s{host=%q}", metric, strconv.Itoa(i)))
		}
		samples = append(samples, recent(metric, map[string]string{"host": strconv.Itoa(i)}, 5*day, step, func(age time.Duration) float64 {
			wander = 0.9*wander + 0.3*noise*random.NormFloat64()
			v := size * (1 + 0.3*math.Sin(2*math.Pi*(age.Hours()+phase)/24)) * math.Exp(wander+noise*random.NormFloat64())
			if isPlanted && age < 30*time.Minute {
				v *= factor
			}
			if metric == "load" {
				return v
			}
			total += v * step.Seconds()
			return math.Round(total)
		})...)
	}
	ranked, judged := newRig(t, samples).oddNow()
	require.Equal(t, 1000, judged)
	var first []string
	for _, odd := range ranked[:min(len(ranked), len(planted))] {
		first = append(first, odd.Select)
		host, err := strconv.Atoi(odd.Labels["host"])
		require.NoError(t, err)
		require.Equal(t, factors[host] > 1, odd.Size > 0, odd.Select)
		require.InDelta(t, factors[host], float64(odd.Actual/odd.Expected), 0.25*max(1, factors[host]), odd.Select)
	}
	require.ElementsMatch(t, planted, first)
	t.Logf("%d other series are listed below them", len(ranked)-len(planted))
}

func TestOneMetricMayHoldCountersGaugesAndSilentSeries(t *testing.T) {
	normal, total := cycle(3), 0.0
	topic := func(name string) map[string]string { return map[string]string{"topic": name} }
	silent := recent("mqtt_value", topic("silent"), 4*day, 5*time.Minute, normal)
	ranked, judged := newRig(t, slices.Concat(
		recent("mqtt_value", topic("meter"), 4*day, 5*time.Minute, func(age time.Duration) float64 {
			total += math.Round(normal(age))
			return total
		}),
		recent("mqtt_value", topic("a.b|c"), 4*day, time.Minute, func(age time.Duration) float64 {
			if age < 20*time.Minute {
				return 0
			}
			return normal(age)
		}),
		silent[:len(silent)-50],
		recent("ALERTS", nil, 4*day, time.Minute, constant(1)),
	)).oddNow()
	require.Equal(t, 2, judged)
	require.Len(t, ranked, 1)
	require.Equal(t, `mqtt_value{topic="a.b|c"}`, ranked[0].Select)
}

func TestALateReportNeitherHidesAFaultNorMakesOne(t *testing.T) {
	late := func(metric string, minutes int, value func(time.Duration) float64) []almanac.Sample {
		samples := recent(metric, map[string]string{"late": strconv.Itoa(minutes)}, 7*day, time.Minute, value)
		return samples[:len(samples)-minutes]
	}
	normal, total := cycle(3), 0.0
	ranked, judged := newRig(t, slices.Concat(
		late("load", 0, cycle(4)),
		late("load", 10, func(age time.Duration) float64 {
			if age < 30*time.Minute {
				return 5
			}
			return normal(age)
		}),
		late("requests_total", 3, func(age time.Duration) float64 {
			total += 60 * normal(age)
			return total
		}),
	)).oddNow()
	require.Equal(t, 3, judged)
	require.Len(t, ranked, 1)
	require.Equal(t, `load{late="10"}`, ranked[0].Select)
	require.Equal(t, number(5), ranked[0].Actual)
}
