package option

import "slices"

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
	Nowcast                        // the argo_* functions
	AnyModel                       // forecast and its bounds
	Score                          // anomaly_score
	Until                          // time_until
	Accuracy                       // forecast_error
	Incident                       // anomaly
	Expected                       // anomaly_expected
	CommandLine                    // almanac forecast

	// Live holds the scopes whose functions keep a model.
	Live = Forecast | Residuals | Regression | Nowcast | AnyModel | Score | Until | Accuracy | detecting

	detecting = Incident | Expected
	choosing  = AnyModel | Score | Until | Accuracy | CommandLine // model= applies
	forecasts = Live&^Nowcast&^detecting | CommandLine
	queries   = Window | Seasonal | Stationarity | Live
	anywhere  = queries | CommandLine
)

// Models lists the values of model=.
var Models = []string{"auto", "arima", "ets", "theta", "croston", "nnar", "lstm", "trend", "naive", "snaive"}

// Detector is the Settings.Model of anomaly and anomaly_expected.
const Detector = "anomaly"

// NoModel is the Settings.Model of the statistics, which fit none.
const NoModel = "statistics"

// model is the kind of model that the scope's callers get if they name none.
func (sc Scope) model(ordered bool) string {
	switch {
	case sc == Window || sc == Stationarity:
		return NoModel
	case sc == Regression:
		return "arimax"
	case sc == Nowcast:
		return "argo"
	case sc&^detecting == 0:
		return Detector
	case sc&(AnyModel|Accuracy|CommandLine) != 0 && !ordered:
		return "auto"
	}
	return "arima"
}

// AppliesTo reports whether the option means something to a value of model=.
func (o Option) AppliesTo(model string) bool {
	return o.models == nil || slices.Contains(o.models, model)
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
