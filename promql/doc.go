// Package promql is almanac's query language: PromQL with functions added for
// forecasting. It parses the language and describes the additions. Package query
// evaluates it.
//
// Importing the package adds those functions' names to Prometheus's
// promql.AtModifierUnsafeFunctions, as their results change with the evaluation
// time even when @ pins their data.
package promql
