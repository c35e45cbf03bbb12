// Package sliding gives the statistics of package stattest for a window that moves, at a
// cost that follows the slots that came and went and not the window's length.
//
// A [Window] holds the slots, and the sums that its statistics have asked for. The values
// are rounded to integers of 40 bits, on a scale that their range alone decides, and the
// sums are integers of 128 bits. Adding a slot and taking it out again therefore leaves no
// trace, and a result is a function of the window alone: it is the same to the last bit
// after a million moves as in a new Window. When the range outgrows the scale, or shrinks
// to a fraction of it, the sums are made afresh.
//
// Where the sums cannot settle a statistic to about seven digits, as for a constant or an
// exact line, stattest computes it from the slots. So does it for every error.
//
// NaN and infinities are missing values.
package sliding
