// Package store keeps labelled time series in one bbolt file, as a Prometheus
// [storage.Storage].
//
// Times are int64 milliseconds, and ranges include both ends. Samples may come
// in any order and at any time; a second sample at the same time replaces the
// first. Floats are kept bit for bit, with native histograms and start
// timestamps beside them. Exemplars are accepted and not stored.
//
// A commit is one record in the log, shared with the commits that waited beside
// it, and returns once that record is on disk. Its samples then join each
// series' open chunk, in memory. When the log has grown enough, a checkpoint
// merges every open chunk into the sealed chunks on disk, a few series at a
// time, and the log starts afresh. The label index lives in memory and is
// rebuilt on opening. docs/file-format.md gives the bytes.
//
// Delete and retention cut the chunks at once, and log an entry that cancels what
// the log holds before it. The file reuses the space; only Compact shrinks it.
//
// Damage to the file costs only what it touches, and Repair saves the rest in a new one.
//
// A commit is atomic on disk, but readers are not isolated from it: a query sees
// every commit acknowledged before it began, and may see part of a later one.
// No reader holds a bbolt transaction between calls.
package store
