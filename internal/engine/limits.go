// Package engine holds the limits of queries that the engine, the server and the
// flags all start from. The help of serve states them.
package engine

import "time"

// The fields of query.Options say what each bounds.
const (
	Lookback          = 5 * time.Minute
	QueryTimeout      = 2 * time.Minute
	QuerySamples      = 50_000_000
	ConcurrentQueries = 20
	QueryFits         = 50_000
	ModelMemory       = 512 << 20
)
