package live

import "github.com/almanac/almanac/internal/model/slot"

// summary is what a statistic keeps of a series between queries, in place of a model. It is
// never saved. It is dropped when a write touches its samples, or when memory is short.
type summary interface {
	// reads is the span of the samples that it depends on.
	reads() slot.Span
	// bytes estimates the memory that it holds.
	bytes() int
}
