package baseline

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/saved"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// curve is a least-squares polynomial in the index t. The other fields describe the
// orthogonal basis 1, u = t - Middle and w = u² - Skew·u - U2/Count, where U2 and W2
// are the sums of u² and w² over the observations. W2 is 0 for a line.
type curve struct {
	Intercept, Slope, Curvature float64
	Count, Middle, Skew, U2, W2 float64
}

func (c *curve) at(t float64) float64 { return c.Intercept + t*(c.Slope+t*c.Curvature) }

func (c *curve) bend(u float64) float64 { return u*(u-c.Skew) - c.U2/c.Count }

// freedom is the errors' degrees of freedom.
func (c *curve) freedom() float64 {
	if c.W2 > 0 {
		return c.Count - 3
	}
	return c.Count - 2
}

func (c *curve) valid() bool {
	return saved.Moderate(c.Intercept, c.Slope, c.Curvature, c.Middle, c.Skew) && saved.Within(1, 1e18, c.freedom()) &&
		saved.Within(1, 1e150, c.U2) && saved.Within(0, 1e150, c.W2)
}

// clearly is the gain in twice the log-likelihood for which a line is given up.
const clearly = 10

// Trend extends a least-squares line, with the prediction intervals of a regression,
// which take the errors as independent. A parabola or, for positive data, an
// exponential takes the line's place if its likelihood is clearly higher, allowing for
// correlated errors. It needs 3 observations, and 8 for those two.
func Trend(y []float64) (*Model, error) {
	n := series.Count(y)
	if n < 3 {
		return nil, fmt.Errorf("%w: a trend needs 3 observations, and there are %d", forecast.ErrTooShort, n)
	}
	z := series.Scaled(y)
	var best state
	least := math.Inf(1)
	for _, shape := range []shape{linear, exponential, quadratic} {
		if shape != linear && n < 8 || shape == exponential && !smooth.Positive(z) {
			continue
		}
		s, deviance, err := fitCurve(z, shape)
		if err != nil {
			return nil, err
		}
		if deviance < least-clearly {
			best, least = s, deviance
		}
	}
	best.Seen, best.Unit = uint64(len(y)), series.Unit(y)
	return &Model{state: best}, nil
}

// fitCurve also returns minus twice the log-likelihood, less a constant, with errors
// that follow an AR(1): otherwise any slow wander would pass for a bend.
func fitCurve(y []float64, shape shape) (s state, deviance float64, err error) {
	fit, rounding := explore.LinearTrend, 1e-12*math.Abs(series.Mean(y))+1e-100
	switch shape {
	case quadratic:
		fit = explore.QuadraticTrend
	case exponential:
		fit, rounding = explore.ExponentialTrend, 1e-12
	}
	trend, err := fit(y)
	if err != nil {
		return s, 0, err
	}
	c := curve{Intercept: trend.Intercept, Slope: trend.Slope, Curvature: trend.Curvature}
	var times []float64
	var squares, lagged, previous float64
	for t, v := range y {
		if math.IsNaN(v) {
			continue
		}
		if shape == exponential {
			v = math.Log(v)
			deviance += 2 * v // the Jacobian
		}
		e := v - c.at(float64(t))
		times, squares, lagged, previous = append(times, float64(t)), squares+e*e, lagged+e*previous, e
	}
	c.Count, c.Middle = float64(len(times)), series.Mean(times)
	series.Center(times)
	for _, u := range times {
		c.U2, c.Skew = c.U2+u*u, c.Skew+u*u*u
	}
	c.Skew /= c.U2
	if shape == quadratic {
		for _, u := range times {
			c.W2 += c.bend(u) * c.bend(u)
		}
	}
	rho := lagged / (squares + 1e-300)
	innovations := squares*(1+rho*rho) - 2*rho*lagged - rho*rho*previous*previous
	deviance += c.Count * math.Log(max(0, innovations)/c.Count+rounding*rounding)
	return state{Shape: shape, Curve: c, Sigma2: squares / c.freedom()}, deviance, nil
}

// extend fills path with the curve's next values.
func (s *state) extend(path []forecast.Point, level float64) {
	c, quantile := &s.Curve, 0.0
	if level > 0 {
		quantile = distuv.StudentsT{Sigma: 1, Nu: c.freedom()}.Quantile(0.5 + min(level, 1-1e-15)/2)
	}
	for i := range path {
		t := float64(s.Seen) + float64(i)
		u := t - c.Middle
		leverage := 1/c.Count + u*u/c.U2
		if c.W2 > 0 {
			leverage += c.bend(u) * c.bend(u) / c.W2
		}
		mean, half := c.at(t), quantile*math.Sqrt(s.Sigma2*(1+leverage))
		if s.Shape == exponential {
			grown := func(v float64) float64 { return smooth.Finite(math.Exp(v) * s.Unit) }
			path[i] = forecast.Point{Mean: grown(mean), Lower: grown(mean - half), Upper: grown(mean + half)}
		} else {
			path[i] = smooth.Point(mean, half, s.Unit)
		}
	}
}
