// Package query evaluates almanac's PromQL over any Prometheus storage.Queryable.
//
// An Engine is the stock Prometheus engine with the functions of package promql
// added. A result depends only on the expression, the evaluation time and the
// samples. Models are kept between queries, but only to save time: each is checked
// against the samples before it is used.
//
// With a Store, appends also advance and refit the models in the background, and
// the models are saved for the next start.
//
// A query may be given a wrapper of the store. Series that it passes on unchanged use
// their live models, and a subquery stays live if it also passes on the store's queriers.
// Series that it replaces, or cuts to a shorter range, are read in full by every query.
package query
