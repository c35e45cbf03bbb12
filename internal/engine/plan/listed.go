package plan

import (
	"context"
	"slices"
	"sync"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/prometheus/prometheus/util/annotations"
)

// Listed is a Queryable that answers the selectors of one expression with series that
// have been selected already. It knows a selector by its very matchers, which Clone shares.
type Listed struct {
	Inputs []Input
	Series [][]storage.Series // for each input

	lent []chunkenc.Iterator
}

// iterators keeps their buffers, which hold a page of samples, from one evaluation to the next.
var iterators sync.Pool

// Release follows the end of a query, which must not have run its iterators concurrently.
func (l *Listed) Release() {
	for _, it := range l.lent {
		iterators.Put(it)
	}
	l.lent = nil
}

// Narrowable is implemented by the series of package store.
type Narrowable interface {
	// IteratorBetween is Iterator for just the samples from mint to maxt.
	IteratorBetween(reuse chunkenc.Iterator, mint, maxt int64) chunkenc.Iterator
}

// Between returns an iterator that has at least a series' samples from mint to maxt.
func Between(s storage.Series, reuse chunkenc.Iterator, mint, maxt int64) chunkenc.Iterator {
	if narrowable, ok := s.(Narrowable); ok {
		return narrowable.IteratorBetween(reuse, mint, maxt)
	}
	return s.Iterator(reuse)
}

// Querier implements storage.Queryable.
func (l *Listed) Querier(int64, int64) (storage.Querier, error) {
	return listedQuerier{storage.NoopQuerier(), l}, nil
}

type listedQuerier struct {
	storage.Querier
	*Listed
}

func (q listedQuerier) Select(_ context.Context, _ bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	i := slices.IndexFunc(q.Inputs, func(in Input) bool { return slices.Equal(in.Matchers, matchers) })
	set := &listedSet{all: make([]narrowed, len(q.Series[i]))}
	for k, s := range q.Series[i] {
		set.all[k] = narrowed{s, q.Listed, hints.Start, hints.End}
	}
	return set
}

type listedSet struct {
	all   []narrowed
	given int
}

func (s *listedSet) Next() bool {
	s.given++
	return s.given <= len(s.all)
}

func (s *listedSet) At() storage.Series              { return &s.all[s.given-1] }
func (*listedSet) Err() error                        { return nil }
func (*listedSet) Warnings() annotations.Annotations { return nil }

type narrowed struct {
	storage.Series
	listed     *Listed
	mint, maxt int64
}

func (n *narrowed) Iterator(reuse chunkenc.Iterator) chunkenc.Iterator {
	if reuse != nil {
		return Between(n.Series, reuse, n.mint, n.maxt)
	}
	reuse, _ = iterators.Get().(chunkenc.Iterator)
	it := Between(n.Series, reuse, n.mint, n.maxt)
	n.listed.lent = append(n.listed.lent, it)
	return it
}
