package bench

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

var carParts = dataset{"field/carparts", 1, 12}

// statsforecastIMAPA is the mean RMSSE of statsforecast's best method on the car parts.
const statsforecastIMAPA = 0.7135

func TestCarPartsBeatStatsforecast(t *testing.T) {
	table := sharedBinary(t).forecast(t, carParts.train(t), carParts.horizon).table
	history, future := column(t, readFile(t, carParts.train(t)), "value"), column(t, readFile(t, carParts.test(t)), "value")
	means := column(t, table, "forecast")
	var all, untuned []float64
	for i, name := range slices.Sorted(maps.Keys(history)) {
		past := history[name]
		rmsse := rms(means[name], future[name]) / rms(past[1:], past[:len(past)-1])
		all = append(all, rmsse)
		if i%3 == 2 { // these had no part in choosing the model's constants
			untuned = append(untuned, rmsse)
		}
	}
	coverage := carParts.scoreAll(t, table).coverage
	t.Logf("RMSSE %.4f, and %.4f on every third part; coverage %.3f", stat.Mean(all, nil), stat.Mean(untuned, nil), coverage)
	require.LessOrEqual(t, stat.Mean(all, nil), statsforecastIMAPA)
	require.InDelta(t, 0.975, coverage, 0.015, "no sale is below a bound of 0, so only the upper tail of 2.5% is missed")
}

// rms is the root of the mean squared difference.
func rms(a, b []float64) float64 { return floats.Distance(a, b, 2) / math.Sqrt(float64(len(a))) }
