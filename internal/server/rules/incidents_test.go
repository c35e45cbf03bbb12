package rules

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

// These tests run the example rules that are built on anomaly. Each watches a series from
// six hours before a fault of two hours until four hours after it.
const (
	examples               = "../../../examples/rules/"
	faultBegins, faultEnds = 5*day + 9, 5*day + 11
	watchFrom, watchUntil  = faultBegins - 6, faultEnds + 4
	minute                 = 1.0 / 60
)

// during is fault while the fault lasts, and otherwise usual.
func during(hour, fault, usual float64) float64 {
	if hour >= faultBegins && hour < faultEnds {
		return fault
	}
	return usual
}

// daily is a cycle between 2/3 and 4/3.
func daily(hour float64) float64 { return 1 + math.Sin(2*math.Pi*hour/day)/3 }

// count draws how many events happen where mean are expected, by the normal approximation.
func count(rng *rand.Rand, mean float64) float64 {
	return max(0, math.Round(mean+math.Sqrt(mean)*rng.NormFloat64()))
}

// fault is a size of the fault, and whether that is to fire.
type fault struct {
	size  float64
	fires bool
}

// testFaults wants no alert, or one that begins within five minutes of the fault, lasts through
// it and ends within 40 minutes of its end.
func testFaults(t *testing.T, file string, faults map[string]fault, store func(t *testing.T, db *almanac.DB, size float64)) {
	for name, c := range faults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := openDB(t)
			store(t, db, c.size)
			spells := replay(t, db, examples+file, few, watchFrom, watchUntil)
			if !c.fires {
				requireQuiet(t, spells)
				return
			}
			requireOnce(t, spells, faultBegins, faultBegins+5*minute, faultEnds)
			for seed, s := range spells {
				require.Less(t, s[0].to, faultEnds+40*minute, "seed %d", seed)
			}
		})
	}
}

func TestLoadRule(t *testing.T) {
	faults := map[string]fault{"no fault": {0, false}, "a rise": {3, true}, "a fall": {-3, true}}
	testFaults(t, "load.yml", faults, func(t *testing.T, db *almanac.DB, shift float64) {
		simulate(t, db, "node_load1", few, time.Minute, watchUntil, func(rng *rand.Rand) curve {
			noise := wander(rng, 0.7, 0.3)
			return func(h float64) float64 { return 6*daily(h) + noise() + during(h, shift, 0) }
		})
	})
}

func TestErrorRateRule(t *testing.T) {
	const usual = 0.02
	faults := map[string]fault{"more traffic alone": {usual, false}, "no errors": {0, false}, "a tenth fails": {0.1, true}}
	testFaults(t, "errors.yml", faults, func(t *testing.T, db *almanac.DB, share float64) {
		simulateEach(t, db, "http_requests_total", "code", []string{"200", "500"}, few, time.Minute, watchUntil, func(rng *rand.Rand) curves {
			var good, bad float64
			return func(h float64) []float64 {
				requests, failing := during(h, 1800, 600)*daily(h), during(h, share, usual)
				good += count(rng, requests*(1-failing))
				bad += count(rng, requests*failing)
				return []float64{good, bad}
			}
		})
	})
}

func TestLatencyRule(t *testing.T) {
	names, limits := []string{"0.1", "0.25", "0.5", "1", "2.5", "+Inf"}, []float64{0.1, 0.25, 0.5, 1, 2.5, math.Inf(1)}
	faults := map[string]fault{"no fault": {1, false}, "twice as fast": {0.5, false}, "twice as slow": {2, true}}
	testFaults(t, "latency.yml", faults, func(t *testing.T, db *almanac.DB, factor float64) {
		simulateEach(t, db, "http_request_duration_seconds_bucket", "le", names, few, time.Minute, watchUntil, func(rng *rand.Rand) curves {
			buckets := make([]float64, len(limits))
			return func(h float64) []float64 {
				median := 0.15 * daily(h) * during(h, factor, 1)
				for range 200 {
					took := median * math.Exp(0.5*rng.NormFloat64())
					for i, limit := range limits {
						if took <= limit {
							buckets[i]++
						}
					}
				}
				return buckets
			}
		})
	})
}

func TestPeersRule(t *testing.T) {
	hosts := []string{"a", "b", "c", "d", "e"}
	faults := map[string]fault{"all get busy": {1, false}, "one gets busier": {2, true}, "one goes idle": {0.1, true}}
	testFaults(t, "peers.yml", faults, func(t *testing.T, db *almanac.DB, factor float64) {
		simulateEach(t, db, "node_load1", "instance", hosts, few, time.Minute, watchUntil, func(rng *rand.Rand) curves {
			return func(h float64) []float64 {
				loads := []float64{4 * during(h, factor, 1), 4, 4, 4, 6} // the last host is always busier
				for i := range loads {
					loads[i] *= daily(h) * during(h, 2, 1) * (1 + 0.05*rng.NormFloat64())
				}
				return loads
			}
		})
	})
}

func TestSensorRule(t *testing.T) {
	const file, silent, stuck, end = examples + "sensor.yml", 0, 1, faultBegins + 12
	// A thermometer reports tenths of a degree every five minutes.
	sensor := func(t *testing.T, reportsUntil, movesUntil float64) *almanac.DB {
		t.Parallel()
		db := openDB(t)
		simulate(t, db, "temperature_celsius", few, 5*time.Minute, reportsUntil, func(rng *rand.Rand) curve {
			noise, reading := wander(rng, 0.95, 0.4), 0.0
			return func(h float64) float64 {
				if h <= movesUntil {
					reading = math.Round(10*(15*daily(h)+noise())) / 10
				}
				return reading
			}
		})
		return db
	}
	t.Run("works", func(t *testing.T) {
		db := sensor(t, end, end)
		requireQuiet(t, replayNth(t, db, file, silent, few, watchFrom, end))
		requireQuiet(t, replayNth(t, db, file, stuck, few, watchFrom, end))
	})
	t.Run("falls silent", func(t *testing.T) {
		db := sensor(t, faultBegins, end)
		requireOnce(t, replayNth(t, db, file, silent, few, watchFrom, end), faultBegins+29*minute, faultBegins+31*minute, end)
		requireQuiet(t, replayNth(t, db, file, stuck, few, watchFrom, end))
	})
	t.Run("sticks", func(t *testing.T) {
		db := sensor(t, end, faultBegins)
		requireQuiet(t, replayNth(t, db, file, silent, few, watchFrom, end))
		requireOnce(t, replayNth(t, db, file, stuck, few, watchFrom, end), faultBegins, faultBegins+2, end)
	})
}
