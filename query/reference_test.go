package query

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// readSamples reads a CSV file of times and values, by the name in a first column if there is one.
func readSamples(t *testing.T, path, layout string) map[string][]promql.FPoint {
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	require.NoError(t, err)
	points := map[string][]promql.FPoint{}
	for _, row := range rows[1:] {
		var name string
		if len(row) == 3 {
			name, row = row[0], row[1:]
		}
		at, err := time.Parse(layout, row[0])
		require.NoError(t, err)
		v, err := strconv.ParseFloat(row[1], 64)
		require.NoError(t, err)
		points[name] = append(points[name], promql.FPoint{T: at.UnixMilli(), F: v})
	}
	return points
}

func TestRainfallHasASeasonAndAFloor(t *testing.T) {
	r, rain := newRig(t, Options{}), readSamples(t, shared.Path(t, "data/rainfall.csv"), time.DateOnly)[""]
	r.append(x, rain...)
	for _, end := range []int64{rain[215].T, rain[239].T} {
		require.InDelta(t, 365.2425, r.value("seasonal_period(x[30y])", end)/86400, 1e-9)
		require.Zero(t, slices.Min(r.graph(fmt.Sprintf("arima_lower(x[30y] @ %d, 0)", end/1000), end+31*day, end+365*day, 30*day)))
		require.Greater(t, r.value("arima_forecast(x[30y], 340d)", end), 4*r.value("arima_forecast(x[30y], 100d)", end), "November against March")
	}
}

// TestRainfallStudy reproduces the figures of a 2020 Quy Nhon University study.
func TestRainfallStudy(t *testing.T) {
	rain := readSamples(t, shared.Path(t, "data/rainfall.csv"), time.DateOnly)[""]
	r := newRig(t, Options{})
	r.append(labels.FromStrings("__name__", "rainfall_mm"), rain...)

	const args = `(rainfall_mm[30y] @ 1512086400, 0, "order=(1,0,0)(2,1,1)[12]", "refit=always")`
	year := rain[216:228]
	daily := r.graph("arima_forecast"+args, year[0].T, year[11].T, day)
	require.EqualValues(t, 1, r.fits())
	var squares float64
	for _, month := range year {
		miss := daily[(month.T-year[0].T)/day] - month.F
		squares += miss * miss
	}
	require.InDelta(t, 55.944, math.Sqrt(squares/12), 0.002, "at the optimum; the study prints 55.95")
	require.InDelta(t, 81.8, daily[0], 0.05)
	require.Equal(t, daily[0], daily[30], "January is one slot")
	require.InDelta(t, 574.9, r.value("arima_forecast"+args, year[10].T), 0.05)
	require.InDelta(t, -215.2, r.value("arima_lower"+args, year[0].T), 0.05)
	require.InDelta(t, 378.8, r.value("arima_upper"+args, year[0].T), 0.05)
}

func readReference[T any](t *testing.T, name string) (out T) {
	data, err := os.ReadFile(shared.Path(t, "reference/"+name))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &out))
	return out
}

// referenceRig stores R's series under their names, a day apart, ending at origin.
func referenceRig(t *testing.T) *rig {
	r := newRig(t, Options{})
	type reference struct {
		Series map[string]struct{ Values []*float64 }
	}
	for name, s := range readReference[reference](t, "r.json").Series {
		var points []promql.FPoint
		for i, v := range s.Values {
			if v != nil {
				points = append(points, promql.FPoint{T: origin - int64(len(s.Values)-1-i)*day, F: *v})
			}
		}
		r.append(labels.FromStrings("__name__", name), points...)
	}
	return r
}

func TestStatisticsMatchReferences(t *testing.T) {
	r := referenceRig(t)
	type fromR struct {
		Statistics map[string]struct{ ACF []float64 }
	}
	for name, known := range readReference[fromR](t, "r.json").Statistics {
		for lag, want := range known.ACF {
			require.InDelta(t, want, r.value(fmt.Sprintf("acf(%s[1y], %d)", name, lag), origin), 1e-9)
		}
	}
	type fromStatsmodels struct {
		ADF []struct {
			Series, Trend string
			Rule          string `json:"lag_rule"`
			Lags          int
			P             float64
		}
	}
	cases := readReference[fromStatsmodels](t, "statsmodels.json").ADF
	require.NotEmpty(t, cases)
	for _, c := range cases {
		options := fmt.Sprintf(`"trend=%s"`, c.Trend)
		if c.Rule == "fixed" {
			options += fmt.Sprintf(`, "lags=%d"`, c.Lags)
		}
		require.InDelta(t, c.P, r.value(fmt.Sprintf("adf_pvalue(%s[1y], %s)", c.Series, options), origin), 1e-6, "%+v", c)
	}
}

