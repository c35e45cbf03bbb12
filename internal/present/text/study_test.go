package text

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/analysis"
	"github.com/almanac/almanac/internal/study/backtest"
)

func daily(values []float64) model.History {
	h := model.History{Values: values}
	for i := range values {
		h.Times = append(h.Times, int64(i)*slot.Day)
	}
	return h
}

func TestABacktestOfAwkwardSeriesShowsNoInfinity(t *testing.T) {
	spike, huge := make([]float64, 60), make([]float64, 60)
	spike[55] = 1
	random, y := rand.New(rand.NewPCG(1, 0)), 100.0
	for i := range huge {
		y += random.NormFloat64()
		huge[i] = y * 1e150
	}
	var inputs []backtest.Input
	for _, values := range [][]float64{make([]float64, 60), spike, slices.Repeat([]float64{5}, 60), huge} {
		inputs = append(inputs, backtest.Input{Name: "x", History: daily(values)})
	}
	candidates, err := backtest.Grid([]string{"model=naive,trend,ets"})
	require.NoError(t, err)
	r, err := backtest.Run(t.Context(), inputs, backtest.Settings{Candidates: candidates})
	require.NoError(t, err)
	require.Empty(t, r.Panics)
	require.Contains(t, r.Series[1].Trials[0].Undefined["mase"], "no scale")
	for _, format := range []Format{Table, CSV, JSON} {
		var out strings.Builder
		require.NoError(t, Backtest(&out, format, r, nil))
		require.NotRegexp(t, `NaN|Inf`, out.String())
	}
}

func TestAnyAnalysisCanBeWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 5))
	pool := []float64{-1, 0, 0, 1, 2, math.NaN(), 1e300, 1e-300}
	options := []string{"level=0.8", "lambda=auto", "lambda=-1", "season=4", "season=1000", "order=(1,1,1)(0,1,1)[12]", "slot=1w"}
	for range 200 {
		y, from := make([]float64, random.IntN(40)), random.IntN(len(pool))
		for i := range y {
			y[i] = pool[(from+random.IntN(3))%len(pool)]
		}
		set, err := option.Parse([]string{options[random.IntN(len(options))]}, option.CommandLine)
		require.NoError(t, err)
		r, err := analysis.Series(t.Context(), analysis.Input{Name: "x", History: daily(y), Settings: set, Horizon: 3})
		require.NoError(t, err)
		var table, data strings.Builder
		require.NoError(t, Analyses(&table, Table, []analysis.Report{r}))
		require.NotContains(t, table.String(), "%!")
		require.NoError(t, Analyses(&data, JSON, []analysis.Report{r}))
		require.True(t, json.Valid([]byte(data.String())))
	}
}
