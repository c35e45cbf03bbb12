package rules

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/rules"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/promql"
)

const (
	few, many = 4, 20 // seeds
	day       = 24.0  // simulated times are in hours
)

var epoch = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)

func at(hour float64) time.Time { return epoch.Add(time.Duration(hour * float64(time.Hour))) }

// curve gives a series' value at each hour that it is asked for, in order.
type curve func(hour float64) float64

func openDB(t *testing.T) *almanac.DB {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), nil)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

func configFor(db *almanac.DB, globs ...string) Config {
	return Config{
		Globs: globs, Parser: promql.NewParser(), Engine: db.Engine(), Data: db.Storage(), Results: db.Storage(),
		Logger: slog.New(slog.DiscardHandler),
	}
}

// simulate stores one series of metric for each seed, which is its job.
func simulate(t *testing.T, db *almanac.DB, metric string, seeds int, spacing time.Duration, hours float64, draw func(*rand.Rand) curve) {
	simulateEach(t, db, metric, "", []string{""}, seeds, spacing, hours, func(rng *rand.Rand) curves {
		value := draw(rng)
		return func(h float64) []float64 { return []float64{value(h)} }
	})
}

// curves is a curve for each of several series.
type curves func(hour float64) []float64

// simulateEach is simulate with a series for each value of a label.
func simulateEach(t *testing.T, db *almanac.DB, metric, label string, values []string, seeds int, spacing time.Duration, hours float64, draw func(*rand.Rand) curves) {
	var samples []almanac.Sample
	for seed := range seeds {
		sets := make([]map[string]string, len(values))
		for i, value := range values {
			sets[i] = map[string]string{"job": strconv.Itoa(seed)}
			if label != "" {
				sets[i][label] = value
			}
		}
		next := draw(rand.New(rand.NewPCG(uint64(seed), 1)))
		for d := time.Duration(0); d.Hours() <= hours; d += spacing {
			for i, v := range next(d.Hours()) {
				samples = append(samples, almanac.Sample{Metric: metric, Labels: sets[i], Time: epoch.Add(d), Value: v})
			}
		}
	}
	require.NoError(t, db.Append(t.Context(), samples...))
}

// spell is a stretch of hours in which an alert fires.
type spell struct{ from, to float64 }

// replay evaluates the first alert of a file at its interval, and returns each seed's spells.
func replay(t *testing.T, db *almanac.DB, file string, seeds int, from, to float64) [][]spell {
	return replayNth(t, db, file, 0, seeds, from, to)
}

func replayNth(t *testing.T, db *almanac.DB, file string, nth, seeds int, from, to float64) [][]spell {
	spells := make([][]spell, seeds)
	cfg := configFor(db)
	files := &loader{parser: cfg.Parser, logger: cfg.Logger}
	_, err := files.read([]string{file})
	require.NoError(t, err)
	groups, errs := rules.NewManager(&rules.ManagerOptions{GroupLoader: files}).LoadGroups(defaultInterval, labels.EmptyLabels(), "", nil, false, file)
	require.Empty(t, errs)
	require.Len(t, groups, 1)
	query := newQuerier(cfg).query
	for _, group := range groups {
		for _, rule := range group.Rules() {
			if _, ok := rule.(*rules.RecordingRule); ok {
				record(t, db, rule, group.Interval(), to)
			}
		}
		rule := group.AlertingRules()[nth]
		for now := at(from); !now.After(at(to)); now = now.Add(group.Interval()) {
			_, err := rule.Eval(t.Context(), 0, now, query, nil, 0)
			require.NoError(t, err)
			for _, alert := range rule.ActiveAlerts() {
				if alert.State != rules.StateFiring {
					continue
				}
				require.NotContains(t, alert.Annotations.String(), "error")
				seed, err := strconv.Atoi(alert.Labels.Get("job"))
				require.NoError(t, err)
				if alert.FiredAt.Equal(now) {
					spells[seed] = append(spells[seed], spell{from: now.Sub(epoch).Hours()})
				}
				spells[seed][len(spells[seed])-1].to = now.Sub(epoch).Hours()
			}
		}
	}
	t.Logf("%s fires in hours %.1f", filepath.Base(file), spells)
	return spells
}

