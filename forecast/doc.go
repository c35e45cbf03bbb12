// Package forecast holds what almanac's models have in common. The mathematics
// is in its subpackages, one per subject.
//
// All of them work on evenly spaced observations in a []float64, oldest first,
// where NaN marks a missing value. They do no I/O, never modify their input, and
// give the same result for the same input.
package forecast
