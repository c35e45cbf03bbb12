package ui

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v2"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
	"github.com/almanac/almanac/promql"
)

type rig struct {
	*testing.T
	db  *almanac.DB
	mux *http.ServeMux
}

// newRig hides all of the store but its Querier, as a remote one would.
func newRig(t *testing.T, samples []almanac.Sample) rig { return newRigIn(t, time.UTC, samples) }

func newRigIn(t *testing.T, zone *time.Location, samples []almanac.Sample) rig {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), &almanac.Options{TimeZone: zone.String()})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	require.NoError(t, db.Append(t.Context(), samples...))
	mux := http.NewServeMux()
	for _, route := range Routes(Config{Queryable: storage.QueryableFunc(db.Storage().Querier), Engine: db.Engine(), Timeout: time.Minute, Zone: zone}) {
		mux.Handle(route.Method+" "+route.Path, route.Handler)
	}
	return rig{t, db, mux}
}

func (r rig) call(path string, pairs ...string) *httptest.ResponseRecorder {
	form := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		form.Add(pairs[i], pairs[i+1])
	}
	answer := httptest.NewRecorder()
	r.mux.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, path+"?"+form.Encode(), nil))
	return answer
}

func get[T any](r rig, path string, pairs ...string) (result T) {
	r.Helper()
	answer := r.call(path, pairs...)
	require.Equal(r, http.StatusOK, answer.Code, answer.Body.String())
	require.NoError(r, json.Unmarshal(answer.Body.Bytes(), &result))
	return result
}

// sales gives each shop n samples, of which the ith is i*i.
func sales(n int, at func(i int) time.Time, shops ...map[string]string) (samples []almanac.Sample) {
	for _, shop := range shops {
		for i := range n {
			samples = append(samples, almanac.Sample{Metric: "sales", Labels: shop, Time: at(i), Value: float64(i * i)})
		}
	}
	return samples
}

var sunday = time.Date(1961, 1, 1, 0, 0, 0, 0, time.UTC)

func daily(i int) time.Time { return sunday.AddDate(0, 0, i) }

func TestEverySpacingOpensOnItsDataAndMatchesItsPromQL(t *testing.T) {
	const n, horizon = 40, 5
	for name, at := range map[string]func(int) time.Time{
		"seconds":   func(i int) time.Time { return time.Unix(1_700_000_010+15*int64(i), 0) },
		"7 minutes": func(i int) time.Time { return time.Unix(420*(4_000_000+int64(i)), 0) },
		"hours":     func(i int) time.Time { return sunday.Add(time.Duration(i) * time.Hour) },
		"days":      daily,
		"weeks":     func(i int) time.Time { return sunday.AddDate(0, 0, 7*i) },
		"months":    func(i int) time.Time { return sunday.AddDate(0, i, 0) },
		"years":     func(i int) time.Time { return sunday.AddDate(i, 0, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, sales(n, at, map[string]string{"shop": "a"}, map[string]string{"shop": "b"}))
			for _, c := range []struct {
				selector, show string
				points         int
				last           number
			}{{`sales{shop="a"}`, "value", n, 39 * 39}, {`sales{shop="a"}`, "change", n - 1, 77}, {"sales", "value", n, 2 * 39 * 39}, {"sales", "change", n - 1, 2 * 77}} {
				form := []string{"select", c.selector, "show", c.show, "model", "trend", "horizon", fmt.Sprint(horizon), "range", "all"}
				h := get[history](r, "/ui/history", form...)
				require.Len(t, h.Values, c.points, c)
				require.Equal(t, c.last, h.Values[c.points-1], c)
				require.Equal(t, at(n-1).UnixMilli(), h.Times[c.points-1], c)

				f := get[forecast](r, "/ui/forecast", form...)
				require.Len(t, f.Times, horizon, "%v: %v", c, f.Notes)
				for i, ms := range f.Times {
					require.Equal(t, at(n+i).UnixMilli(), ms, c)
				}
				if c.show == "change" { // the changes lie on a line
					require.InEpsilon(t, float64(c.last)*87/77, float64(f.Forecast), 1e-6, c)
				}
				p := page{Config: Config{Queryable: r.db.Storage(), Engine: r.db.Engine()}}
				for i, path := range [][]number{f.Mean, f.Lower, f.Upper} {
					got, _, _, err := p.evaluate(t.Context(), f.Queries[i], f.At, f.At, 1)
					require.NoError(t, err)
					require.Equal(t, []float64{float64(path[horizon-1])}, got.Values, f.Queries[i])
				}
			}
			table := get[seriesTable](r, "/ui/table", "metric", "sales", "show", "value")
			require.Equal(t, []number{38 * 38, 39 * 39}, table.Rows[1].Recent[recentSlots-2:])
			require.Equal(t, table.Until, get[outlook](r, "/ui/outlook", "select", "sales", "show", "value", "model", "naive", "until", fmt.Sprint(table.Until)).Time)
		})
	}
}

