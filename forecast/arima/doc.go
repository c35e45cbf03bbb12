// Package arima fits seasonal ARIMA models by exact Gaussian maximum likelihood
// and forecasts with them.
//
// With the backshift B and the period s, the model of an [Order] is
//
//	φ(B) Φ(Bˢ) (1-B)ᵈ (1-Bˢ)ᴰ (y[t] - constant) = θ(B) Θ(Bˢ) e[t]
//
// where φ(B) = 1 - ar1·B - ..., θ(B) = 1 + ma1·B + ..., and e is Gaussian white
// noise. Signs, names and criteria follow R's forecast package.
//
// [Fit] estimates a given [Spec], and [Search] chooses one. Both return a [Model],
// which keeps no history: it takes further observations one at a time.
// Both take a Box-Cox transformation and [Regressor] series. A Spec
// can also choose a subset of [Lags], and a simpler [Method] of estimation.
//
// A [Process] is a model's theory: roots, weights, correlations and simulation.
//
// NaN and infinities are missing values. They may be anywhere, and are handled
// exactly, not filled in. On one platform, the same input gives the same bits.
//
// # Likelihood
//
// The variance, the constant and the regressors' coefficients are concentrated out, the
// last two by generalized least squares. The filter depends on the gaps:
//
//   - With none, Chandrasekhar recursions run on the differenced series, at a cost of
//     q + sQ a step.
//   - A few gaps, none in the first d + sD values, are filled, and a pulse regressor for
//     each is integrated out. With m gaps a step costs (m + 1)(q + sQ + m).
//   - Otherwise a Kalman filter runs on the series itself. A step costs the square of
//     q + sQ, or that of the whole state just after a gap.
//
// All switch to the plain ARMA recursion once the data determine the state. Missing values
// at either end do not count as gaps.
//
// The series is divided by a power of two and, where the model allows, centered, so results
// follow changes of scale and origin. The noise is never taken as smaller than the data's
// rounding error, so a constant, a line or an exact cycle gets bounds of about that width.
//
// # Estimation
//
// A trust-region method starts from conditional least squares. It takes Gauss-Newton steps
// while they gain much, and then corrects its Hessian by BFGS. MA terms can make several
// optima, so where the likelihood is cheap Fit also starts from zero and from pairs of
// cancelling factors. It can still miss the highest optimum.
//
// # How Search differs from auto.arima
//
//   - A series that is exactly constant, straight or periodic is recognized before the tests.
//   - The neighbours of a close runner-up are tried too.
//   - When no neighbour is better, p = q = 2 is fitted from pairs of cancelling factors,
//     which finds weak cycles.
//   - A model with both AR and MA terms gets a second start, from the best model so far.
//   - In the test of seasonal roots, a period above 24 counts as 24.
//   - Candidates are compared by conditional least squares only where the exact likelihood
//     is slow. The winner is then fitted exactly, and kept whatever its roots.
//   - R's cap of 5 on p + q + P + Q does not apply to a grid.
package arima
