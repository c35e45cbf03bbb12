package adaptive

import (
	"math"
	"sync"
)

// scratch hands out a fit's working arrays from one block, which the next fit uses again.
// Allocating and collecting them would take a quarter of a fit's time. No model may keep
// such an array. What does not fit in the block is allocated, so the zero value works.
type scratch struct {
	block []float64
	used  int
	// A fit has one array of each of these at a time.
	shapes     []shape
	moments    []moment
	volatility [][len(volSpans)]float64
	beyond     []weighted
}

// scratchSize is a megabyte, which holds the arrays of a fit of 2,016 values: a week at five minutes.
const scratchSize = 1 << 17

var scratches = sync.Pool{New: func() any { return &scratch{block: make([]float64, scratchSize)} }}

func newScratch() *scratch { return scratches.Get().(*scratch) }

// close ends the life of all its arrays.
func (s *scratch) close() {
	s.used = 0
	scratches.Put(s)
}

// releaseTo ends the life of the arrays that were handed out since s.used had this value.
func (s *scratch) releaseTo(used int) { s.used = used }

// empty returns an array of no values, with room for n.
func (s *scratch) empty(n int) []float64 {
	room := n + n%2 // gonum's last bits depend on an array's alignment
	if room > len(s.block)-s.used {
		return make([]float64, 0, room)[:0:n]
	}
	from := s.used
	s.used += room
	return s.block[from : from : from+n]
}

func (s *scratch) zeros(n int) []float64 {
	out := s.empty(n)[:n]
	clear(out)
	return out
}

func (s *scratch) repeat(v float64, n int) []float64 {
	out := s.empty(n)[:n]
	for i := range out {
		out[i] = v
	}
	return out
}

func (s *scratch) allMissing(n int) []float64 { return s.repeat(math.NaN(), n) }

func (s *scratch) clone(y []float64) []float64 { return append(s.empty(len(y)), y...) }

// columns returns count columns of zeros.
func (s *scratch) columns(count, length int) [][]float64 {
	out := make([][]float64, count)
	for j := range out {
		// A cache line lies between them. Columns of 1,024 values would else all share a few lines of the cache.
		out[j] = s.zeros(length + 8)[:length:length]
	}
	return out
}

// reuse returns n zeros, in the kept array if that is long enough. It keeps no long one.
func reuse[T any](kept *[]T, n int) []T {
	const longest = 1 << 13
	if n > longest {
		return make([]T, n)
	}
	if n > len(*kept) {
		*kept = make([]T, n)
	}
	clear((*kept)[:n])
	return (*kept)[:n:n]
}

// observed returns the values of y that are not missing.
func (s *scratch) observed(y []float64) []float64 { return appendObserved(s.empty(len(y)), y) }
