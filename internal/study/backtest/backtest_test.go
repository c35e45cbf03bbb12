package backtest

import (
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

func grid(t *testing.T, options ...string) []Candidate {
	t.Helper()
	candidates, err := Grid(options)
	require.NoError(t, err)
	return candidates
}

func daily(name string, values []float64) Input {
	in := Input{Name: name, History: model.History{Values: values}}
	for i := range values {
		in.Times = append(in.Times, int64(i)*slot.Day)
	}
	return in
}

// walk is a daily random walk.
func walk(name string, seed uint64, n int) Input {
	random := rand.New(rand.NewPCG(seed, 0))
	values, y := make([]float64, n), 100.0
	for i := range values {
		y += random.NormFloat64()
		values[i] = y
	}
	return daily(name, values)
}

func run(t *testing.T, set Settings, inputs ...Input) Result {
	t.Helper()
	result, err := Run(t.Context(), inputs, set)
	require.NoError(t, err)
	return result
}

func parseDate(text string) (time.Time, error) { return time.Parse(time.DateOnly, text) }

func TestHoldouts(t *testing.T) {
	for text, want := range map[string]int{"20%": 10, "0.3": 15, "7": 7, "1": 1, "0.001": 1, "1970-02-01": 19} {
		holdout, err := ParseHoldout(text, parseDate)
		require.NoError(t, err)
		s := run(t, Settings{Candidates: grid(t, "model=naive"), Holdout: holdout}, walk("a", 1, 50)).Series[0]
		require.Equal(t, []int{50 - want, want, want, 1}, []int{s.TrainSlots, s.TestSlots, s.Horizon, s.Origins}, text)
	}
}

// A naive forecast is the value before its origin, so each score is known.
func TestRollingOrigins(t *testing.T) {
	in := walk("a", 1, 100)
	in.Values[91] = math.NaN()
	for _, c := range [][3]int{{1, 1, 1}, {4, 4, 1000}, {6, 1, 5}, {2, 7, 0}} {
		horizon, stride := c[0], c[1]
		var done, total int64
		s := run(t, Settings{
			Candidates: grid(t, "model=trend,naive"), Horizon: horizon, Stride: stride, Refit: Interval{Slots: c[2]},
			Progress: func(d, n int64) { done, total = d, n },
		}, in).Series[0]
		var sum, count, origins float64
		for origin := 80; origin < 100; origin += stride {
			last := in.Values[origin-1]
			if math.IsNaN(last) {
				last = in.Values[origin-2]
			}
			for _, y := range in.Values[origin:min(origin+horizon, 100)] {
				if !math.IsNaN(y) {
					sum, count = sum+math.Abs(y-last), count+1
				}
			}
			origins++
		}
		require.InDelta(t, sum/count, s.Trials[1].Scores["mae"], 1e-9, c)
		require.EqualValues(t, 2*origins, total)
		require.Equal(t, total, done)
		if count >= 8 {
			require.InEpsilon(t, s.Trials[0].Scores["mse"]/s.Trials[1].Scores["mse"], s.Trials[1].Efficiency.Ratio, 1e-9, c)
		}
	}
}

func TestNoForecastSeesItsFuture(t *testing.T) {
	set := Settings{Candidates: grid(t), Horizon: 3, Stride: 2, Refit: Interval{Slots: 5}, KeepPoints: true}
	in, changed := walk("a", 2, 100), walk("a", 2, 100)
	for i := 90; i < 100; i++ {
		changed.Values[i] *= 2
	}
	before, after := run(t, set, in).Series[0], run(t, set, changed).Series[0]
	for k, trial := range before.Trials {
		require.Len(t, trial.Points, 29, trial.Model)
		moved := false
		for i, p := range trial.Points {
			q := after.Trials[k].Points[i]
			if q.Actual = p.Actual; p.Time.UnixMilli()/slot.Day-int64(p.Step-1) <= 90 {
				require.Equal(t, p, q, trial.Model)
			}
			moved = moved || p != q
		}
		require.True(t, moved, "%s learns nothing", trial.Model)

		alone, _, err := model.Predict(t.Context(), model.History{Times: in.Times[:80], Values: in.Values[:80]}, set.Candidates[k].Settings, 3)
		require.NoError(t, err)
		require.Equal(t, alone.Points[2].Mean, trial.Points[2].Forecast, trial.Model)
	}
}

func TestSummaryComparesLikeWithLike(t *testing.T) {
	set := Settings{Candidates: grid(t, "model=arima,naive", "order=(0,0,0)(0,1,1)[30]"), Horizon: 1}
	inputs := []Input{walk("a", 1, 150), walk("b", 2, 150), walk("c", 3, 150), walk("short", 4, 25), walk("lone", 5, 1)}
	r := run(t, set, inputs...)
	require.Len(t, r.Warnings(), 2)
	require.Contains(t, r.Warnings()[0], "leaves 20 slots to train on")
	require.Contains(t, r.Warnings()[1], "lone cannot be tested")
	mean, product := 0.0, 1.0
	for _, s := range r.Series[:3] {
		mean, product = mean+s.Trials[1].Scores["mase"]/3, product*s.Trials[1].Efficiency.Ratio
	}
	require.InDelta(t, mean, r.Summary[1].Scores["mase"], 1e-12)
	require.InEpsilon(t, math.Cbrt(product), r.Summary[1].Efficiency.Ratio, 1e-9)
	require.Regexp(t, `^naive did best: mean mase [\d.]+ over 3 series, against`, r.Verdict)

	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	require.Equal(t, r, run(t, set, inputs...))
}

func TestRankingKnowsWhichWayIsBetter(t *testing.T) {
	for measure, scores := range map[string][2]float64{"me": {-3, 1}, "coverage": {1, 0.93}, "correlation": {0.1, 0.9}, "mae": {2, 1}} {
		r := Result{Level: 0.95}
		for k, name := range []string{"worse", "better"} {
			r.Summary = append(r.Summary, Summary{Model: name, Scores: map[string]float64{measure: scores[k]}, Counts: map[string]int{measure: 1}})
		}
		require.Equal(t, "better", r.ranking(measure)[0].Model, measure)
	}
}

func TestAPanicCostsOnlyItsTrial(t *testing.T) {
	candidates := grid(t, "model=naive,trend")
	candidates[1].Settings.Model = "unknown" // which model.Fit panics on
	var done, total int64
	r := run(t, Settings{Candidates: candidates, Progress: func(d, n int64) { done, total = d, n }}, walk("a", 1, 50))
	require.Equal(t, "naive", r.Best)
	require.Contains(t, r.Series[0].Trials[1].Error, "internal error")
	require.Len(t, r.Panics, 1)
	require.Contains(t, r.Panics[0].Stack, "model.Fit")
	require.Equal(t, total, done)

	_, err := Run(t.Context(), []Input{walk("a", 1, 50)}, Settings{Candidates: candidates[1:]})
	require.ErrorAs(t, err, new(*model.PanicError))
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Run(ctx, []Input{walk("a", 1, 100)}, Settings{Candidates: grid(t), Progress: func(int64, int64) { cancel() }})
	require.ErrorIs(t, err, context.Canceled)
}
