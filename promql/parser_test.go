package promql_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/promql"
)

func TestErrorsNameThePlace(t *testing.T) {
	for expr, want := range map[string]string{
		`arima_forecast(x[1d], 0, "level=0.9", "slott=1h")`: `1:39: parse error: arima_forecast: unknown option "slott"; valid options are `,
		"1 +\n acf(x[1d], 1, \"agg=max\")":                  `2:16: parse error: acf: bad value "max" for option agg: give mean, sum or hold`,
		`arima_upper(x, 0)`:                                 `1:13: parse error: expected type range vector in call to function "arima_upper", got instant vector; an example of arima_upper(v, h) is `,
		`arima_forecast(rate(x[5m]), 0)`:                    `got instant vector; give the expression a window and a step`,
		`arima_upper(x[1d], 0, level = 0.9)`:                `1:29: parse error: unexpected "="; an option goes in quotes, as in "level=..."`,
		`1 + arima_forcast(x[1d], 0)`:                       `"arima_forcast"; did you mean arima_forecast?`,
		`arima_forecast(x[1d])`:                             `an example of arima_forecast(v, h) is arima_forecast(`,
		`arima_forecast(x[1d], 0, 0.95)`:                    `1:26: parse error: expected type string`,
		strings.Repeat("(", 600) + "1":                      "nested more than 500",
		strings.Repeat("1+", 600) + "1":                     "nested more than 500",
		strings.Repeat(" ", 200_000) + "1":                  "longer than",
	} {
		_, err := promql.NewParser().ParseExpr(expr)
		require.ErrorContains(t, err, want)
	}
	for _, expr := range []string{`rat(x[5m])`, `clamp_min(x, y = 1)`} {
		_, err := promql.NewParser().ParseExpr(expr)
		require.Error(t, err)
		require.NotContains(t, err.Error(), ";")
	}
}

func FuzzParser(f *testing.F) {
	for _, function := range promql.Functions() {
		f.Add(function.Example)
	}
	f.Add(`arima_forecast(rate(x[5m])[1d:] offset 1h, 30*60, ("order=(1,1,1)"))`)
	f.Add(`sum(acf(, 1[5m]`)
	p := promql.NewParser()
	f.Fuzz(func(t *testing.T, text string) {
		expr, err := p.ParseExpr(text)
		if err != nil {
			require.NotEmpty(t, err.Error())
			return
		}
		require.NotEmpty(t, expr.Type())
	})
}
