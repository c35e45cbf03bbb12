package store

import (
	"cmp"
	"slices"
	"sync"

	"github.com/prometheus/prometheus/model/labels"
)

// index finds committed series by their labels. Its lists are in order of id and
// are only ever appended to, so a list stays valid once the lock is released.
type index struct {
	mu       sync.RWMutex
	byHash   seriesTable
	list     []*series
	postings map[string]map[string][]*series // By label name, then value.
}

// seriesTable finds a series by its exact labels and their hash.
type seriesTable map[uint64]*series

func (t seriesTable) get(hash uint64, lset labels.Labels) *series {
	s := t[hash]
	for s != nil && !labels.Equal(s.lset, lset) {
		s = s.sameHash
	}
	return s
}

// only returns the series with a hash, unless there are none or several.
func (t seriesTable) only(hash uint64) *series {
	if s := t[hash]; s != nil && s.sameHash == nil {
		return s
	}
	return nil
}

func (t *seriesTable) put(hash uint64, s *series) {
	if *t == nil {
		*t = seriesTable{}
	}
	s.sameHash, (*t)[hash] = (*t)[hash], s
}

// add takes a series whose id is above all others.
func (x *index) add(s *series) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.postings == nil {
		x.postings = map[string]map[string][]*series{}
	}
	x.byHash.put(s.lset.Hash(), s)
	x.list = append(x.list, s)
	s.lset.Range(func(l labels.Label) {
		values := x.postings[l.Name]
		if values == nil {
			values = map[string][]*series{}
			x.postings[l.Name] = values
		}
		values[l.Value] = append(values[l.Value], s)
	})
}

func (x *index) get(hash uint64, lset labels.Labels) *series {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.byHash.get(hash, lset)
}

func (x *index) only(hash uint64) *series {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.byHash.only(hash)
}

func (x *index) all() []*series {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.list
}

// posting is the series that have one value of a label.
type posting struct {
	value  string
	series []*series
}

func (x *index) values(name string) []posting {
	x.mu.RLock()
	defer x.mu.RUnlock()
	found := make([]posting, 0, len(x.postings[name]))
	for value, list := range x.postings[name] {
		found = append(found, posting{value, list})
	}
	return found
}

// match returns a new list of the series that satisfy every matcher.
func (x *index) match(matchers []*labels.Matcher) []*series {
	var found []*series
	for _, s := range x.candidates(matchers) {
		if !slices.ContainsFunc(matchers, func(m *labels.Matcher) bool { return !m.Matches(s.lset.Get(m.Name)) }) {
			found = append(found, s)
		}
	}
	return found
}

// candidates returns the shortest list of series that one matcher allows.
func (x *index) candidates(matchers []*labels.Matcher) []*series {
	x.mu.RLock()
	best := x.list
	for _, m := range matchers {
		if m.Type == labels.MatchEqual && m.Value != "" {
			if list := x.postings[m.Name][m.Value]; len(list) < len(best) {
				best = list
			}
		}
	}
	x.mu.RUnlock()

	for _, m := range matchers {
		// A matcher that accepts "" accepts series without the label, too.
		if m.Type == labels.MatchEqual || m.Matches("") {
			continue
		}
		accepted, size := x.accepted(m, len(best)), 0
		for _, p := range accepted {
			size += len(p.series)
		}
		if accepted != nil && size < len(best) {
			best = make([]*series, 0, size)
			for _, p := range accepted {
				best = append(best, p.series...)
			}
			slices.SortFunc(best, func(a, b *series) int { return cmp.Compare(a.id, b.id) })
		}
	}
	return best
}

// accepted returns the postings whose value m accepts, or nil if finding them
// would mean testing more than budget values.
func (x *index) accepted(m *labels.Matcher, budget int) []posting {
	x.mu.RLock()
	values := x.postings[m.Name]
	if set := m.SetMatches(); m.Type == labels.MatchRegexp && len(set) > 0 {
		defer x.mu.RUnlock()
		found := make([]posting, 0, len(set))
		for _, value := range slices.Compact(slices.Sorted(slices.Values(set))) {
			found = append(found, posting{value, values[value]})
		}
		return found
	}
	tooMany := len(values) > budget
	x.mu.RUnlock()
	if tooMany {
		return nil
	}
	return slices.DeleteFunc(x.values(m.Name), func(p posting) bool { return !m.Matches(p.value) })
}

// findByID searches a list that is in order of id.
func findByID(list []*series, id uint64) *series {
	if id-1 < uint64(len(list)) && list[id-1].id == id {
		return list[id-1]
	}
	i, ok := slices.BinarySearchFunc(list, id, func(s *series, id uint64) int { return cmp.Compare(s.id, id) })
	if !ok {
		return nil
	}
	return list[i]
}
