// Package spec is the one table of almanac's PromQL functions and their options.
// The parser, its errors, the command line and the manual all read it.
package spec

// Function describes one added PromQL function. Its arguments are a range
// vector v, then another, x, and a scalar if it has them, then any number of options.
type Function struct {
	Name    string
	Paired  bool   // it takes x
	Scalar  string // the scalar argument's name, or empty
	Scope   Scope  // which options apply
	Help    string
	Example string
}

// Functions lists the added functions in the manual's order.
var Functions = []Function{
	{
		Name: "arima_forecast", Scalar: "h", Scope: Forecast,
		Help:    "The ARIMA forecast for h seconds ahead.",
		Example: `arima_forecast(temperature_celsius[7d], 1h)`,
	},
	{
		Name: "arima_lower", Scalar: "h", Scope: Forecast,
		Help:    "The lower bound of that forecast.",
		Example: `arima_lower(temperature_celsius[7d], 6h, "level=0.9")`,
	},
	{
		Name: "arima_upper", Scalar: "h", Scope: Forecast,
		Help:    "The upper bound of that forecast.",
		Example: `temperature_celsius - arima_upper(temperature_celsius[7d], 0, "level=0.99")`,
	},
	{
		Name: "arimax_forecast", Paired: true, Scalar: "h", Scope: Regression,
		Help:    "The forecast of a regression on the series of x, with ARIMA errors. x is read up to the target's slot, and forecast where it is not stored that far.",
		Example: `arimax_forecast(heating_watts[7d], temperature_celsius[7d], 6h)`,
	},
	{
		Name: "arima_info", Scope: Forecast,
		Help:    "The model behind arima_forecast: a series for each order (p, d, q, P, D, Q, period), coefficient (ar1, sma1, ...) and criterion (sigma2, loglik, aic, aicc, bic), under the label stat.",
		Example: `arima_info(temperature_celsius[7d], "order=auto")`,
	},
	{
		Name: "ljung_box_pvalue", Scope: Residuals,
		Help:    "The p-value of the Ljung-Box test on that model's residuals. A small one means that the model has missed a pattern.",
		Example: `ljung_box_pvalue(temperature_celsius[7d], "order=(2,0,1)")`,
	},
	{
		Name: "acf", Scalar: "lag", Scope: Window,
		Help:    "The autocorrelation at a lag, counted in slots.",
		Example: `acf(temperature_celsius[7d], 24, "slot=1h")`,
	},
	{
		Name: "pacf", Scalar: "lag", Scope: Window,
		Help:    "The partial autocorrelation at a lag: what is left once the shorter lags are allowed for.",
		Example: `pacf(temperature_celsius[7d], 2)`,
	},
	{
		Name: "ccf", Paired: true, Scalar: "lag", Scope: Window,
		Help:    "The correlation of v with x as it was lag slots earlier, for each pair, with the labels of both. A negative lag looks the other way.",
		Example: `ccf(heating_watts[7d], temperature_celsius[7d], 1)`,
	},
	{
		Name: "adf_pvalue", Scope: Stationarity,
		Help:    "The p-value of the augmented Dickey-Fuller test. A small one means that the series is stationary.",
		Example: `adf_pvalue(temperature_celsius[7d], "trend=trend")`,
	},
	{
		Name: "pp_pvalue", Scope: Stationarity,
		Help:    "The p-value of the Phillips-Perron test. A small one means that the series is stationary.",
		Example: `pp_pvalue(temperature_celsius[7d])`,
	},
	{
		Name: "kpss_pvalue", Scope: Stationarity,
		Help:    "The p-value of the KPSS test, from 0.01 to 0.1. A small one means that the series is not stationary.",
		Example: `kpss_pvalue(temperature_celsius[7d])`,
	},
	{
		Name: "ndiffs", Scope: Window,
		Help:    "How many differences, 0 to 2, make the series pass the KPSS test.",
		Example: `ndiffs(temperature_celsius[7d])`,
	},
	{
		Name: "nsdiffs", Scope: Seasonal,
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
