package explore

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// The range in which lambda is sought.
const lowestLambda, highestLambda = -1, 2

// BoxCox returns (y^λ - 1)/λ, or log y if λ is 0. The result is NaN where y is
// missing or negative, and where it is 0 unless λ is positive.
func BoxCox(y []float64, lambda float64) []float64 {
	return each(y, func(v float64) float64 { return powerOfLog(math.Log(v), lambda) })
}

func powerOfLog(log, lambda float64) float64 {
	if lambda == 0 {
		return log
	}
	return math.Expm1(lambda*log) / lambda
}

// InverseBoxCox undoes [BoxCox]. The result is NaN where z is missing, or is a
// value that BoxCox cannot give.
func InverseBoxCox(z []float64, lambda float64) []float64 {
	if lambda == 0 {
		return each(z, math.Exp)
	}
	return each(z, func(v float64) float64 { return math.Exp(math.Log1p(lambda*v) / lambda) })
}

// each maps the observed values, and gives NaN for whatever is not finite.
func each(y []float64, f func(float64) float64) []float64 {
	out := make([]float64, len(y))
	for t, v := range y {
		if out[t] = f(v); series.Missing(v) || series.Missing(out[t]) {
			out[t] = math.NaN()
		}
	}
	return out
}

// GuerreroLambda returns the Box-Cox λ, from -1 to 2, that best steadies the
// spread of y, by Guerrero's (1993) method as in R's BoxCox.lambda. It cuts y,
// from the end, into blocks of one period (of two values, if period is below 2),
// and minimises the coefficient of variation of their sd / mean^(1-λ).
//
// Negative values are an error, and with zeros λ is positive. Missing values are
// left out of their blocks, and two blocks must keep two values each. If the
// blocks' means do not differ, or nothing varies within them, λ is 1.
func GuerreroLambda(y []float64, period int) (float64, error) {
	z, lowest := series.Scaled(y), float64(lowestLambda)
	for t, v := range z {
		if v < 0 {
			return 0, fmt.Errorf("a Box-Cox transform needs values of 0 or more, and value %d is %g: shift the series or leave it as it is", t+1, y[t])
		}
		if v == 0 {
			lowest = 0
		}
	}
	period = max(period, 2)
	var means, spreads []float64
	for end := len(z); end >= period; end -= period {
		if block := series.Observed(z[end-period : end]); len(block) >= 2 && floats.Max(block) > 0 {
			mean, spread := stat.MeanStdDev(block, nil)
			means, spreads = append(means, mean), append(spreads, spread)
		}
	}
	if len(means) < 2 {
		return 0, fmt.Errorf("%w: Guerrero's method needs two blocks of %d values that are not all zero or missing, and there are %d",
			forecast.ErrTooShort, period, len(means))
	}
	if series.Flat(means) || floats.Max(spreads) <= 16*series.Epsilon {
		return 1, nil
	}
	ratios := make([]float64, len(means))
	return minimize(func(lambda float64) float64 {
		for i, mean := range means {
			ratios[i] = math.Log(spreads[i]) + (lambda-1)*math.Log(mean)
		}
		largest := floats.Max(ratios)
		for i, log := range ratios {
			ratios[i] = math.Exp(log - largest)
		}
		mean, spread := stat.MeanStdDev(ratios, nil)
		return spread / mean
	}, lowest, highestLambda), nil
}

// LikelihoodLambda returns the Box-Cox λ, from -1 to 2, under which y is most
// likely a straight line plus a fixed season plus normal noise. A period below 2
// means no season. This is R's BoxCox.lambda with method "loglik", which rounds
// to 0.05. Values must be positive; missing ones are left out. A constant series
// gives 1.
func LikelihoodLambda(y []float64, period int) (float64, error) {
	period = max(period, 1)
	logs, err := logarithms("the Box-Cox likelihood", y)
	if err != nil {
		return 0, err
	}
	if n := series.Count(y); n-3 < period {
		return 0, fmt.Errorf("%w: the Box-Cox likelihood needs 3 observations more than the period of %d, and there are %d",
			forecast.ErrTooShort, period, n)
	}
	if series.Flat(series.Scaled(y)) {
		return 1, nil
	}
	// With a geometric mean of 1 the Jacobian is 1, and least squares decides.
	series.Center(logs)
	remainder := func(value func(t int) float64) []float64 {
		out, sums, counts := make([]float64, len(y)), make([]float64, period), make([]float64, period)
		for t := range out {
			if !series.Missing(logs[t]) {
				out[t] = value(t)
				sums[t%period] += out[t]
				counts[t%period]++
			}
		}
		for t := range out {
			if !series.Missing(logs[t]) {
				out[t] -= sums[t%period] / counts[t%period]
			}
		}
		return out
	}
	times := remainder(func(t int) float64 { return float64(t) })
	return minimize(func(lambda float64) float64 {
		e := remainder(func(t int) float64 { return powerOfLog(logs[t], lambda) })
		floats.AddScaled(e, -floats.Dot(e, times)/floats.Dot(times, times), times)
		if norm := floats.Norm(e, 2); !series.Missing(norm) {
			return norm
		}
		return math.MaxFloat64
	}, lowestLambda, highestLambda), nil
}

// logarithms returns log y, with NaN where y is missing.
func logarithms(purpose string, y []float64) ([]float64, error) {
	for t, v := range y {
		if v <= 0 && !series.Missing(v) {
			return nil, fmt.Errorf("%s needs positive values, and value %d is %g", purpose, t+1, v)
		}
	}
	return each(y, math.Log), nil
}
