// Package argo estimates the present value of a series that is reported late,
// from its own past and the present values of helper series. It is the ARGO
// method of Yang, Santillana and Kou (2015), a penalised regression
//
//	g(y[t]) = intercept + Σ aⱼ·g(y[t-j]) + Σ bᵢ·log(xᵢ[t] + 0.5) + e[t]
//
// where g is a [Transform]. The predictors are standardised, and the penalty is
// the strongest whose error in ten-fold cross-validation is within one standard
// error of the least. The folds take the slots in turn, so nothing is random: on
// one platform, the same input gives the same bits.
//
// NaN and infinities are missing values, and may be anywhere.
package argo
