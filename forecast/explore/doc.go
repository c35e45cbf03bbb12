// Package explore describes and transforms a series before it is modelled:
// summary statistics, trends, the periodogram, Box-Cox and differences.
//
// NaN and infinities are missing values; each function says what it does with
// them. An error wraps forecast.ErrTooShort if more data would cure it.
package explore
