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
//
// As in Prometheus, a histogram may come back with empty buckets added, and with a
// counter-reset hint that is worked out again from the sample before it.
//
// # Recovery
//
// Opening replays the log over the chunks. A checkpoint moves the log's start only in its
// last transaction, and later commits delete the dead records. Close runs a checkpoint,
// so a file that was closed has an empty log.
//
// Opening for writing syncs the file and its directory, in case the last process was
// killed before it could. An empty file, a bbolt file with no buckets, or what a power
// loss has left of a new file's first four pages becomes a new database.
//
// A crash may leave FILE.compacting, which the next opening deletes. On Windows it may
// also leave FILE.backup-*, which is safe to delete.
//
// # Damage
//
// bbolt's pages have no checksums, so the store checks each page's structure before it
// uses it. A missing chunk is noticed because each series records the span of its chunks,
// and a missing log record because records are numbered without gaps.
//
// A read-only store changes nothing. A writer mends what it can:
//
//   - It replaces a damaged leaf of chunks by the sound ones, and empty values for the
//     others. Samples that would be merged into those stay in the log, until their range
//     is deleted.
//   - Samples that belong below a damaged branch stay in the log, and cannot be deleted.
//   - It drops damaged log records, models and metadata, and rebuilds the list of free pages.
//   - It refuses the file if writing could destroy what Repair can still find: the last
//     transaction behind a damaged header, or the leaves below a damaged branch when
//     there is no list of free pages. It also refuses a branch that leads to old pages.
//
// # Repair
//
// [Repair] follows the trees of the newest root, which it finds by scanning if no header
// leads to it, and puts swapped pages back. Where the trees have holes, it takes chunks
// first from the damaged pages and from those that are in use but cut off. Free pages come
// last, the chunk with the latest end first, as they may hold old copies. Without a list of
// free pages it cannot tell cut-off pages from free ones. Such chunks never override a
// sample from a tree or the log, and the log's deletions apply to them.
package store
