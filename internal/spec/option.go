package spec

import (
	"errors"
	"strconv"
	"time"

	"github.com/prometheus/common/model"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/slot"
)

// Scope is a kind of caller. It decides which options apply.
type Scope uint

// The scopes.
const (
	Window       Scope = 1 << iota // statistics of a window
	Seasonal                       // those that depend on a season
	Stationarity                   // tests for a unit root
	Forecast                       // the arima_* functions
	Residuals                      // tests of their model's residuals
	Regression                     // arimax_forecast
	CommandLine                    // almanac forecast

	// Live holds every option that can shape a live model.
	Live      = Forecast | Residuals | Regression
	queries   = Window | Seasonal | Stationarity | Live
	forecasts = Live | CommandLine
	anywhere  = queries | CommandLine
)

// Option describes one "key=value" option.
type Option struct {
	Name    string
	Values  string // what it accepts
	Default string
	Help    string

	scopes Scope
	// readout marks an option that changes how a model is read, not the model.
	readout bool
	// set stores a value, or says why not. errInvalid leaves that to Values.
	set func(s *Settings, value string) error
}

var errInvalid = errors.New("invalid value")

// Options lists every option in the manual's order.
var Options = []Option{
	{
		Name: "level", Values: "a share between 0 and 1, such as 0.99", Default: "0.95",
		Help:   "Coverage of the bounds.",
		scopes: Forecast | CommandLine, readout: true,
		set: func(s *Settings, v string) (err error) {
			s.Level, err = strconv.ParseFloat(v, 64)
			return valid(err == nil && s.Level > 0 && s.Level < 1)
		},
	},
	{
		Name: "model", Values: "auto or arima", Default: "auto",
		Help:   "The kind of model.",
		scopes: CommandLine,
		set:    func(_ *Settings, v string) error { return valid(v == "auto" || v == "arima") },
	},
	{
		Name: "order", Values: "(p,d,q), (p,d,q)(P,D,Q)[period] or auto", Default: "none",
		Help:   "Asks for the textbook ARIMA model of that order, with Gaussian bounds for the slot's value.",
		scopes: forecasts,
		set: func(s *Settings, v string) error {
			s.Textbook = true
			if v == "auto" {
				return nil
			}
			order, err := arima.ParseOrder(v)
			s.Order = &order
			return err
		},
	},
	{
		Name: "constant", Values: "true or false", Default: "a mean if nothing is differenced; searched under order=auto",
		Help:   "Whether a model with an order has a mean or, once differenced, a drift.",
		scopes: forecasts,
		set: func(s *Settings, v string) error {
			s.Constant = new(v == "true")
			return valid(v == "true" || v == "false")
		},
	},
	{
		Name: "season", Values: "a span such as 1d, a count of slots such as 12, or none", Default: "12 months, 4 quarters, 7 days or 24 hours, by the slot",
		Help:   "The length of the season.",
		scopes: forecasts | Seasonal,
		set:    setSeasons,
	},
	{
		Name: "lambda", Values: "a number from -2 to 2, or auto", Default: "none",
		Help:   "Fits the model to the Box-Cox power of the values, where 0 is the logarithm. auto uses Guerrero's method.",
		scopes: forecasts,
		set: func(s *Settings, v string) error {
			if s.AutoLambda = v == "auto"; s.AutoLambda {
				return nil
			}
			lambda, err := strconv.ParseFloat(v, 64)
			s.Lambda = &lambda
			return valid(err == nil && lambda >= -2 && lambda <= 2)
		},
	},
	{
		Name: "slot", Values: "a span such as 5m, 1d, 1w, 1mo, 1q or 1y", Default: "the subquery's step, or the samples' usual spacing",
		Help:   "The size of the slots that samples are put in.",
		scopes: anywhere,
		set: func(s *Settings, v string) (err error) {
			s.Slot, err = slot.ParseSize(v)
			return valid(err == nil)
		},
	},
	{
		Name: "agg", Values: "mean or sum", Default: "mean",
		Help:   "How the samples in a slot are combined.",
		scopes: anywhere,
		set: func(s *Settings, v string) error {
			s.Sum = v == "sum"
			return valid(s.Sum || v == "mean")
		},
	},
	{
		Name: "tz", Values: "an IANA time zone, such as Asia/Ho_Chi_Minh", Default: "UTC",
		Help:   "The time zone that slots are aligned in.",
		scopes: anywhere,
		set: func(s *Settings, v string) (err error) {
			s.Zone, err = loadZone(v)
			return err
		},
	},
	{
		Name: "refit", Values: "always, or a duration such as 6h", Default: "about a tenth of the window",
		Help:   "How often the coefficients are estimated.",
		scopes: Live,
		set: func(s *Settings, v string) (err error) {
			if s.RefitAlways = v == "always"; !s.RefitAlways {
				s.Refit, err = parseMillis(v)
			}
			return err
		},
	},
	{
		Name: "max_age", Values: "a duration such as 1h", Default: "the window",
		Help:   "Results end when the newest usable sample is older than this.",
		scopes: queries, readout: true,
		set: func(s *Settings, v string) (err error) {
			s.MaxAge, err = parseMillis(v)
			return err
		},
	},
	{
		Name: "trend", Values: "none, constant or trend", Default: "constant",
		Help:   "The deterministic terms of the test's regression. KPSS has at least a constant.",
		scopes: Stationarity,
		set: func(s *Settings, v string) error {
			trend, ok := map[string]stattest.Trend{"none": stattest.NoTrend, "constant": stattest.Constant, "trend": stattest.LinearTrend}[v]
			s.Trend = trend
			return valid(ok)
		},
	},
	{
		Name: "lags", Values: "a whole number from 0 to 200", Default: "ADF: by AIC; KPSS and Phillips-Perron: by the length; Ljung-Box: 10, or two seasons",
		Help:   "The number of lags in the test.",
		scopes: Stationarity | Residuals, readout: true,
		set: func(s *Settings, v string) error {
			n, err := strconv.Atoi(v)
			s.Lags = &n
			return valid(err == nil && n >= 0 && n <= 200)
		},
	},
}

// Options lists the options that apply in the scope.
func (sc Scope) Options() []Option {
	var options []Option
	for _, o := range Options {
		if o.scopes&sc != 0 {
			options = append(options, o)
		}
	}
	return options
}

func valid(ok bool) error {
	if ok {
		return nil
	}
	return errInvalid
}

func parseMillis(v string) (int64, error) {
	d, err := model.ParseDuration(v)
	millis := time.Duration(d).Milliseconds()
	return millis, valid(err == nil && millis > 0)
}

// loadZone refuses "Local" and its kin, which would make a result depend on the machine.
func loadZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	return zone, valid(err == nil && name != "" && name != "Local" && name != "localtime")
}

func setSeasons(s *Settings, v string) error {
	s.Seasons = []Season{}
	if v == "none" {
		return nil
	}
	if n, err := strconv.Atoi(v); err == nil {
		s.Seasons = append(s.Seasons, Season{Slots: n})
		return valid(n >= 1 && n <= MaxChosenSlots)
	}
	size, err := slot.ParseSize(v)
	s.Seasons = append(s.Seasons, Season{Size: size})
	return valid(err == nil)
}
