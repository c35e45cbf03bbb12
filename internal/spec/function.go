// Package spec is the one table of almanac's PromQL functions and their options.
// The parser, its errors, the command line and the manual all read it.
package spec

// Function describes one added PromQL function. Its arguments are a range
// vector, then the scalar if it has one, then any number of options.
type Function struct {
	Name    string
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
		Name: "acf", Scalar: "lag", Scope: Window,
		Help:    "The autocorrelation at a lag, counted in slots.",
		Example: `acf(temperature_celsius[7d], 24, "slot=1h")`,
	},
	{
		Name: "adf_pvalue", Scope: ADF,
		Help:    "The p-value of the augmented Dickey-Fuller test. A small one means that the series is stationary.",
		Example: `adf_pvalue(temperature_celsius[7d], "trend=trend")`,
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
	if f.Scalar == "" {
		return f.Name + "(v)"
	}
	return f.Name + "(v, " + f.Scalar + ")"
}