// record stores what a recording rule would have, from the start until an hour.
func record(t *testing.T, db *almanac.DB, rule rules.Rule, interval time.Duration, until float64) {
	query, err := db.Engine().NewRangeQuery(t.Context(), db.Storage(), nil, rule.Query().String(), epoch, at(until), interval)
	require.NoError(t, err)
	defer query.Close()
	matrix, err := query.Exec(t.Context()).Matrix()
	require.NoError(t, err)
	require.NotEmpty(t, matrix)
	var samples []almanac.Sample
	for _, series := range matrix {
		set := labels.NewBuilder(series.Metric).Del("__name__").Labels().Map()
		for _, p := range series.Floats {
			samples = append(samples, almanac.Sample{Metric: rule.Name(), Labels: set, Time: time.UnixMilli(p.T), Value: p.F})
		}
	}
	require.NoError(t, db.Append(t.Context(), samples...))
}

func requireQuiet(t *testing.T, spells [][]spell) {
	t.Helper()
	require.Equal(t, make([][]spell, len(spells)), spells)
}

// requireOnce wants one spell of each seed, which begins between earliest and latest and lasts until until.
func requireOnce(t *testing.T, spells [][]spell, earliest, latest, until float64) {
	t.Helper()
	for seed, s := range spells {
		require.Len(t, s, 1, "seed %d", seed)
		require.GreaterOrEqual(t, s[0].from, earliest, "seed %d", seed)
		require.LessOrEqual(t, s[0].from, latest, "seed %d", seed)
		require.GreaterOrEqual(t, s[0].to, until, "seed %d", seed)
	}
}

// wander returns noise of standard deviation sd, of which each value keeps a share of the last.
func wander(rng *rand.Rand, keep, sd float64) func() float64 {
	v := 0.0
	return func() float64 {
		v = keep*v + sd*math.Sqrt(1-keep*keep)*rng.NormFloat64()
		return v
	}
}

// A rule on forecast bounds, written for the last release, keeps its meaning.
func TestBandRule(t *testing.T) {
	const fault = 4*day + 9
	for name, c := range map[string]struct {
		shift, lasts, watch float64
		fires               bool
	}{
		"a spike of ten minutes": {shift: 8, lasts: 1.0 / 6, watch: day + 1},
		"a rise of five hours":   {shift: 3, lasts: 5, watch: day + 6, fires: true},
		"a fall of five hours":   {shift: -3, lasts: 5, watch: 12, fires: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := openDB(t)
			simulate(t, db, "node_load1", few, time.Minute, fault+c.watch, func(rng *rand.Rand) curve {
				noise := wander(rng, 0.7, 0.3)
				return func(h float64) float64 {
					load := 6 + 2*math.Sin(2*math.Pi*h/day) + noise()
					if h >= fault && h < fault+c.lasts {
						load += c.shift
					}
					return load
				}
			})
			spells := replay(t, db, "testdata/band.yml", few, fault-1, fault+c.watch)
			if !c.fires {
				requireQuiet(t, spells)
				return
			}
			requireOnce(t, spells, fault+0.2, fault+0.3, fault+c.lasts)
			for _, s := range spells {
				require.Less(t, s[0].to, fault+c.lasts+0.5)
			}
		})
	}
}

// cleaned loses 8 GB an hour, and gets it all back after each pause.
func cleaned(pause func(*rand.Rand) float64) func(*rand.Rand) curve {
	return func(rng *rand.Rand) curve {
		last, next := 0.0, pause(rng)
		return func(h float64) float64 {
			if h >= next {
				last, next = h, h+pause(rng)
			}
			return 80 - 8*(h-last)
		}
	}
}

// filling is flat until start, and then loses its 60 GB in the given hours, in uneven steps.
func filling(start, hours float64) func(*rand.Rand) curve {
	return func(rng *rand.Rand) curve {
		noise := wander(rng, 0.9, 0.2)
		return func(h float64) float64 { return 60*(1-max(0, h-start)/hours) + noise() }
	}
}

