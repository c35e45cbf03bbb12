package subquery

import (
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// readers finds the views that may read a series. A dashboard with a variable makes a view
// for each instance, and a write must not have to try them all. So each selector is filed
// under its metric and under one other label that it requires. Either may be empty.
type readers map[string]map[labels.Label][]*view

// keysOf returns a selector's metric, and the labels that it could be filed under.
func keysOf(matchers []*labels.Matcher) (metric string, required []labels.Label) {
	for _, m := range matchers {
		switch {
		case m.Type != labels.MatchEqual || m.Value == "":
		case m.Name == model.MetricNameLabel:
			metric = m.Value
		default:
			required = append(required, labels.Label{Name: m.Name, Value: m.Value})
		}
	}
	if len(required) == 0 {
		required = []labels.Label{{}}
	}
	return metric, required
}

func (r readers) add(v *view) {
	for _, in := range v.inputs {
		metric, required := keysOf(in.Matchers)
		if r[metric] == nil {
			r[metric] = map[labels.Label][]*view{}
		}
		byLabel := r[metric]
		rarest := slices.MinFunc(required, func(a, b labels.Label) int { return len(byLabel[a]) - len(byLabel[b]) })
		if !slices.Contains(byLabel[rarest], v) {
			byLabel[rarest] = append(byLabel[rarest], v)
		}
	}
}

func (r readers) remove(v *view) {
	for _, in := range v.inputs {
		metric, required := keysOf(in.Matchers)
		for _, label := range required {
			if left := slices.DeleteFunc(r[metric][label], func(other *view) bool { return other == v }); len(left) > 0 {
				r[metric][label] = left
			} else {
				delete(r[metric], label)
			}
		}
		if len(r[metric]) == 0 {
			delete(r, metric)
		}
	}
}

// visit calls fn for every view that reads a series, and for some others. It may do so twice.
func (r readers) visit(lset labels.Labels, fn func(*view)) {
	for _, metric := range [...]string{lset.Get(model.MetricNameLabel), ""} {
		byLabel := r[metric]
		if byLabel == nil {
			continue
		}
		visitAll := func(label labels.Label) {
			for _, v := range byLabel[label] {
				fn(v)
			}
		}
		visitAll(labels.Label{})
		lset.Range(visitAll)
	}
}
