// Package live works out what a series' window holds at a given time, and keeps
// the models fitted to it.
//
// A forecast is a pure function of the samples. The schedule names checkpoints
// from sample times alone, a snapshot is the model estimated at one, and a cursor
// is that model after the slots that followed. Cold, live, instant and range
// queries all go through the same Walk, and differ only in how much of this a
// Tracker already holds.
//
// A snapshot carries a fingerprint of the samples that it was fitted to, and is
// used only once that matches. Notices of writes, or the word of a copy that its
// older samples are final, merely save repeating the check.
// So state that outlives a crash, or is shared between sources, cannot be wrong.
//
// Times are Unix milliseconds.
package live
