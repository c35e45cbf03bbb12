package query

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/testutil/shared"
)

// bandScore sums up how a 99% band did on one series.
type bandScore struct {
	score, outside, samples float64
	caught                  map[int]bool // labelled windows with a sample outside the band
}

func (b *bandScore) add(v, lower, upper float64, anomaly int) {
	miss := max(0, lower-v, v-upper)
	switch {
	case anomaly < 0:
		b.score, b.samples = b.score+upper-lower+200*miss, b.samples+1
		b.outside += math.Ceil(min(miss, 1))
	case miss > 0:
		b.caught[anomaly] = true
	}
}

// TestNAB compares our band with the usual rule, the mean ± 2.576 standard deviations
// over the previous day, on the Numenta Anomaly Benchmark. -v prints the figures.
func TestNAB(t *testing.T) {
	t.Parallel()
	path := shared.Path(t, "data/nab/windows.json")
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	var labelled map[string][][2]string
	require.NoError(t, json.Unmarshal(text, &labelled))
	require.Len(t, labelled, 16)

	var shares []float64
	var logRatios float64
	var anomalies, oursCaught, usualCaught int
	for name, spans := range labelled {
		points := readSamples(t, filepath.Join(filepath.Dir(path), name), time.DateTime)[""]
		points = points[:min(len(points), 5000)]
		ours, usual, seen := scoreBands(t, points, spans)
		ratio := (ours.score / ours.samples) / (usual.score / usual.samples)
		require.LessOrEqual(t, ratio, 1.2, name)
		shares, logRatios = append(shares, ours.outside/ours.samples), logRatios+math.Log(ratio)
		anomalies, oursCaught, usualCaught = anomalies+seen, oursCaught+len(ours.caught), usualCaught+len(usual.caught)
		t.Logf("%-40s score ratio %.2f, %.2f%% outside (the usual rule: %.2f%%)", name, ratio, 100*ours.outside/ours.samples, 100*usual.outside/usual.samples)
	}
	slices.Sort(shares)
	median, ratio := (shares[7]+shares[8])/2, math.Exp(logRatios/16)
	t.Logf("score ratio %.3f; outside: median %.2f%%, worst %.2f%%; of %d windows we catch %d, the usual rule %d", ratio, 100*median, 100*shares[15], anomalies, oursCaught, usualCaught)
	require.InDelta(t, 0.01, median, 0.005)
	require.LessOrEqual(t, shares[15], 0.025)
	require.LessOrEqual(t, ratio, 0.58)
	require.Equal(t, 22, anomalies, "labelled anomalies in the judged samples")
	require.Equal(t, 21, usualCaught)
	require.GreaterOrEqual(t, oursCaught, usualCaught, "labelled anomalies with a sample outside the band")
}

// scoreBands also counts the labelled windows that the judged samples touch.
func scoreBands(t *testing.T, points []promql.FPoint, spans [][2]string) (ours, usual bandScore, anomalies int) {
	r := newRig(t, Options{})
	r.append(x, points...)
	ours.caught, usual.caught = map[int]bool{}, map[int]bool{}
	seen := map[int]bool{-1: true}
	for i, p := range points {
		if p.T < points[0].T+3*day || i+1 < len(points) && points[i+1].T == p.T {
			continue
		}
		clock := time.UnixMilli(p.T).UTC().Format("2006-01-02 15:04:05.000000")
		anomaly := slices.IndexFunc(spans, func(s [2]string) bool { return s[0] <= clock && clock <= s[1] })
		lower, upper := r.value(`arima_lower(x[7d], 0, "level=0.99")`, p.T), r.value(`arima_upper(x[7d], 0, "level=0.99")`, p.T)
		previous := points[plan.SearchPoints(points, p.T-day):plan.SearchPoints(points, p.T)]
		if len(previous) < 2 || math.IsNaN(lower) {
			require.Less(t, len(previous), 3, "no band at %s", clock)
			continue
		}
		var mean, squares float64
		for _, q := range previous {
			mean += q.F / float64(len(previous))
		}
		for _, q := range previous {
			squares += (q.F - mean) * (q.F - mean)
		}
		reach := 2.576 * math.Sqrt(squares/float64(len(previous)))
		ours.add(p.F, lower, upper, anomaly)
		usual.add(p.F, mean-reach, mean+reach, anomaly)
		seen[anomaly] = true
	}
	return ours, usual, len(seen) - 1
}
