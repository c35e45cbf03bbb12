// Package live works out what a series' window holds at a given time, and keeps
// the models fitted to it.
//
// Fitting a model takes far longer than showing it one more slot. So a model is fitted
// only at scheduled times, and observes the slots in between. The schedule depends on the
// samples' times alone, which makes a forecast a pure function of the samples:
//
//   - An estimation names one scheduled fit, and an epoch is the time that it is in force.
//   - A savedFit describes the model that an estimation gave. The archive holds its bytes,
//     in the file if there is one.
//   - A cursor is that model after it has observed the slots that followed.
//   - A summary is what a statistic keeps instead: for each View, a window's slots and their sums.
//   - A tracker holds the saved fits and the cursor of one series under one Job. It is
//     what the manual calls a live model. The Registry holds the trackers.
//   - A Walk locks a tracker, and evaluates one query's steps with it.
//
// Instant and range queries go through the same Walk, whether the model is live or new.
// They differ only in how much the tracker already holds.
//
// A saved fit carries a fingerprint of the samples that it was fitted to, and is used
// only once that matches. Notices of writes, or a cache's promise that its older samples
// are final, merely save repeating the check. So state that outlives a crash, or is shared
// between sources, cannot be wrong.
//
// Times are Unix milliseconds.
package live
