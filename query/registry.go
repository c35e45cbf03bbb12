package query

import (
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/live"
)

func init() {
	live.Of = func(engine promql.QueryEngine) *live.Registry {
		if e, ok := engine.(*Engine); ok {
			return e.models
		}
		return nil
	}
}
