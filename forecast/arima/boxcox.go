package arima

import (
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast/internal/series"
)

const maxLambda = 5

func checkLambda(lambda *float64) error {
	if lambda != nil && !(math.Abs(*lambda) <= maxLambda) {
		return fmt.Errorf("the Box-Cox lambda is %g, and must be from %d to %d", *lambda, -maxLambda, maxLambda)
	}
	return nil
}

// transform returns the Box-Cox transformation of y, in new storage.
func transform(lambda *float64, y []float64) ([]float64, error) {
	if err := checkLambda(lambda); err != nil {
		return nil, err
	}
	out := make([]float64, len(y))
	for t, v := range y {
		if out[t] = boxCox(lambda, v); series.Missing(out[t]) && !series.Missing(v) {
			cure := "it overflows, so use a lambda nearer to 0"
			if v <= 0 && *lambda <= 0 {
				cure = "values must be positive, unless lambda is above 0"
			}
			return nil, fmt.Errorf("a Box-Cox lambda of %g cannot take observation %d, which is %g: %s", *lambda, t+1, v, cure)
		}
	}
	return out, nil
}

// boxCox gives a missing value for a y that it cannot take.
func boxCox(lambda *float64, y float64) float64 {
	switch {
	case lambda == nil || series.Missing(y):
		return y
	case *lambda == 0:
		return math.Log(y)
	case y > 0:
		return math.Expm1(*lambda*math.Log(y)) / *lambda
	case *lambda > 0:
		return (-math.Pow(-y, *lambda) - 1) / *lambda
	}
	return math.NaN()
}

func inverseBoxCox(lambda *float64, z float64) float64 {
	switch {
	case lambda == nil:
		return z
	case *lambda == 0:
		return math.Exp(z)
	case *lambda*z > -1:
		return math.Exp(math.Log1p(*lambda*z) / *lambda)
	case *lambda > 0:
		return 0 - math.Pow(-1-*lambda*z, 1 / *lambda)
	}
	return math.Inf(1)
}