func TestBoxJenkinsMatchesR(t *testing.T) {
	r := referenceRig(t)
	type fromR struct {
		Series     map[string]struct{ Period int }
		Statistics map[string]struct {
			PACF            []float64
			NDiffs, NSDiffs float64
		}
		CCF struct {
			Lags   []int
			Values []float64
		} `json:"ccf_us_italy"`
		Fits []struct {
			Series          string
			Order, Seasonal [3]int
			Constant        bool
			Lambda          *float64
			XReg            *struct{ Past, Future [][2]float64 }
			Coef, SE        map[string]float64
			LogLik          float64
			Forecast        []float64
			Upper95         []float64
			LjungBox        struct {
				Lag int
				P   float64
			} `json:"ljung_box"`
		}
	}
	known := readReference[fromR](t, "r.json")
	for name, s := range known.Statistics {
		for i, want := range s.PACF {
			require.InDelta(t, want, r.value(fmt.Sprintf("pacf(%s[1y], %d)", name, i+1), origin), 1e-9)
		}
		require.Equal(t, s.NDiffs, r.value("ndiffs("+name+"[1y])", origin))
		require.Equal(t, s.NSDiffs, r.value(fmt.Sprintf(`nsdiffs(%s[1y], "season=%d")`, name, known.Series[name].Period), origin))
	}
	for i, lag := range known.CCF.Lags { // R pairs the two series' first 69 days
		expr := fmt.Sprintf(`ccf(us_cases[69d], (italy_deaths offset 2d)[69d:1d], %d)`, lag)
		require.InDelta(t, known.CCF.Values[i], r.value(expr, origin), 1e-9)
	}
	for _, fit := range known.Fits {
		if len(fit.SE) < len(fit.Coef) {
			continue // PromQL has no subset models
		}
		options := fmt.Sprintf(`"order=(%d,%d,%d)(%d,%d,%d)[12]", "constant=%t", "refit=always"`,
			fit.Order[0], fit.Order[1], fit.Order[2], fit.Seasonal[0], fit.Seasonal[1], fit.Seasonal[2], fit.Constant)
		if fit.Lambda != nil {
			options += fmt.Sprintf(`, "lambda=%g"`, *fit.Lambda)
		}
		v := fit.Series + "[1y]"
		expr := fmt.Sprintf("arima_forecast(%s, 0, %s)", v, options)
		if fit.XReg != nil {
			for i, row := range append(fit.XReg.Past, fit.XReg.Future...) {
				for k, value := range row {
					r.append(labels.FromStrings("__name__", "wave", "k", fmt.Sprint(k)), promql.FPoint{T: origin + int64(i+1-len(fit.XReg.Past))*day, F: value})
				}
			}
			expr = fmt.Sprintf("arimax_forecast(%s, wave[1y], 0, %s)", v, options)
		}
		for i, got := range r.graph(expr, origin+day, origin+12*day, day) {
			require.InDelta(t, fit.Forecast[i], got, 0.005*(fit.Upper95[i]-fit.Forecast[i]), expr)
		}
		if fit.XReg == nil {
			info := map[string]float64{}
			for _, s := range r.vector(fmt.Sprintf("arima_info(%s, %s)", v, options), origin) {
				info[s.Metric.Get("stat")] = s.F
			}
			require.InDelta(t, fit.LogLik, info["loglik"], 0.01, expr)
			require.EqualValues(t, fit.Order[0], info["p"])
			if fit.Lambda != nil {
				// R's start-up residuals are a thousandth of the values, which shows on
				// logarithms. With those set to 0, as ours are, R gives this.
				fit.LjungBox.P = 0.2602
			}
			require.InDelta(t, fit.LjungBox.P, r.value(fmt.Sprintf(`ljung_box_pvalue(%s, %s, "lags=%d")`, v, options, fit.LjungBox.Lag), origin), 0.005, expr)
		}
	}
	require.InDelta(t, 0.050, r.value(`ljung_box_pvalue(italy_deaths[1y], "order=(3,1,3)", "refit=always")`, origin), 0.0005)
	require.Less(t, r.value(`pp_pvalue(rain[1y])`, origin), 0.01)
	require.Equal(t, 0.01, r.value(`kpss_pvalue(italy_deaths[1y])`, origin))
}
