// Package table reads time series from tables in files.
//
// A table has a header and one time column. Its text columns are labels, and
// each of its number columns is a metric. [Scan] works out which is which and
// checks every row; only then does [Dataset.Each] hand out samples, so a bad row
// is found before anything is written. Both stream: memory grows with the number
// of series, plus eight bytes a sample for series that are not in time order.
//
// Reading has three layers. A format (csv.go) turns bytes into rows of cells, a
// layout (survey.go, layout.go) turns rows into samples, and a dataset
// (dataset.go) joins the samples of several files into series.
package table
