package plan

import (
	"fmt"
	"math/rand"
	"slices"
	"strings"
	"testing"
	"testing/quick"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

const minute = slot.Minute

func seeded(count int) *quick.Config {
	return &quick.Config{MaxCount: count, Rand: rand.New(rand.NewSource(1))}
}

func parse(t *testing.T, text string) parser.Expr {
	expr, err := NewParser(parser.Options{}).ParseExpr(text)
	require.NoError(t, err, text)
	return expr
}

// statement is a graph from minute 60 to minute 65, whose last step is at minute 64.
func statement(t *testing.T, text string) *parser.EvalStmt {
	return &parser.EvalStmt{Expr: parse(t, text), Start: time.UnixMilli(60 * minute), End: time.UnixMilli(65 * minute), Interval: 2 * time.Minute}
}

func nowhere(parser.Expr, Steps) bool { return false }

func TestRewriteReplacesOutermostCalls(t *testing.T) {
	stmt := statement(t, `x - arima_upper(x[1d] offset 5m, 60, "level=0.9") + max_over_time(forecast(forecast(y[1h], 0)[1d:], 0)[10m:5m])`)
	calls, parts, err := Rewrite(stmt, "", nowhere)
	require.NoError(t, err)
	require.Empty(t, parts)
	require.Equal(t, `x - {__almanac_call__=~"0"} + max_over_time({__almanac_call__=~"1"}[10m:5m])`, stmt.Expr.String())
	require.Len(t, calls, 2)

	upper, outer := calls[0], calls[1]
	require.Equal(t, "arima_upper", upper.Function.Name)
	require.Equal(t, Steps{60 * minute, 64 * minute, 2 * minute}, upper.Steps)
	require.Equal(t, slot.Day, upper.Data.Window)
	require.Equal(t, 55*minute, upper.Data.Shift(60*minute))
	require.Equal(t, "60", upper.Scalar.String())
	require.Equal(t, 0.9, upper.Settings.Level)

	require.Equal(t, Steps{55 * minute, 60 * minute, 5 * minute}, outer.Steps, "a subquery's range is open on the left")
	require.Equal(t, `forecast(y[1h], 0)`, outer.Data.Subquery.String())
	require.Equal(t, minute, outer.Data.Step)
}

func TestRewriteHandsOverTheLargestPlainParts(t *testing.T) {
	stmt := statement(t, `sum(rate(x[5m])) * 2 > forecast(x[1d], 0) + y`)
	calls, parts, err := Rewrite(stmt, "", func(expr parser.Expr, _ Steps) bool { return Plain(expr) })
	require.NoError(t, err)
	require.Len(t, calls, 1)
	require.Equal(t, 1, calls[0].Index)
	var got []string
	for _, p := range parts {
		got = append(got, fmt.Sprint(p.Index, " ", p.Expr))
	}
	require.Equal(t, []string{"0 sum(rate(x[5m])) * 2", "2 y"}, got)
}

func TestParserExplainsMistakes(t *testing.T) {
	for text, want := range map[string]string{
		`arima_forcast(x[1d], 0)`:              "did you mean arima_forecast?",
		`forecast(x[1d], 0, level=0.9)`:        `an option goes in quotes, as in "level=..."`,
		`forecast(rate(x[5m]), 0)`:             "give the expression a window and a step",
		`forecast(x[1d], 0, "level=high")`:     "1:20: parse error: forecast: ",
		strings.Repeat("-", MaxDepth+1) + "x":  "nested more than",
		"x" + strings.Repeat(" ", MaxLength+1): "longer than",
	} {
		_, err := NewParser(parser.Options{}).ParseExpr(text)
		require.ErrorContains(t, err, want)
	}
}

func TestOnlyWhatCannotBeNegativeGetsAFloor(t *testing.T) {
	for text, want := range map[string]bool{
		`forecast(rate(x[5m])[1d:], 0)`:                        true,
		`forecast((sum(rate(x[5m])) / count(y))[1d:], 0)`:      true,
		`forecast((rate(x[5m]) - rate(y[5m]))[1d:], 0)`:        false,
		`forecast(x[1d], 0)`:                                   false,
		`arima_forecast(rate(x[5m])[1d:], 0, "order=(1,0,0)")`: false,
	} {
		calls, _, err := Rewrite(statement(t, text), "", nowhere)
		require.NoError(t, err)
		require.Equal(t, want, calls[0].Settings.Min != nil, text)
	}
}

func TestInputs(t *testing.T) {
	inputs := Inputs(parse(t, `a offset 1m + max_over_time(rate(b[2m])[10m:] offset 3m) + c @ 0`), 5*time.Minute)
	for i := range inputs {
		inputs[i].Matchers = nil
	}
	require.Equal(t, []Input{
		{Offset: minute, Reach: 5 * minute, Trail: 5 * minute},
		{Offset: 3 * minute, Reach: 17 * minute, Trail: 12 * minute},
		{Reach: 5 * minute, Trail: 5 * minute, Pinned: true},
	}, inputs)
}

func TestPartition(t *testing.T) {
	lset := labels.FromStrings("__name__", "x", "a", "1", "b", "2", "le", "3")
	for text, want := range map[string]string{
		`rate(x[5m]) * 2 + time()`:                       `[a="1" b="2" le="3"]`,
		`sum by (b, __name__, a) (x)`:                    `[a="1" b="2"]`,
		`max by (a) (sum by (a, b) (x))`:                 `[a="1"]`,
		`sum without (b) (x) / ignoring (a) y`:           `[le="3"]`,
		`x * ignoring (le) group_left (b) y`:             `[a="1"]`,
		`histogram_quantile(0.9, sum by (le, a) (x))`:    `[a="1"]`,
		`label_replace(x, "a", "$1", "b", "(.*)")`:       `[b="2" le="3"]`,
		`count_values by (a, b) ("b", x)`:                `[a="1"]`,
		`sum(x)`:                                         `[]`,
		`x / scalar(y)`:                                  `[]`,
		`x or vector(0)`:                                 `[]`,
		`x and hour() > 9`:                               `[]`,
		`absent(x)`:                                      `[]`,
		`arimax_forecast(x[1d], y[1d], 0)`:               `[]`,
		`max_over_time(sum by (a) (rate(x[5m]))[1h:5m])`: `[a="1"]`,
	} {
		p := PartitionOf(parse(t, text))
		require.Equal(t, want, fmt.Sprint(p.Matchers(lset)), text)
		require.Equal(t, want == "[]", p.IsSingle(), text)
	}
}

func TestRepeatable(t *testing.T) {
	for text, want := range map[string]bool{
		`sum(rate(x[5m] offset -1h)) / time()`: true,
		`x @ 100`:                              false,
		`max_over_time(x[1h:1m] @ 100)`:        false,
		`1 + arima_forecast(x[1d], 0)`:         false,
	} {
		require.Equal(t, want, Repeatable(parse(t, text)), text)
	}
}

func TestVirtualJoinsSeriesThatDifferOnlyByName(t *testing.T) {
	named := func(name string, at int64) promql.Series {
		return promql.Series{Metric: labels.FromStrings("__name__", name, "host", "a"), Floats: []promql.FPoint{{T: at, F: 1}}}
	}
	joined, err := Virtual(promql.Matrix{named("x", 10), named("y", 0)}, Steps{0, 30, 10})
	require.NoError(t, err)
	require.Len(t, joined, 1)
	require.Equal(t, labels.FromStrings("host", "a"), joined[0].Metric)
	require.Equal(t, []int64{0, 10, 20}, Times(joined[0]))
	require.True(t, value.IsStaleNaN(joined[0].Floats[2].F))

	_, err = Virtual(promql.Matrix{named("x", 10), named("y", 10)}, Steps{0, 30, 10})
	require.ErrorContains(t, err, "same labelset")
}

func TestAlignedGivesEveryMultiple(t *testing.T) {
	holds := func(mint, maxt int8, size uint8) bool {
		step := int64(size%20) + 1
		var want, got []int64
		for at := int64(mint); at <= int64(maxt); at++ {
			if at%step == 0 {
				want = append(want, at)
			}
		}
		steps := Aligned(int64(mint), int64(maxt), step)
		for i := range int(steps.Len()) {
			got = append(got, steps.At(i))
		}
		return slices.Equal(want, got)
	}
	require.NoError(t, quick.Check(holds, seeded(1000)))
}

// randomExpr returns an instant vector whose leaves are all leaf.
func randomExpr(rng *rand.Rand, depth int, leaf string) string {
	if depth == 0 {
		return leaf
	}
	inner := randomExpr(rng, depth-1, leaf)
	switch rng.Intn(5) {
	case 0:
		return fmt.Sprintf("(%s or -%s)", inner, randomExpr(rng, depth-1, leaf))
	case 1:
		return fmt.Sprintf("sum(%s)", inner)
	case 2:
		return fmt.Sprintf("topk(1 + 0 * scalar(%s or vector(0)), %s)", leaf, inner)
	}
	modifier := []string{"", " offset 7m", " offset -90s", " @ 1000", " @ end()"}[rng.Intn(5)]
	return fmt.Sprintf("sum_over_time(%s[%dm:%ds]%s)", inner, 1+rng.Intn(10), 20+rng.Intn(100), modifier)
}

// A call is given the value t at each planned step t, but for gaps. The query must then
// equal one in which the stock engine computes that value itself, so no step may be
// missing from the plan, and no value may linger in a gap.
func TestRewrittenQueryAgreesWithTheStockEngine(t *testing.T) {
	const call, stock = `forecast(x[1h], 0)`, `(vector(time()) and vector(time() % 7) > 1)`
	engine := promql.NewEngine(promql.EngineOpts{
		Parser: NewParser(parser.Options{}), MaxSamples: 1e6, Timeout: time.Minute, EnableAtModifier: true, EnableNegativeOffset: true,
	})
	empty := storage.QueryableFunc(func(int64, int64) (storage.Querier, error) { return storage.NoopQuerier(), nil })
	run := func(text string, start time.Time, step time.Duration) string {
		source := &Queryable{Base: empty}
		q, err := engine.NewRangeQuery(t.Context(), source, nil, text, start, start.Add(10*time.Minute), step)
		require.NoError(t, err, text)
		defer q.Close()
		calls, _, err := Rewrite(q.Statement().(*parser.EvalStmt), "", nowhere)
		require.NoError(t, err, text)
		for _, c := range calls {
			var result promql.Series
			for i := range int(c.Steps.Len()) {
				if at := c.Steps.At(i); at/1000%7 > 1 {
					result.Floats = append(result.Floats, promql.FPoint{T: at, F: float64(at / 1000)})
				}
			}
			virtual, err := Virtual(promql.Matrix{result}, c.Steps)
			require.NoError(t, err, text)
			source.Virtual = append(source.Virtual, virtual)
		}
		result := q.Exec(t.Context())
		require.NoError(t, result.Err, text)
		return result.String()
	}
	withPoints := 0
	holds := func(seed int64) bool {
		rng := rand.New(rand.NewSource(seed))
		text := randomExpr(rng, rng.Intn(4), call)
		start, step := time.Unix(rng.Int63n(10_000), 0), time.Duration(10+rng.Intn(200))*time.Second
		want := run(strings.ReplaceAll(text, call, stock), start, step)
		require.Equal(t, want, run(text, start, step), "seed %d: %s", seed, text)
		if want != "" {
			withPoints++
		}
		return true
	}
	require.NoError(t, quick.Check(holds, seeded(300)))
	require.Greater(t, withPoints, 200)
}
