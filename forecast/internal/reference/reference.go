// Package reference reads R's and statsmodels' results for the forecast tests.
package reference

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// Values is a series in which JSON's null is NaN.
type Values []float64

// UnmarshalJSON implements json.Unmarshaler.
func (v *Values) UnmarshalJSON(data []byte) error {
	var cells []*float64
	if err := json.Unmarshal(data, &cells); err != nil {
		return err
	}
	*v = make(Values, len(cells))
	for i, cell := range cells {
		(*v)[i] = math.NaN()
		if cell != nil {
			(*v)[i] = *cell
		}
	}
	return nil
}

// Fit is one result of R's Arima.
type Fit struct {
	Series                                       string
	Order, Seasonal                              [3]int
	Constant                                     bool
	Lambda                                       *float64
	Xreg                                         *struct{}
	Coef, SE                                     map[string]float64
	Sigma2, LogLik, AIC, AICc, BIC               float64
	Forecast, Lower80, Upper80, Lower95, Upper95 []float64
}

// Statistics is R's description of one series.
type Statistics struct {
	ACF, PACF []float64
	ADF       struct {
		Lags                  int
		None, Constant, Trend float64
		TrendTableP           float64 `json:"trend_table_p"`
	}
	PhillipsPerron struct {
		Lags int
		ZTau float64 `json:"z_tau"`
	} `json:"phillips_perron"`
	ShapiroWilk       struct{ W, P float64 }         `json:"shapiro_wilk"`
	Runs              struct{ Z, P float64 }         `json:"runs_about_median"`
	JarqueBera        struct{ Statistic, P float64 } `json:"jarque_bera"`
	Guerrero          *float64                       `json:"boxcox_guerrero"`
	ClassicalSeasonal []float64                      `json:"classical_seasonal"`
	YuleWalker3       []float64                      `json:"yule_walker_3"`
	KPSS              struct {
		Lags         int
		Level, Trend float64
	}
	NDiffs, NSDiffs int
	STL             *struct{ Seasonal, Trend, Remainder []float64 } `json:"stl_s11"`
	AutoARIMA       struct {
		Model string
		AICc  float64
	} `json:"auto_arima"`
}

// Results is the content of r.json.
type Results struct {
	Series map[string]struct {
		Period int
		Values Values
	}
	Fits       []Fit
	Statistics map[string]Statistics
	CCF        struct{ Values []float64 } `json:"ccf_us_italy"`
}

// R returns R's results.
func R(tb testing.TB) Results { return Load[Results](tb, "reference/r.json") }

// Load decodes a shared JSON file.
func Load[T any](tb testing.TB, name string) T {
	tb.Helper()
	data, err := os.ReadFile(shared.Path(tb, name))
	require.NoError(tb, err)
	var out T
	require.NoError(tb, json.Unmarshal(data, &out))
	return out
}

// Table returns the values in the last column of a shared CSV file. With more
// than two columns, the first one names the series.
func Table(tb testing.TB, name string) [][]float64 {
	tb.Helper()
	file, err := os.Open(shared.Path(tb, name))
	require.NoError(tb, err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	require.NoError(tb, err)
	var all [][]float64
	for i, row := range rows[1:] {
		if i == 0 || len(row) > 2 && row[0] != rows[i][0] {
			all = append(all, nil)
		}
		v, err := strconv.ParseFloat(row[len(row)-1], 64)
		require.NoError(tb, err)
		all[len(all)-1] = append(all[len(all)-1], v)
	}
	return all
}
