// Package almanac is an embedded time-series database that forecasts.
//
// Open a file, Append readings, and Query them in PromQL, which here also has
// functions such as arima_forecast and arima_upper. The first query of a series
// makes its model live: appends then keep it current, and it is saved in the file.
//
// One process at a time may have the file open. Times have millisecond precision.
package almanac
