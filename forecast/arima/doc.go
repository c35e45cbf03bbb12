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
package arima
