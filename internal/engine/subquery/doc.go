// Package subquery keeps the subqueries over a store up to date, so that a query evaluates
// only their new steps.
//
//   - A view is one expression at one step, such as rate(x[5m]) every five minutes.
//   - Its stored series fall into groups that the expression never mixes; see plan.Partition.
//   - A group's outputs are the series that the expression gives for it.
//   - A Session is one query's use of a view, and a part is what it knows of one group.
//
// A view keeps only the list of its outputs and the last few points of each, which is all
// that a live model has yet to see. Older points are evaluated again when a fit or a graph
// reads them, one group at a time. So memory does not grow with the window.
//
// Outputs reach package live as an upstream's cached series do, under a cache id. As the
// store reports its writes, a view can also say just which times of which outputs have
// changed, and give them to the workers for fits in the background.
//
// Times are Unix milliseconds.
package subquery
