// Package bench scores almanac's forecasts on real series and on simulated cases, and
// compares them with R's forecast package in accuracy and CPU time. It has only tests and benchmarks:
//
//	go test ./bench
//	go test -run '^$' -bench . ./bench
//
// They read the data and peers/forecast.R from the folder "shared" beside the
// checkout. The benchmarks skip where R or its forecast package is absent.
package bench