func TestThePageFitsTheWholeWindowAndItsRuleDoesNot(t *testing.T) {
	samples := sales(40, daily, nil)
	samples[20].Value = 300 // a counter would not dip
	r := newRig(t, samples)
	f := get[forecast](r, "/ui/forecast", "select", "sales", "model", "trend", "horizon", "5d")
	require.Equal(t, `forecast(sales[3y], 5d, "model=trend", "refit=always")`, f.Queries[0])
	require.Contains(t, get[builtRule](r, "/ui/rule", "select", "sales", "model", "trend").File, "expr: anomaly(sales[3y]) != 0\n")
}

func TestPreviewSaysWhereAWideFileHasItsTimes(t *testing.T) {
	const file = "Country,Lat,1/22/20,1/23/20\nPeru,-9.2,1,2\n"
	receipt, err := Upload(t.Context(), newRig(t, nil).db.Storage(), url.Values{}, []byte(file))
	require.NoError(t, err)
	require.Equal(t, "a column per date, month first", receipt.Times)
	require.Equal(t, []string{`upload.csv: column "Lat" has no date for a header and is skipped`}, receipt.Notes)
}

func TestACountryDoesNotTakeInItsProvinces(t *testing.T) {
	r := newRig(t, sales(10, daily, map[string]string{"country": "fr"}, map[string]string{"country": "fr", "province": "x"}))
	for by, want := range map[string]number{"": 81, "country": 162} {
		for _, row := range get[seriesTable](r, "/ui/table", "metric", "sales", "by", by).Rows {
			require.Equal(t, want, row.Recent[recentSlots-1])
			require.Equal(t, want, get[history](r, "/ui/history", "select", row.Select).Values[9])
		}
	}
}

func TestOutlookNeverCallsAnOldReadingLive(t *testing.T) {
	var samples []almanac.Sample
	for metric, last := range map[string]float64{"high": 50, "low": -50, "normal": 0} {
		for i := range 60 {
			samples = append(samples, almanac.Sample{Metric: metric, Time: daily(i), Value: math.Sin(float64(i * i))})
		}
		samples[len(samples)-1].Value = last
	}
	r := newRig(t, samples)
	require.Greater(t, get[rowOutlook](r, "/ui/outlook", "select", "high").Size, number(1))
	require.Less(t, get[rowOutlook](r, "/ui/outlook", "select", "low").Size, number(-1))
	require.Equal(t, status{Live: false, Last: daily(59).UnixMilli(), Size: 0}, get[rowOutlook](r, "/ui/outlook", "select", "normal").status)
}

