package promql

import (
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/plan"
)

// NewParser returns a Prometheus parser that also knows the added functions. A
// bad option is a parse error, with its position. It is safe for concurrent use.
func NewParser() parser.Parser { return plan.NewParser(parser.Options{}) }
