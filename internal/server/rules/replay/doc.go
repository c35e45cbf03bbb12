// Package replay runs rules over samples of the past, and tells which alerts would have
// fired. It writes nothing to the data. Its manual is docs/trying-rules.md.
//
// Prometheus's rule engine asks an instant query at each evaluation. A replay gets the
// same results from a range query for each rule and piece of time, one rule after the
// other, and keeps in memory what later rules read. A rule for which that order would
// change the result, such as one that reads its own ALERTS, is stepped: it is queried
// at each evaluation, and sees only what had been written by then.
//
// Times that are integers are Unix milliseconds.
package replay
