package bench

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// dataset is a pair of series,time,value files: a history and what followed it.
type dataset struct {
	name    string
	period  int // of the seasonal naive forecast that scales errors
	horizon int
}

var (
	m3Monthly = dataset{"m3-monthly", 12, 18}
	m4Hourly  = dataset{"m4-hourly", 24, 48}
)

func (d dataset) train(tb testing.TB) string { return shared.Path(tb, "data/"+d.name+"-train.csv") }
func (d dataset) test(tb testing.TB) string  { return shared.Path(tb, "data/"+d.name+"-test.csv") }

// sample writes n evenly spaced series of the history to a file, and returns its path.
func (d dataset) sample(tb testing.TB, n int) string {
	tb.Helper()
	rows := parseCSV(tb, readFile(tb, d.train(tb)))
	var names []string
	for _, row := range rows[1:] {
		names = append(names, row[0])
	}
	names = slices.Compact(names)
	keep := map[string]bool{rows[0][0]: true}
	for i := range n {
		keep[names[(2*i+1)*len(names)/(2*n)]] = true
	}
	var out bytes.Buffer
	require.NoError(tb, csv.NewWriter(&out).WriteAll(slices.DeleteFunc(rows, func(row []string) bool { return !keep[row[0]] })))
	path := filepath.Join(tb.TempDir(), d.name+".csv")
	require.NoError(tb, os.WriteFile(path, out.Bytes(), 0o600))
	return path
}

// scores are the M4 competition's measures, as means over all forecast steps.
// The last two are of 95% bounds.
type scores struct{ sMAPE, mase, msis, coverage float64 }

// score grades a CSV table with the columns series, forecast, lower and upper,
// which must cover the given number of series over the whole horizon.
func (d dataset) score(tb testing.TB, table []byte, series int) scores {
	tb.Helper()
	history, future := column(tb, readFile(tb, d.train(tb)), "value"), column(tb, readFile(tb, d.test(tb)), "value")
	means, lowers, uppers := column(tb, table, "forecast"), column(tb, table, "lower"), column(tb, table, "upper")
	require.Len(tb, means, series)
	var s scores
	weight := 1 / float64(series*d.horizon)
	for name, mean := range means {
		require.Len(tb, mean, d.horizon, name)
		require.Len(tb, future[name], d.horizon, name)
		past, scale := history[name], 0.0
		for t, v := range past[d.period:] {
			scale += math.Abs(v-past[t]) / float64(len(past)-d.period)
		}
		for i, y := range future[name] {
			miss, lower, upper := math.Abs(y-mean[i]), lowers[name][i], uppers[name][i]
			s.sMAPE += weight * 200 * miss / (math.Abs(y) + math.Abs(mean[i]))
			s.mase += weight * miss / scale
			s.msis += weight * (upper - lower + 2/0.05*max(lower-y, y-upper, 0)) / scale
			if lower <= y && y <= upper {
				s.coverage += weight
			}
		}
	}
	return s
}

// scoreAll is score for forecasts of every series.
func (d dataset) scoreAll(tb testing.TB, table []byte) scores {
	tb.Helper()
	return d.score(tb, table, len(column(tb, readFile(tb, d.test(tb)), "value")))
}

// column returns a CSV table's numbers under a header, by series.
func column(tb testing.TB, table []byte, header string) map[string][]float64 {
	tb.Helper()
	rows := parseCSV(tb, table)
	require.Subset(tb, rows[0], []string{"series", header})
	key, at := slices.Index(rows[0], "series"), slices.Index(rows[0], header)
	out := map[string][]float64{}
	for _, row := range rows[1:] {
		v, err := strconv.ParseFloat(row[at], 64)
		require.NoError(tb, err)
		out[row[key]] = append(out[row[key]], v)
	}
	return out
}

func parseCSV(tb testing.TB, table []byte) [][]string {
	tb.Helper()
	rows, err := csv.NewReader(bytes.NewReader(table)).ReadAll()
	require.NoError(tb, err)
	require.NotEmpty(tb, rows)
	return rows
}

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	require.NoError(tb, err)
	return data
}

// The expected figures are those that peers/score.py gives R's seasonal naive method.
func TestScoresOfTheSeasonalNaiveForecast(t *testing.T) {
	for d, want := range map[dataset]scores{m3Monthly: {16.58, 1.107, 8.07, 0.938}, m4Hourly: {13.55, 1.170, 8.51, 0.958}} {
		table := []byte("series,forecast,lower,upper\n")
		for name, y := range column(t, readFile(t, d.train(t)), "value") {
			variance := 0.0
			for i, v := range y[d.period:] {
				variance += (v - y[i]) * (v - y[i]) / float64(len(y)-d.period)
			}
			for i := range d.horizon {
				mean, half := y[len(y)-d.period+i%d.period], 1.959964*math.Sqrt(variance*float64(1+i/d.period))
				table = fmt.Appendf(table, "%s,%g,%g,%g\n", name, mean, mean-half, mean+half)
			}
		}
		got := d.scoreAll(t, table)
		require.InDeltaSlice(t, []float64{want.sMAPE, want.msis}, []float64{got.sMAPE, got.msis}, 0.005, d.name)
		require.InDeltaSlice(t, []float64{want.mase, want.coverage}, []float64{got.mase, got.coverage}, 0.0005, d.name)
	}
}