func TestAnyNameIsQuotedInPromQLAndYAML(t *testing.T) {
	parts := []string{`"`, `\`, "'", "\n", "}", "{{ x }}", ": ", " #", "é", "`", "inf", "on", "sum", "a", ".", "\x00", "  ", strings.Repeat("long ", 20)}
	random := rand.New(rand.NewPCG(1, 2))
	text := func() (s string) {
		for range 1 + random.IntN(3) {
			s += parts[random.IntN(len(parts))]
		}
		return s
	}
	for range 500 {
		name := text()
		want := labels.FromStrings("__name__", text(), name, text())
		matchers, err := promql.NewParser().ParseMetricSelector(exactly(want, []string{"__name__", name}))
		require.NoError(t, err, want)
		require.Len(t, matchers, 2)
		for _, m := range matchers {
			require.Equal(t, want.Get(m.Name), m.Value)
		}
		offered, err := alertrule.For(t.Context(), alertrule.Series{Matchers: matchers, Slot: slot.Size{Millis: slot.Minute}})
		require.NoError(t, err)
		rule := offered.File
		var file struct {
			Groups []struct{ Rules []struct{ Expr string } }
		}
		require.NoError(t, yaml.Unmarshal([]byte(rule), &file))
		require.Contains(t, file.Groups[0].Rules[0].Expr, alertrule.Selector(matchers))
		_, err = promql.NewParser().ParseExpr(file.Groups[0].Rules[0].Expr)
		require.NoError(t, err, rule)
	}
}

func TestALargeMetricIsCutAndFitsNothing(t *testing.T) {
	var shops []map[string]string
	for i := range maxListed + 50 {
		shops = append(shops, map[string]string{"shop": fmt.Sprint(i)})
	}
	r := newRig(t, sales(3, daily, shops...))
	table := get[seriesTable](r, "/ui/table", "metric", "sales")
	require.True(t, table.Truncated)
	require.True(t, get[history](r, "/ui/history", "select", "sales").Slow)
	require.Len(t, table.Rows, maxListed)
	require.Zero(t, get[liveModels](r, "/ui/models").Count)
}

func TestBadLinksAreExplained(t *testing.T) {
	r := newRig(t, sales(1, daily, nil))
	for want, form := range map[string][]string{
		"does not name a series": {"select", "sales{"},
		"no series with numbers": {"select", "nothing"},
		"a time such as 6h":      {"select", "sales", "horizon", "0"},
		"up to 200 years":        {"select", "sales", "window", "1000y"},
		"value, change or rate":  {"select", "sales", "show", "x"},
		"snaive":                 {"select", "sales", "model", `x")`},
	} {
		for _, path := range []string{"/ui/history", "/ui/forecast", "/ui/outlook", "/ui/normal", "/ui/rule", "/ui/diagnostics", "/ui/backtest"} {
			answer := r.call(path, form...)
			require.Equal(t, http.StatusBadRequest, answer.Code)
			require.Contains(t, answer.Body.String(), want)
		}
	}
	f := get[forecast](r, "/ui/forecast", "select", "sales")
	require.Empty(t, f.Times)
	require.NotEmpty(t, f.Notes, "one sample gives no forecast, and a reason")
	require.Equal(t, http.StatusBadRequest, r.call("/ui/backtest", "select", "sales").Code)
	require.Contains(t, r.call("/").Header().Get("Content-Security-Policy"), "default-src 'none'")
}

func FuzzChart(f *testing.F) {
	for _, seed := range [][4]float64{{0, 1, 0, 0}, {1.7e12, 1.7e12 + 2, 1e15, 1e15 + 1}, {-6e13, 2e14, -1e149, 1e149}, {0, 1e-9, 1e-320, 2e-320}, {0, 9, 1e12, 1e12}} {
		f.Add(seed[0], seed[1], seed[2], seed[3], true)
		f.Add(seed[0], seed[1], seed[2], seed[3], false)
	}
	f.Fuzz(func(t *testing.T, from, to, a, b float64, isTime bool) {
		c := chart{Width: 600, Height: 300, Time: isTime, From: from, To: to}
		for _, kind := range []string{"line", "band", "dots", "dashed"} {
			c.Layers = append(c.Layers, layer{Kind: kind, X: []float64{from, to}, Y: []*float64{&a, &b}, Y2: []*float64{&b, nil}})
		}
		c.Log = !isTime
		c.Layers = append(c.Layers, layer{Kind: "shade", X: []float64{a, b, from}})
		body, _ := json.Marshal(c) // empty for NaN
		d, err := drawChart(t.Context(), httptest.NewRequest(http.MethodPost, "/", strings.NewReader(string(body))))
		if err != nil {
			require.Regexp(t, "read the chart|too wide|too large", err.Error())
			return
		}
		require.NotRegexp(t, "style=|NaN", d.SVG)
		require.True(t, d.Min < min(a, b) && max(a, b) < d.Max && d.Left < d.Right, "%+v", d)
	})
}
