// Package adaptive is almanac's default forecast. It is made for monitoring, sensor
// and demand data: daily and weekly seasons, spikes, steps, bursts, gaps, holidays,
// and things that fill and are emptied.
//
// A forecast is built in layers, each of which is left out if the series has no use for it:
//
//  1. Resets, such as a disk's clean-ups, are taken out and forecast by themselves.
//  2. Seasons are robust profiles of the day, week, month, year or another period, with
//     holidays and month ends on top.
//  3. The core forecasts what remains. It regresses on the latest values, on levels over
//     longer and longer spans, and on the last rounds of the season, with coefficients
//     for each horizon. A short series of daily or slower data gets a searched ARIMA
//     model instead.
//  4. The bounds are quantiles of the errors that the same forecasts made in the series' own past.
//
// A [Detector] uses the same resets and seasons to find incidents. It sets the means of
// 1, 4, 16 and more values against slower ones, with thresholds from the series' own
// daily peaks, and holds its baseline for as long as an incident lasts.
//
// Constants marked "tuned" were chosen on the server, weather, demand and competition
// series of docs/benchmarks.md. Halving or doubling one mostly moves the score by under 1%.
//
// NaN marks a missing value. Results do not depend on the data's unit.
package adaptive
