package bench

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The cases are simulated series of kinds that users report, each with its right
// answer. They and their names come from ../shared/peers/cases.py.

var seeds = flag.Int("seeds", 5, "how many seeds each simulated case runs on; 80% must be right")

// A simulatedCase draws a series, and returns the check of almanac's answer for it.
type simulatedCase struct {
	name     string
	generate func(*rand.Rand) check
}

// A check asks almanac one question, and describes and judges the answer.
type check func(*testing.T) (answer string, right bool)

// runCases runs each case as a parallel subtest, on every seed.
func runCases(t *testing.T, cases []simulatedCase) {
	t.Parallel()
	require.Positive(t, *seeds)
	needed := (*seeds*4 + 4) / 5 // 80%, rounded up
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			rightSeeds := 0
			for seed := 1; seed <= *seeds; seed++ {
				judge := c.generate(rand.New(rand.NewPCG(uint64(seed), 0)))
				answer, right := judge(t)
				verdict := "WRONG"
				if right {
					verdict = "right"
					rightSeeds++
				}
				t.Logf("seed %d: %s: %s", seed, verdict, answer)
			}
			if rightSeeds < needed {
				t.Errorf("right on %d of %d seeds, want at least %d", rightSeeds, *seeds, needed)
			}
		})
	}
}

// limits are the least and the most that a right answer may be.
type limits struct {
	least, most float64
	optional    bool // giving no answer is right too
}

func between(least, most float64) limits { return limits{least: least, most: most} }

func (l limits) orNone() limits {
	l.optional = true
	return l
}

func (l limits) judge(value float64, found bool) (answer string, right bool) {
	if !found {
		return "no result", l.optional
	}
	return fmt.Sprintf("%.4g, want %g to %g", value, l.least, l.most), l.least <= value && value <= l.most
}

// queryGives checks an expression's value at one time.
func queryGives(series samples, expr string, at int64, want limits) check {
	return func(t *testing.T) (string, bool) {
		db := newDatabase(t, series)
		defer db.close()
		value, found := db.queryRange(expr, at, at, minute)[at]
		return want.judge(value, found)
	}
}

// commandGives checks one cell of the output of "almanac forecast".
func commandGives(series samples, horizon int, header string, date int64, want limits) check {
	return func(t *testing.T) (string, bool) {
		var table strings.Builder
		table.WriteString("time,value\n")
		for _, s := range series {
			fmt.Fprintf(&table, "%s,%v\n", utc(s.time).Format(time.RFC3339), s.value)
		}
		file := filepath.Join(t.TempDir(), "x.csv")
		require.NoError(t, os.WriteFile(file, []byte(table.String()), 0o600))
		output := sharedBinary(t).forecast(t, file, horizon, "--metric", "x")
		return want.judge(output.cell(t, header, date))
	}
}

// An alertRule is evaluated every interval, and fires once it has been true for wait.
type alertRule struct {
	expr           string
	interval, wait int64
}

// fires checks that the rule fires at some time from start to end.
func (a alertRule) fires(series samples, start, end int64) check {
	return func(t *testing.T) (string, bool) {
		db := newDatabase(t, series)
		defer db.close()
		active := db.queryRange(a.expr, start, end, a.interval)
		pendingSince := start
		for now := start; now <= end; now += a.interval {
			if _, ok := active[now]; !ok {
				pendingSince = now + a.interval
			} else if now-pendingSince >= a.wait {
				return "fires at " + utc(now).Format(time.DateTime), true
			}
		}
		return "quiet", false
	}
}

// staysQuiet checks that the rule never fires from start to end.
func (a alertRule) staysQuiet(series samples, start, end int64) check {
	return func(t *testing.T) (string, bool) {
		answer, fired := a.fires(series, start, end)(t)
		return answer, !fired
	}
}

// monday is where most simulated series start.
var monday = midnight(2025, time.January, 6)

func hourOfDay(t int64) float64 { return float64(t%day) / float64(hour) }

func uniform(r *rand.Rand, low, high float64) float64 { return low + (high-low)*r.Float64() }

func normal(r *rand.Rand, sd float64) float64 { return sd * r.NormFloat64() }

func logNormal(r *rand.Rand, sd float64) float64 { return math.Exp(normal(r, sd)) }

// poisson draws a count by Knuth's method.
func poisson(r *rand.Rand, mean float64) float64 {
	count := 0.0
	for product := r.Float64(); product > math.Exp(-mean); product *= r.Float64() {
		count++
	}
	return count
}

// onWeekends is the factor on Saturdays and Sundays, and otherwise 1.
func onWeekends(t int64, factor float64) float64 {
	if isWeekend(utc(t).Weekday()) {
		return factor
	}
	return 1
}

// officeTraffic is 20 at night and 220 in office hours. Weekends rise a quarter as far.
func officeTraffic(t int64) float64 {
	h := hourOfDay(t)
	opening := 1 / (1 + math.Exp(16-2*h))
	closing := 1 / (1 + math.Exp(1.2*(h-18)))
	return 20 + 200*opening*closing*onWeekends(t, 0.25)
}

// noisy samples a curve every minute, with a wander of 2% and independent noise of the share sd.
func noisy(r *rand.Rand, curve func(int64) float64, start, span int64, sd float64) samples {
	var series samples
	wander := 0.0
	for t := start; t < start+span; t += minute {
		wander = 0.9*wander + normal(r, 0.009)
		series = append(series, sample{t, curve(t) * (1 + wander + normal(r, sd))})
	}
	return series
}
