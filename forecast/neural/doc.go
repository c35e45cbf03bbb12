// Package neural forecasts with small neural networks.
//
// [FitNNAR] averages feed-forward networks over lagged values, and [FitLSTM]
// trains a recurrent network over a look-back window. Both standardise the
// series, minimise the squared error of one step, and forecast further by
// feeding their forecasts back. Their output is bounded, so neither carries a
// trend far beyond the values that it was trained on.
//
// NaN and infinities are missing values, and may be anywhere. All randomness is
// seeded from the data: on one platform, the same input gives the same bits.
package neural