func TestDiskRule(t *testing.T) {
	const shipped, usual = "../../../examples/rules/disk.yml", "testdata/predict_linear.yml"
	disk := func(t *testing.T, seeds int, hours float64, freeGB func(*rand.Rand) curve) *almanac.DB {
		t.Parallel()
		db := openDB(t)
		simulate(t, db, "node_filesystem_avail_bytes", seeds, 5*time.Minute, hours, func(rng *rand.Rand) curve {
			free := freeGB(rng)
			return func(h float64) float64 { return 1e9 * max(0, free(h)+0.05*rng.NormFloat64()) }
		})
		simulate(t, db, "node_filesystem_readonly", seeds, 5*time.Minute, hours, func(*rand.Rand) curve { return func(float64) float64 { return 0 } })
		return db
	}
	// Until it has been cleaned, a disk that will be is like one that really fills.
	for name, c := range map[string]struct {
		free     func(*rand.Rand) curve
		from, to float64
		seeds    int
	}{
		"cleaned every six hours":         {cleaned(func(*rand.Rand) float64 { return 6 }), 12, 4 * day, few},
		"cleaned every two to nine hours": {cleaned(func(rng *rand.Rand) float64 { return 2 + 7*rng.Float64() }), day, 4 * day, many},
		"filled once when the node starts": {func(rng *rand.Rand) curve {
			takes := 0.25 + 0.5*rng.Float64()
			return func(h float64) float64 { return 90 - 60*min(1, h/takes) }
		}, 0, day, many},
	} {
		t.Run(name, func(t *testing.T) {
			db := disk(t, c.seeds, c.to, c.free)
			for seed, spells := range replay(t, db, usual, c.seeds, c.from, c.to) {
				require.NotEmpty(t, spells, "predict_linear, seed %d", seed)
			}
			requireQuiet(t, replay(t, db, shipped, c.seeds, c.from, c.to))
		})
	}
	for name, c := range map[string]struct{ start, takes, notice float64 }{
		"fills from the start":        {0, 2 * day, 18},
		"fills fast from the start":   {0, 12, 8},
		"fills after three flat days": {3 * day, 2 * day, 18},
		"fills fast after flat days":  {3 * day, 12, 8},
	} {
		t.Run(name, func(t *testing.T) {
			full := c.start + c.takes
			db := disk(t, few, full+3, filling(c.start, c.takes))
			requireOnce(t, replay(t, db, shipped, few, max(0, c.start-day), full+3), max(c.start, full-day-4), full-c.notice, full)
		})
	}
	t.Run("fills faster by day than by night", func(t *testing.T) {
		const full = 6 * day
		db := disk(t, few, full, func(rng *rand.Rand) curve {
			free := filling(0, full)(rng)
			return func(h float64) float64 { return free(h) + math.Sin(2*math.Pi*h/day) }
		})
		requireOnce(t, replay(t, db, shipped, few, day, full), full-2*day, full-12, full)
	})
}

func TestFrostRule(t *testing.T) {
	const file, end = "../../../examples/rules/frost.yml", 8*day + 6
	// Nights are coldest at five, and 5 degrees below the mean.
	weather := func(t *testing.T, mean curve) *almanac.DB {
		t.Parallel()
		db := openDB(t)
		simulate(t, db, "temperature_celsius", few, 10*time.Minute, end, func(rng *rand.Rand) curve {
			noise := wander(rng, 0.95, 0.4)
			return func(h float64) float64 { return mean(h) - 5*math.Cos(2*math.Pi*(h-5)/day) + noise() }
		})
		return db
	}
	t.Run("nights of four degrees", func(t *testing.T) {
		requireQuiet(t, replay(t, weather(t, func(float64) float64 { return 9 }), file, few, 4*day, end))
	})
	t.Run("the first frost", func(t *testing.T) {
		// Three degrees colder each day: the last night falls to -1.5, and freezes from about two.
		db := weather(t, func(h float64) float64 { return 3.5 + min(7, (8*day+5-h)*3/day) })
		requireOnce(t, replay(t, db, file, few, 7*day+10, end), 7*day+12, 7*day+23, 8*day+5)
	})
}
