// Package query evaluates almanac's PromQL over any Prometheus storage.Queryable.
//
// An Engine is the stock Prometheus engine with the functions of package promql
// added. A result depends only on the expression, the evaluation time and the
// samples. Models are kept between queries, but only to save time: each is checked
// against the samples before it is used.
//
// With a Store, appends also advance and refit the models in the background, and
// the models are saved for the next start.
package query
