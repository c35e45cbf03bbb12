package store

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/prometheus/prometheus/model/labels"
)

// index finds committed series by their labels. Its lists are in order of id and
// are appended to or replaced, never changed,
// so a list stays valid once the lock is released.
type index struct {
	mu       sync.RWMutex
	byHash   seriesTable
	list     []*series
	postings map[string]map[string][]*series // By label name, then value.
	// removed is the series that have left byHash but not yet the lists, where
	// they do no harm as they have no samples.
	removed []*series
	// reserved counts, by hash, the appenders that hold a draft of a new series.
	reserved map[uint64]int
	// active counts the series whose ticksLeft is above zero.
	active atomic.Int64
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

func (t seriesTable) delete(hash uint64, s *series) {
	switch before := t[hash]; {
	case before != s:
		for before.sameHash != s {
			before = before.sameHash
		}
		before.sameHash = s.sameHash
	case s.sameHash != nil:
		t[hash] = s.sameHash
	default:
		delete(t, hash)
	}
}

// add takes a series whose id is above all others.
func (x *index) add(s *series) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.postings == nil {
		x.postings = map[string]map[string][]*series{}
	}
	hash := s.lset.Hash()
	x.byHash.put(hash, s)
	delete(x.reserved, hash)
	if s.ticksLeft > 0 {
		x.active.Add(1)
	}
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

// remove takes out a series that is marked as removed. The lists are rebuilt only
// when a good part of them is dead, so that removing n series takes O(n).
func (x *index) remove(s *series) {
	x.setTicks(s, 0)
	x.mu.Lock()
	x.byHash.delete(s.lset.Hash(), s)
	x.removed = append(x.removed, s)
	due := len(x.removed) > max(1000, len(x.list)/4)
	x.mu.Unlock()
	if due {
		x.sweep()
	}
}

// sweep drops the removed series from the lists. The caller holds writeMu.
func (x *index) sweep() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.removed) == 0 {
		return
	}
	touched := map[labels.Label]bool{}
	for _, s := range x.removed {
		s.lset.Range(func(l labels.Label) { touched[l] = true })
	}
	survivors := func(list []*series) (kept []*series) {
		for _, s := range list {
			if !s.removed.Load() {
				kept = append(kept, s)
			}
		}
		return kept
	}
	for l := range touched {
		values := x.postings[l.Name]
		values[l.Value] = survivors(values[l.Value])
		if values[l.Value] == nil {
			delete(values, l.Value)
		}
		if len(values) == 0 {
			delete(x.postings, l.Name)
		}
	}
	x.list, x.removed = survivors(x.list), nil
}

func (x *index) size() int {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return len(x.list) - len(x.removed)
}

// reserve holds a place for a new series until it is added or released, so that
// appenders cannot pass the limit together. The error says why there is none.
func (x *index) reserve(hash uint64, limit int) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.reserved[hash] == 0 && x.byHash[hash] == nil {
		if err := x.checkRoom(limit); err != nil {
			return err
		}
	}
	if x.byHash[hash] == nil {
		if x.reserved == nil {
			x.reserved = map[uint64]int{}
		}
		x.reserved[hash]++
	}
	return nil
}

// release gives up the places of an appender's drafts.
func (x *index) release(drafts seriesTable) {
	if len(drafts) == 0 {
		return
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for hash := range drafts {
		if x.reserved[hash] > 1 {
			x.reserved[hash]--
		} else {
			delete(x.reserved, hash)
		}
	}
	if len(x.reserved) == 0 {
		x.reserved = nil // A map never shrinks.
	}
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
