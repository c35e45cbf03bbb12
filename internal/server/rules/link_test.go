package rules

import (
	"net/url"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/rules"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/promql"
)

func TestLinkNamesTheSeriesOfAnAlert(t *testing.T) {
	const series, query = `series?select=x{host="a",team="b"}&at=5000`, ""
	for text, want := range map[string]string{
		`x{host=~"a|b"} > 1`: series,
		`1 < -(x)`:           series,
		`x > arima_upper(x[7d] offset 6h, 0, "level=0.99")`:   series,
		`time_until(x[7d], 0) <= 12h or x <= 0`:               series,
		`quantile_over_time(0.9, x[1h:1m]) > 1`:               series,
		`sum by (host, team) (rate(x{code="500"}[5m])) > 1`:   `series?select=x{code="500",host="a",team="b"}&at=5000&combine=sum&show=rate`,
		`avg by (host, team) (x) > 1`:                         series + "&combine=mean",
		`anomaly(x[4w], "sensitivity=low", "accept=1d") != 0`: series + "&sensitivity=low",
		`x * on (host) group_left (team) y`:                   `series?select=x{host="a"}&at=5000`,
		`y * on (host) group_right (team) x`:                  `series?select=x{host="a"}&at=5000`,
		`x or y`:                                              query,
		`vector(1)`:                                           query,
		`absent(x)`:                                           query,
		`count_values("team", x)`:                             query,
		`histogram_quantile(0.9, x)`:                          query,
		`label_replace(x, "team", "b", "", "")`:               query,
	} {
		expr, err := promql.NewParser().ParseExpr(text)
		require.NoError(t, err)
		if want == query {
			want = "query?expr=" + text + "&end=1970-01-01T00:00:05Z&start=1969-12-31T18:00:05Z"
		}
		none := labels.EmptyLabels()
		rule := rules.NewAlertingRule("A", expr, 0, 0, labels.FromStrings("severity", "page"), none, none, "", true, nil)
		link, err := url.QueryUnescape(pageLink("base", rule, labels.FromStrings("alertname", "A", "host", "a", "severity", "page", "team", "b"), time.Unix(5, 0)))
		require.NoError(t, err)
		assert.Equal(t, "base/#/"+want, link, text)
	}
}
