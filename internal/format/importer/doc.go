// Package importer reads time series from files: CSV and its relatives, xlsx, Parquet,
// JSON Lines, line protocol, InfluxDB's annotated CSV, and Prometheus's text and JSON,
// each perhaps gzipped or in a zip archive.
//
// [Scan] works out what a file holds and checks every row; only then does
// [Dataset.Each] hand out samples, so a bad row is found before anything is
// written. Both stream: memory grows with the number of series, plus eight bytes
// a sample for series that are not in time order, plus an entry for each row while
// a column is tested for being remarks (textrows.go). What a file leaves open, such
// as the order of day and month, is an [*Error] that names the flag to give.
//
// Reading has three layers. A format (format.go) turns bytes into rows of cells,
// a layout (layout.go, with header.go, clock.go, roles.go and rows.go) turns rows into
// samples, and a dataset (dataset.go) joins the samples of several files into
// series. Formats that name their own series (samples.go) need no layout.
package importer
