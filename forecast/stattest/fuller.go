package stattest

// The quantiles of the Dickey-Fuller t ratio with a linear trend (Fuller 1976),
// a row for each level and a column for each sample size. The last size stands
// for the limit.
var (
	fullerSizes     = []float64{25, 50, 100, 250, 500, 100_000}
	fullerLevels    = []float64{0.01, 0.025, 0.05, 0.1, 0.9, 0.95, 0.975, 0.99}
	fullerQuantiles = [][]float64{
		{-4.38, -4.15, -4.04, -3.99, -3.98, -3.96},
		{-3.95, -3.80, -3.73, -3.69, -3.68, -3.66},
		{-3.60, -3.50, -3.45, -3.43, -3.42, -3.41},
		{-3.24, -3.18, -3.15, -3.13, -3.13, -3.12},
		{-1.14, -1.19, -1.22, -1.23, -1.24, -1.25},
		{-0.80, -0.87, -0.90, -0.92, -0.93, -0.94},
		{-0.50, -0.58, -0.62, -0.64, -0.65, -0.66},
		{-0.15, -0.24, -0.28, -0.31, -0.32, -0.33},
	}
)

// fullerPValue interpolates the table for a series with n differences.
func fullerPValue(tau float64, n int) float64 {
	quantiles := make([]float64, len(fullerLevels))
	for i, row := range fullerQuantiles {
		quantiles[i] = lookUp(fullerSizes, row, float64(n))
	}
	return lookUp(quantiles, fullerLevels, tau)
}

// lookUp interpolates linearly in a table with ascending keys, and gives the
// outermost value beyond them.
func lookUp(keys, values []float64, key float64) float64 {
	if key <= keys[0] {
		return values[0]
	}
	for i := 1; i < len(keys); i++ {
		if key <= keys[i] {
			share := (key - keys[i-1]) / (keys[i] - keys[i-1])
			return values[i-1] + share*(values[i]-values[i-1])
		}
	}
	return values[len(values)-1]
}
