// Package match pairs series by the labels that they have in common.
package match

import (
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/schema"
)

// Agree reports whether two label sets agree on the label names that both have, the metric name aside.
func Agree(a, b labels.Labels) bool {
	agree := true
	a.Range(func(l labels.Label) {
		if other := b.Get(l.Name); other != "" && other != l.Value && !schema.IsMetadataLabel(l.Name) {
			agree = false
		}
	})
	return agree
}

// Index finds the label sets that agree with another on the label names that
// both have, the metric name aside. A look-up costs in proportion to the distinct
// lists of names, which are few, not to the sets. The zero value is empty. It is
// not safe for concurrent use.
type Index struct {
	groups []*labelGroup
}

// labelGroup holds the sets that have the same names.
type labelGroup struct {
	names []string
	ids   []int
	sets  []labels.Labels
	// byShared maps a subset of names, and then the values of those, to ids.
	byShared map[string]map[string][]int
}

// Add records a label set under an id of the caller's choice.
func (x *Index) Add(id int, lset labels.Labels) {
	var names []string
	lset.Range(func(l labels.Label) {
		if !schema.IsMetadataLabel(l.Name) {
			names = append(names, l.Name)
		}
	})
	i := slices.IndexFunc(x.groups, func(g *labelGroup) bool { return slices.Equal(g.names, names) })
	if i < 0 {
		i = len(x.groups)
		x.groups = append(x.groups, &labelGroup{names: names})
	}
	g := x.groups[i]
	g.ids, g.sets, g.byShared = append(g.ids, id), append(g.sets, lset), nil
}

// Agreeing returns the ids of the sets that agree with lset.
func (x *Index) Agreeing(lset labels.Labels) []int {
	var ids []int
	for _, g := range x.groups {
		shared := slices.DeleteFunc(slices.Clone(g.names), func(name string) bool { return !lset.Has(name) })
		ids = append(ids, g.by(shared)[string(lset.BytesWithLabels(nil, shared...))]...)
	}
	return ids
}

func (g *labelGroup) by(shared []string) map[string][]int {
	key := strings.Join(shared, "\xff")
	if byValues, ok := g.byShared[key]; ok {
		return byValues
	}
	byValues := map[string][]int{}
	for i, lset := range g.sets {
		values := string(lset.BytesWithLabels(nil, shared...))
		byValues[values] = append(byValues[values], g.ids[i])
	}
	if g.byShared == nil {
		g.byShared = map[string]map[string][]int{}
	}
	g.byShared[key] = byValues
	return byValues
}

// Names returns the label names that any set has, sorted.
func (x *Index) Names() []string {
	var names []string
	for _, g := range x.groups {
		names = append(names, g.names...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
