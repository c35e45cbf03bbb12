// Package bench compares the almanac binary with R's forecast package, in accuracy
// and in CPU time. It has only tests and benchmarks:
//
//	go test ./bench
//	go test -run '^$' -bench . ./bench
//
// They read the data and peers/forecast.R from the folder "shared" beside the
// checkout. The benchmarks skip where R or its forecast package is absent.
package bench
