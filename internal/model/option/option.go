// Package option is the one table of the "key=value" options that functions and
// commands take. The parser, its errors, the command line and the manual all read it.
package option

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model/holiday"
	"github.com/almanac/almanac/internal/model/slot"
)

// Option describes one "key=value" option.
type Option struct {
	Name    string
	Values  string // what it accepts
	Default string
	Help    string

	scopes Scope
	// models, if set, are the only values of model= that it goes with.
	models []string
	// readout holds the scopes in which it changes how a model is read, not the model.
	readout Scope
	// set stores a value, or says why not. errInvalid leaves that to Values.
	set func(s *Settings, value string) error
}

var errInvalid = errors.New("invalid value")

// Options lists every option in the manual's order.
var Options = []Option{
	{
		Name: "level", Values: "a share between 0 and 1, such as 0.99", Default: "0.95",
		Help:   "The share of values that the band should hold.",
		scopes: Forecast | choosing, readout: anywhere,
		set: func(s *Settings, v string) (err error) {
			s.Level, err = strconv.ParseFloat(v, 64)
			return valid(err == nil && s.Level > 0 && s.Level < 1)
		},
	},
	{
		Name: "model", Values: strings.Join(Models, ", "), Default: "auto; arima with an order, and for anomaly_score and time_until",
		Help:   "The kind of model.",
		scopes: choosing, readout: anywhere, // Settings.Model tells models apart
		set: oneOf(func(s *Settings) *string { return &s.Model }, Models...),
	},
	{
		Name: "order", Values: "(p,d,q), (p,d,q)(P,D,Q)[period] or auto", Default: "none",
		Help:   "Asks for the textbook ARIMA model of this order, as in R.",
		scopes: forecasts, models: []string{"arima"},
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
		scopes: forecasts, models: []string{"arima"},
		set: func(s *Settings, v string) error {
			s.Constant = new(v == "true")
			return valid(v == "true" || v == "false")
		},
	},
	{
		Name: "season", Values: "up to three spans such as 1d,1w, a count of slots such as 12, or none", Default: "found; under order=auto, 12 months, 4 quarters, 7 days or 24 hours, by the slot",
		Help:   "The lengths of the seasons.",
		scopes: forecasts | detecting | Seasonal,
		set:    setSeasons,
	},
	{
		Name: "holidays", Values: "countries such as US, dates of every year such as 12-24 and single dates such as 2027-03-05, separated by commas", Default: "none",
		Help:   "Days off, for the default forecast and for anomaly.",
		scopes: forecasts&^Regression | detecting, models: []string{"auto", "arima"},
		set: func(s *Settings, v string) (err error) {
			s.Holidays, err = holiday.Parse(v)
			return err
		},
	},
	{
		Name: "exclude", Values: "spans such as 2027-01-05T10:00Z/2027-01-05T14:00Z or 2027-01-05/2027-01-07, separated by commas", Default: "none",
		Help:   "Spans of time that the model does not learn from.",
		scopes: Live | CommandLine,
		set: func(s *Settings, v string) (err error) {
			s.Exclude, err = parseSpans(v, s.Zone)
			return err
		},
	},
	{
		Name: "wrap", Values: "a positive number such as 360", Default: "none",
		Help:   "The values are angles, and this is a full turn.",
		scopes: forecasts | detecting,
		set: func(s *Settings, v string) (err error) {
			s.Wrap, err = strconv.ParseFloat(v, 64)
			return valid(err == nil && s.Wrap > 0 && !math.IsInf(s.Wrap, 1))
		},
	},
	{
		Name: "lambda", Values: "a number from -2 to 2, or auto", Default: "none; without an order, logarithms if they fit clearly better",
		Help:   "A Box-Cox transform, for swings that grow with the level: 0 is the logarithm, 0.5 the square root.",
		scopes: forecasts,
		set: func(s *Settings, v string) error {
			if v == "auto" {
				s.AutoLambda = true
				return nil
			}
			lambda, err := strconv.ParseFloat(v, 64)
			s.Lambda = &lambda
			return valid(err == nil && lambda >= -2 && lambda <= 2)
		},
	},
	{
		Name: "min", Values: "a number, or none", Default: "without an order, 0 for a rate and for values that sit on zero; else none",
		Help:   "No forecast or bound is below this.",
		scopes: forecasts,
		set: func(s *Settings, v string) (err error) {
			s.Min, err = parseLimit(v, -1)
			return err
		},
	},
	{
		Name: "max", Values: "a number, or none", Default: "none",
		Help:   "No forecast or bound is above this.",
		scopes: forecasts,
		set: func(s *Settings, v string) (err error) {
			s.Max, err = parseLimit(v, 1)
			return err
		},
	},
	{
		Name: "bound", Values: "lower or upper", Default: "the forecast, or the expected value, itself",
		Help:   "The bound that time_until follows, or the edge of normal that anomaly_expected gives.",
		scopes: Until | Expected, readout: anywhere,
		set: oneOf(func(s *Settings) *string { return &s.Bound }, "lower", "upper"),
	},
	{
		Name: "within", Values: "a duration such as 1d", Default: "the window",
		Help:   "How far ahead time_until looks.",
		scopes: Until, readout: anywhere,
		set: func(s *Settings, v string) (err error) {
			s.Within, err = parseMillis(v)
			return err
		},
	},
	{
		Name: "sensitivity", Values: "low, medium or high", Default: "medium",
		Help:   "How readily anomaly opens an incident. Each step up catches more, and pages more often for nothing.",
		scopes: detecting,
		set:    signOf(func(s *Settings) *int { return &s.Sensitivity }, "low", "medium", "high"),
	},
	{
		Name: "direction", Values: "up, down or both", Default: "both",
		Help:   "Whether rises are incidents, or falls, or both.",
		scopes: detecting,
		set:    signOf(func(s *Settings) *int { return &s.Direction }, "down", "both", "up"),
	},
	{
		Name: "min_change", Values: "a number such as 5, or a share of the expected value such as 20%", Default: "none",
		Help:   "Smaller departures from the expected value are normal.",
		scopes: detecting,
		set:    setMinChange,
	},
	{
		Name: "accept", Values: "a duration such as 12h", Default: "6h, or 12 slots if that is longer",
		Help:   "A change that lasts this long becomes the new normal.",
		scopes: detecting,
		set: func(s *Settings, v string) (err error) {
			s.Accept, err = parseMillis(v)
			return err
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
		Name: "agg", Values: "mean, sum or hold", Default: "mean",
		Help:   "How the samples in a slot are combined. Use hold for a sensor that reports only changes.",
		scopes: anywhere,
		set: func(s *Settings, v string) error {
			s.Sum = v == "sum"
			s.Hold = v == "hold"
			return valid(s.Sum || s.Hold || v == "mean")
		},
	},
	{
		Name: "tz", Values: "an IANA time zone, such as Asia/Ho_Chi_Minh", Default: "the server's --tz, or else UTC",
		Help:   "The time zone whose clock the slots and seasons follow.",
		scopes: anywhere,
		set: func(s *Settings, v string) error {
			zone, ok := slot.LoadZone(v)
			s.Zone = zone
			return valid(ok)
		},
	},
	{
		Name: "refit", Values: "always, or a duration such as 6h", Default: "about a tenth of the window",
		Help:   "How often the coefficients are estimated.",
		scopes: Live,
		set: func(s *Settings, v string) (err error) {
			s.RefitAlways = v == "always"
			if !s.RefitAlways {
				s.Refit, err = parseMillis(v)
			}
			return err
		},
	},
	{
		Name: "max_age", Values: "a duration such as 1h", Default: "the window; for anomaly, five minutes or three slots, whichever is longer",
		Help:   "Results end when the newest usable sample is older than this.",
		scopes: queries, readout: anywhere,
		set: func(s *Settings, v string) (err error) {
			s.MaxAge, err = parseMillis(v)
			return err
		},
	},
	{
		Name: "trend", Values: "none, constant or trend", Default: "constant",
		Help:   "What a test lets the series vary around: zero (not in KPSS), a constant or a line.",
		scopes: Stationarity, readout: Stationarity,
		set: func(s *Settings, v string) error {
			trend, ok := map[string]stattest.Trend{"none": stattest.NoTrend, "constant": stattest.Constant, "trend": stattest.LinearTrend}[v]
			s.Trend = trend
			return valid(ok)
		},
	},
	{
		Name: "lags", Values: "a whole number from 0 to 200",
		Default: "ADF and nnar: by AIC; KPSS and Phillips-Perron: by the length; Ljung-Box: 10, or two seasons; ARGO: 52",
		Help:    "The number of lags in a test, or of the latest slots that nnar or ARGO reads.",
		scopes:  Stationarity | Residuals | Nowcast | choosing, readout: Stationarity | Residuals, models: []string{"nnar"},
		set: whole(0, 200, func(s *Settings) *int { s.Lags = new(0); return s.Lags }),
	},
	{
		Name: "seasonal_lags", Values: "a whole number from 1 to 10", Default: "1",
		Help:   "The number of past seasons that nnar reads.",
		scopes: choosing, models: []string{"nnar"},
		set: whole(1, 10, func(s *Settings) *int { return &s.SeasonalLags }),
	},
	{
		Name: "decay", Values: "a number from 0 to 1000", Default: "0",
		Help:   "The weight decay of nnar.",
		scopes: choosing, models: []string{"nnar"},
		set: func(s *Settings, v string) (err error) {
			s.Decay, err = strconv.ParseFloat(v, 64)
			return valid(err == nil && s.Decay >= 0 && s.Decay <= 1000)
		},
	},
	{
		Name: "units", Values: "a whole number from 1 to 256", Default: "nnar: half of its inputs; lstm: 50",
		Help:   "The size of a network's hidden layer.",
		scopes: choosing, models: []string{"nnar", "lstm"},
		set: whole(1, 256, func(s *Settings) *int { return &s.Units }),
	},
	{
		Name: "look_back", Values: "a whole number from 1 to 512", Default: "12",
		Help:   "The number of slots that lstm reads for a forecast.",
		scopes: choosing, models: []string{"lstm"},
		set: whole(1, 512, func(s *Settings) *int { return &s.LookBack }),
	},
	{
		Name: "epochs", Values: "a whole number from 1 to 10000", Default: "200, or fewer on a long series",
		Help:   "The most passes that lstm makes over the data.",
		scopes: choosing, models: []string{"lstm"},
		set: whole(1, 10_000, func(s *Settings) *int { return &s.Epochs }),
	},
	{
		Name: "batch_size", Values: "a whole number from 1 to 1024", Default: "16",
		Help:   "The examples in each of lstm's training steps.",
		scopes: choosing, models: []string{"lstm"},
		set: whole(1, 1024, func(s *Settings) *int { return &s.BatchSize }),
	},
	{
		Name: "training", Values: "a whole number from 10 to 4096", Default: "104",
		Help:   "The number of latest slots that ARGO is fitted to.",
		scopes: Nowcast,
		set:    whole(10, MaxSlots, func(s *Settings) *int { return &s.Training }),
	},
	{
		Name: "transform", Values: "logit, log or none", Default: "logit for shares, log for other positive values",
		Help:   "The scale that ARGO regresses v on.",
		scopes: Nowcast,
		set:    oneOf(func(s *Settings) *string { return &s.Transform }, "logit", "log", "none"),
	},
	{
		Name: "penalty", Values: "l1, l2 or elastic_net", Default: "l1",
		Help:   "ARGO's penalty, whose strength is chosen by cross-validation.",
		scopes: Nowcast,
		set:    oneOf(func(s *Settings) *string { return &s.Penalty }, "l1", "l2", "elastic_net"),
	},
	{
		Name: "separate_penalties", Values: "true or false", Default: "false",
		Help:   "Whether ARGO penalises the past of v and the series of x separately.",
		scopes: Nowcast,
		set: func(s *Settings, v string) error {
			s.SeparatePenalties = v == "true"
			return valid(v == "true" || v == "false")
		},
	},
	{
		Name: "measure", Values: strings.Join(accuracy.Measures(), ", "), Default: "rmse",
		Help:   "How forecast_error sums up the errors.",
		scopes: Accuracy, readout: anywhere,
		set: oneOf(func(s *Settings) *string { return &s.Measure }, accuracy.Measures()...),
	},
	{
		Name: "holdout", Values: "a share from 0 to 0.4", Default: "0.2",
		Help:   "How much of the window's end forecast_error is measured on.",
		scopes: Accuracy, readout: anywhere,
		set: func(s *Settings, v string) (err error) {
			s.Holdout, err = strconv.ParseFloat(v, 64)
			return valid(err == nil && s.Holdout > 0 && s.Holdout <= 0.4)
		},
	},
}
