// Package analysis walks the Box-Jenkins method for one series: explore, identify,
// estimate, check and forecast. Series computes a Report, which is plain data.
//
// A report explains a textbook ARIMA model, whose terms can be read and tested. Its
// forecast is the one that every other entry point gives for the same options, so
// without an order it comes from a second model.
package analysis

import (
	"encoding/json"
	"math"
	"time"

	"github.com/almanac/almanac/internal/model"
)

// Report is all that was found about a series. A part that could not be computed
// is nil. Summary, Trends, Season and Decomposition describe all of Values; the
// later parts describe Values[ModelledFrom:], except Forecast, which is fitted to all.
type Report struct {
	Metric string            `json:"metric"`
	Labels map[string]string `json:"labels"`
	// Problem says why there is no model, if there is none.
	Problem  string    `json:"problem,omitempty"`
	Verdicts []Verdict `json:"verdicts"`
	Queries  []Query   `json:"promql,omitempty"`
	// Rule is a rule file that alerts on an incident in the series.
	Rule string `json:"rule,omitempty"`

	Slot          string         `json:"slot,omitempty"`
	Summary       *Summary       `json:"summary,omitempty"`
	Trends        []Trend        `json:"trends,omitempty"`
	Season        *Season        `json:"season,omitempty"`
	BoxCox        *BoxCox        `json:"box_cox,omitempty"`
	ModelledFrom  int            `json:"modelled_from"`
	Stationarity  *Stationarity  `json:"stationarity,omitempty"`
	Correlations  *Correlations  `json:"correlations,omitempty"`
	Differenced   *Correlations  `json:"differenced_correlations,omitempty"`
	EACF          *EACF          `json:"eacf,omitempty"`
	Model         *Model         `json:"model,omitempty"`
	Residuals     *Residuals     `json:"residuals,omitempty"`
	Forecast      *Forecast      `json:"forecast,omitempty"`
	Times         []int64        `json:"times_ms,omitempty"` // Unix milliseconds, one for each slot
	Values        []Number       `json:"values,omitempty"`
	Decomposition *Decomposition `json:"decomposition,omitempty"`
	Periodogram   *Periodogram   `json:"periodogram,omitempty"`

	Name     string         `json:"-"` // the series as a selector
	Location *time.Location `json:"-"` // the zone to show the times in
	// Panic is the bug behind Problem, if one is, for a log.
	Panic *model.PanicError `json:"-"`
}

// Verdict answers one question in plain words. Advice says what to do, if anything.
type Verdict struct {
	Topic  string `json:"topic"`
	Text   string `json:"text"`
	Advice string `json:"advice,omitempty"`
}

// Query is PromQL that gives the forecast, finds incidents, or uses the textbook model.
type Query struct {
	Purpose string `json:"purpose"`
	Expr    string `json:"expr"`
}

// Summary describes the slots' values.
type Summary struct {
	Count   int    `json:"count"`
	Missing int    `json:"missing"`
	Mean    Number `json:"mean"`
	StdDev  Number `json:"std_dev"`
	Min     Number `json:"min"`
	Q1      Number `json:"q1"`
	Median  Number `json:"median"`
	Q3      Number `json:"q3"`
	Max     Number `json:"max"`
}

// Trend is an explore.Trend, with its shape: linear, quadratic or exponential.
type Trend struct {
	Shape     string `json:"shape"`
	Intercept Number `json:"intercept"`
	Slope     Number `json:"slope"`
	Curvature Number `json:"curvature"`
	R2        Number `json:"r2"`
}

// Season is a repeating pattern. Strength is the share of the variance about the
// trend that it explains, and is missing without a Decomposition.
type Season struct {
	Period   int    `json:"period"` // in slots
	Given    bool   `json:"given"`  // by an option, not found
	Strength Number `json:"strength"`
}

// Decomposition is the STL of a series with a season.
type Decomposition struct {
	Trend     []Number `json:"trend"`
	Seasonal  []Number `json:"seasonal"`
	Remainder []Number `json:"remainder"`
}

// Periodogram is the power at each frequency, in cycles a slot.
type Periodogram struct {
	Frequencies []Number `json:"frequencies"`
	Power       []Number `json:"power"`
}

// BoxCox holds the lambdas that would steady the spread. Likelihood is missing
// for a series with zeros.
type BoxCox struct {
	Guerrero   Number `json:"guerrero"`
	Likelihood Number `json:"likelihood"`
}

