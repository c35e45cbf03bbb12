// Package adaptive is the forecast that almanac makes when it is given no order:
// one for monitoring and sensor data, with long seasons, spikes, steps and bursts.
//
// A forecast is the sum of seasonal profiles, an offset that takes up steps and a
// steady trend, and an ARIMA core for the rest. A filter keeps spikes from the
// core. The bounds are quantiles of the filter's own past errors, scaled by recent
// volatility. docs/methods.md has the details.
//
// A slot's position is its index, moved by any change of the clocks. NaN marks a
// missing value. Results do not depend on the data's unit.
package adaptive
