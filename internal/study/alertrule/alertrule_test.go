package alertrule

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/promql"
)

func TestFor(t *testing.T) {
	var gauge, counter, onChange model.History
	random := rand.New(rand.NewPCG(1, 2))
	var total, at int64
	for i := range int64(300) {
		total += random.Int64N(9)
		at += (1 + random.Int64N(20)) * slot.Minute
		gauge.Times, gauge.Values = append(gauge.Times, i*15*slot.Second), append(gauge.Values, random.Float64())
		counter.Times, counter.Values = gauge.Times, append(counter.Values, float64(total))
		onChange.Times, onChange.Values = append(onChange.Times, at), append(onChange.Values, float64(i%2))
	}
	seconds, hour := slot.Size{Millis: 15 * slot.Second}, slot.Size{Millis: slot.Hour}
	for _, c := range []struct {
		series        Series
		options, want string
	}{
		{Series{History: gauge, Slot: seconds}, "order=(1,0,0) lambda=0 level=0.8", `x[4w]`},
		{Series{History: gauge, Slot: seconds}, "slot=15s season=240", `x[4w]`},
		{Series{History: gauge, Slot: hour}, "season=24", `x[4w], "season=24", "slot=1h"`},
		{Series{History: gauge, Slot: hour}, "agg=sum holidays=US,12-24", `x[4w], "agg=sum", "holidays=US,12-24", "slot=1h"`},
		{Series{History: gauge, Slot: seconds}, "agg=hold wrap=360", `x[4w], "agg=hold", "wrap=360"`},
		{Series{History: onChange, Slot: hour}, "", `x[4w], "agg=hold"`},
		{Series{History: counter, Slot: seconds}, "", `rate(x[5m])[4w:1m]`},
		{Series{History: counter, Slot: seconds, Options: []string{"direction=up"}}, "", `rate(x[5m])[4w:1m], "direction=up"`},
		{Series{Instant: "(a / b)", Slot: seconds}, "", `(a / b)[4w:1m]`},
		{Series{Instant: "(a / b)", Slot: slot.Size{Months: 1}}, "", `(a / b)[30y:1d], "slot=1mo"`},
	} {
		var err error
		c.series.Settings, err = option.Parse(strings.Fields(c.options), option.CommandLine)
		require.NoError(t, err)
		c.series.Matchers = []*labels.Matcher{labels.MustNewMatcher(labels.MatchEqual, "__name__", "x")}
		rule, err := For(t.Context(), c.series)
		require.NoError(t, err)
		require.Equal(t, "anomaly("+c.want+") != 0", rule.Expr)
		_, err = promql.NewParser().ParseExpr(rule.Expr)
		require.NoError(t, err)
	}

	named := Series{Matchers: []*labels.Matcher{labels.MustNewMatcher(labels.MatchEqual, "__name__", "sales_total")}}
	named.History = gauge
	require.False(t, named.IsCounter(t.Context()), "it often falls")
	named.Values = make([]float64, len(gauge.Times))
	require.True(t, named.IsCounter(t.Context()), "it has counted nothing yet")
}