// Test is the outcome of a test.
type Test struct {
	Statistic Number `json:"statistic"`
	PValue    Number `json:"p_value"`
	Lags      int    `json:"lags,omitempty"`
}

// Stationarity holds the tests about a mean, and the differences that the series
// needs. Like the correlations, it is for the series after any Box-Cox transform.
type Stationarity struct {
	ADF                 *Test `json:"adf,omitempty"`
	KPSS                *Test `json:"kpss,omitempty"`
	PhillipsPerron      *Test `json:"phillips_perron,omitempty"`
	Differences         int   `json:"ndiffs"`
	SeasonalDifferences int   `json:"nsdiffs"`
}

// Correlations are indexed by lag, from 0. The bands cover 95%.
type Correlations struct {
	ACF           []Number `json:"acf"`
	PACF          []Number `json:"pacf"`
	Band          Number   `json:"white_noise_band"`
	BartlettBands []Number `json:"bartlett_bands"`
}

// EACF is the extended ACF of the differenced series, by AR and then MA order.
type EACF struct {
	Values      [][]Number `json:"values"`
	Significant [][]bool   `json:"significant"`
	Suggested   *[2]int    `json:"suggested_p_q,omitempty"`
}

// Model is the textbook ARIMA model.
type Model struct {
	Name         string        `json:"name"`
	Order        string        `json:"order"` // as order= takes it
	Constant     bool          `json:"constant"`
	Lambda       *float64      `json:"lambda,omitempty"`
	Converged    bool          `json:"converged"`
	Coefficients []Coefficient `json:"coefficients"`
	Sigma2       Number        `json:"sigma2"`
	LogLik       Number        `json:"loglik"`
	AIC          Number        `json:"aic"`
	AICc         Number        `json:"aicc"`
	BIC          Number        `json:"bic"`
	ARRoots      []Root        `json:"ar_roots"`
	MARoots      []Root        `json:"ma_roots"`
	// Candidates are the models that the search tried, best first. There are
	// none if the order was given.
	Candidates []Candidate `json:"candidates"`
	// Notes say why this model stands in for the one asked for, if it does.
	Notes []string `json:"notes,omitempty"`
}

// Coefficient is one estimate.
type Coefficient struct {
	Name   string `json:"name"`
	Value  Number `json:"value"`
	StdErr Number `json:"std_error"`
}

// Root is a root of the AR or MA polynomial. A sound model has them all outside
// the unit circle.
type Root struct {
	Real      Number `json:"real"`
	Imaginary Number `json:"imaginary"`
}

// Candidate is a model that the search tried. AICc is missing if it was rejected.
type Candidate struct {
	Name        string `json:"name"`
	AICc        Number `json:"aicc"`
	Approximate bool   `json:"approximate"`
	Rejected    string `json:"rejected,omitempty"` // why it could not be chosen
}

// Residuals are the model's one-step errors, with their checks.
type Residuals struct {
	LjungBox     *Test         `json:"ljung_box,omitempty"`
	ShapiroWilk  *Test         `json:"shapiro_wilk,omitempty"`
	JarqueBera   *Test         `json:"jarque_bera,omitempty"`
	Runs         *Test         `json:"runs,omitempty"`
	Outliers     []Outlier     `json:"outliers"` // the largest first
	Correlations *Correlations `json:"correlations,omitempty"`
	Values       []Number      `json:"values"`
	QQNormal     []Number      `json:"qq_normal"`
	QQSample     []Number      `json:"qq_sample"`
}

// Outlier is a slot that the model missed by more than chance explains.
type Outlier struct {
	Time  int64  `json:"time_ms"`
	Value Number `json:"value"`
	Score Number `json:"score"` // in standard deviations
}

// Forecast is the path of the slots that follow the series.
type Forecast struct {
	Model string   `json:"model"` // that made it
	Notes []string `json:"notes,omitempty"`
	Level float64  `json:"level"`
	Times []int64  `json:"times_ms"`
	Mean  []Number `json:"mean"`
	Lower []Number `json:"lower"`
	Upper []Number `json:"upper"`
}

// Number is a value that may be missing: NaN in Go, and null in JSON, as is an infinity.
type Number float64

func (n Number) finite() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

func (n Number) abs() Number { return max(n, -n) }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.finite() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func numbers(values []float64) []Number {
	out := make([]Number, len(values))
	for i, v := range values {
		out[i] = Number(v)
	}
	return out
}
