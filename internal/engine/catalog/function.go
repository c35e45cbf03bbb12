// Package catalog is the one table of almanac's PromQL functions. The parser, its
// errors and the manual all read it.
package catalog

import "github.com/almanac/almanac/internal/model/option"

// Function describes one added PromQL function. Its arguments are a range
// vector v, then another, x, and a scalar if it has them, then any number of options.
type Function struct {
	Name    string
	Paired  bool         // it takes x
	Scalar  string       // the scalar argument's name, or empty
	Scope   option.Scope // which options apply
	Help    string
	Example string
}

// Functions lists the added functions in the manual's order.
var Functions = []Function{
	{
		Name: "arima_forecast", Scalar: "h", Scope: option.Forecast,
		Help:    "The value to expect h seconds ahead, by ARIMA with seasons.",
		Example: `arima_forecast(temperature_celsius[7d], 1h)`,
	},
	{
		Name: "arima_lower", Scalar: "h", Scope: option.Forecast,
		Help:    "The lower bound of that forecast.",
		Example: `arima_lower(temperature_celsius[7d], 6h, "level=0.9")`,
	},
	{
		Name: "arima_upper", Scalar: "h", Scope: option.Forecast,
		Help:    "The upper bound of that forecast.",
		Example: `temperature_celsius - arima_upper(temperature_celsius[7d], 0, "level=0.99")`,
	},
	{
		Name: "forecast", Scalar: "h", Scope: option.AnyModel,
		Help:    "The value to expect h seconds ahead, by any model. The default chooses one for you.",
		Example: `forecast(temperature_celsius[7d], 1h)`,
	},
	{
		Name: "forecast_lower", Scalar: "h", Scope: option.AnyModel,
		Help:    "The lower bound of that forecast.",
		Example: `forecast_lower(temperature_celsius[7d], 1h, "model=ets")`,
	},
	{
		Name: "forecast_upper", Scalar: "h", Scope: option.AnyModel,
		Help:    "The upper bound of that forecast.",
		Example: `forecast_upper(temperature_celsius[7d], 1h, "model=snaive", "level=0.8")`,
	},
	{
		Name: "forecast_info", Scope: option.AnyModel,
		Help:    "Like arima_info, for the model that forecast uses. The label model has its name.",
		Example: `forecast_info(temperature_celsius[7d])`,
	},
	{
		Name: "forecast_error", Scalar: "h", Scope: option.Accuracy,
		Help:    "How far off forecast(v, h) has lately been.",
		Example: `forecast_error(temperature_celsius[7d], 1h, "model=theta", "measure=mase")`,
	},
	{
		Name: "anomaly", Scope: option.Incident,
		Help:    "0 while the series is normal. During an incident, its size: 1 or more above normal, or -1 or less below. It needs over two days of history.",
		Example: `anomaly(temperature_celsius[28d], "direction=up")`,
	},
	{
		Name: "anomaly_expected", Scope: option.Expected,
		Help:    "The value that anomaly expects now or, with bound=, an edge of the normal range. It does not follow an incident.",
		Example: `anomaly_expected(temperature_celsius[28d], "bound=upper")`,
	},
	{
		Name: "anomaly_score", Scope: option.Score,
		Help:    "Where the newest sample lies in its band: 0 on the forecast, +1 at the upper bound and -1 at the lower. It is infinite outside a band of no width.",
		Example: `abs(anomaly_score(temperature_celsius[7d], "level=0.99"))`,
	},
	{
		Name: "time_until", Scalar: "threshold", Scope: option.Until,
		Help:    "Seconds until the forecast rises or falls to the threshold, or +Inf if it does not in time.",
		Example: `time_until(temperature_celsius[7d], 3, "bound=lower", "within=1d")`,
	},
	{
		Name: "seasonal_period", Scope: option.Seasonal,
		Help:    "The length of the strongest season in seconds: 86400 for a daily one. A series without one gives no result.",
		Example: `seasonal_period(temperature_celsius[7d])`,
	},
	{
		Name: "stl_trend", Scope: option.Seasonal,
		Help:    "The newest value's trend. STL splits each value into trend, season and remainder.",
		Example: `stl_trend(temperature_celsius[7d])`,
	},
	{
		Name: "stl_seasonal", Scope: option.Seasonal,
		Help:    "What the seasons add to the newest value.",
		Example: `stl_seasonal(temperature_celsius[7d], "season=1d")`,
	},
	{
		Name: "stl_remainder", Scope: option.Seasonal,
		Help:    "The newest value minus its trend and seasons.",
		Example: `stl_remainder(temperature_celsius[7d])`,
	},
	{
		Name: "arimax_forecast", Paired: true, Scalar: "h", Scope: option.Regression,
		Help:    "Forecasts v with the help of up to 256 series of x, by regression with ARIMA errors. It uses future values of x if they are stored, and otherwise forecasts them.",
		Example: `arimax_forecast(heating_watts[7d], temperature_celsius[7d], 6h)`,
	},
	{
		Name: "argo_nowcast", Paired: true, Scope: option.Nowcast,
		Help:    "The present value of a series that is reported late, from its own past and the present values of many series of x.",
		Example: `argo_nowcast(heating_watts[7d], temperature_celsius[7d])`,
	},
	{
		Name: "argo_weights", Paired: true, Scope: option.Nowcast,
		Help:    "The weights that ARGO chose: under stat=\"helper\" with the labels of a series of x, and under stat=\"lag1\" and so on.",
		Example: `argo_weights(heating_watts[7d], temperature_celsius[7d])`,
	},
	{
		Name: "arima_info", Scope: option.Forecast,
		Help:    "The model behind arima_forecast: a series for each order (p, d, q, P, D, Q, period), coefficient (ar1, sma1, ...) and criterion (sigma2, loglik, aic, aicc, bic), under the label stat.",
		Example: `arima_info(temperature_celsius[7d], "order=auto")`,
	},
	{
		Name: "ljung_box_pvalue", Scope: option.Residuals,
		Help:    "The p-value of the Ljung-Box test on that model's residuals. A small one means that the model has missed a pattern.",
		Example: `ljung_box_pvalue(temperature_celsius[7d], "order=(2,0,1)", "slot=1h")`,
	},
	{
		Name: "acf", Scalar: "lag", Scope: option.Window,
		Help:    "The autocorrelation, from -1 to 1: how much the series resembles itself lag slots earlier.",
		Example: `acf(temperature_celsius[7d], 24, "slot=1h")`,
	},
	{
		Name: "pacf", Scalar: "lag", Scope: option.Window,
		Help:    "The partial autocorrelation at a lag: what is left once the shorter lags are allowed for.",
		Example: `pacf(temperature_celsius[7d], 2, "slot=1h")`,
	},
	{
		Name: "ccf", Paired: true, Scalar: "lag", Scope: option.Window,
		Help:    "The correlation of v with x as it was lag slots earlier, for each pair, with the labels of both. A negative lag looks the other way.",
		Example: `ccf(heating_watts[7d], temperature_celsius[7d], 1)`,
	},
	{
		Name: "adf_pvalue", Scope: option.Stationarity,
		Help:    "The p-value of the augmented Dickey-Fuller test. A small one means that the series is stationary.",
		Example: `adf_pvalue(temperature_celsius[7d], "trend=trend")`,
	},
	{
		Name: "pp_pvalue", Scope: option.Stationarity,
		Help:    "The p-value of the Phillips-Perron test. A small one means that the series is stationary.",
		Example: `pp_pvalue(temperature_celsius[7d])`,
	},
	{
		Name: "kpss_pvalue", Scope: option.Stationarity,
		Help:    "The p-value of the KPSS test, from 0.01 to 0.1. A small one means that the series is not stationary.",
		Example: `kpss_pvalue(temperature_celsius[7d])`,
	},
	{
		Name: "ndiffs", Scope: option.Window,
		Help:    "How many differences, 0 to 2, make the series pass the KPSS test.",
		Example: `ndiffs(temperature_celsius[7d])`,
	},
	{
		Name: "nsdiffs", Scope: option.Seasonal,
		Help:    "How many seasonal differences, 0 or 1, the strength of the season calls for.",
		Example: `nsdiffs(temperature_celsius[7d], "season=1d")`,
	},
}

// Lookup finds an added function by name.
func Lookup(name string) (Function, bool) {
	for _, f := range Functions {
		if f.Name == name {
			return f, true
		}
	}
	return Function{}, false
}

// Signature shows how the function is called, without its options.
func (f Function) Signature() string {
	args := "v"
	if f.Paired {
		args += ", x"
	}
	if f.Scalar != "" {
		args += ", " + f.Scalar
	}
	return f.Name + "(" + args + ")"
}
