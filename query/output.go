package query

import (
	"errors"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
)

// output gathers the results that one input series gives.
type output struct {
	labels labels.Labels // of the input
	t      int64         // of the present step
	series promql.Matrix
	index  map[string]int // into series, by the extra labels
	points int64
}

var errUndefined = errors.New("the result is not defined for these values")

// add puts a value in the only result series, unless err is set or the value is NaN.
func (o *output) add(v float64, err error) error {
	if err = defined(v, err); err != nil {
		return err
	}
	if o.series == nil {
		o.series = promql.Matrix{{Metric: o.labels}}
	}
	o.append(0, v)
	return nil
}

// addWith is add for the result series that has the extra labels too.
func (o *output) addWith(extra labels.Labels, v float64, err error) error {
	if err = defined(v, err); err != nil {
		return err
	}
	key := string(extra.Bytes(nil))
	i, ok := o.index[key]
	if !ok {
		if o.index == nil {
			o.index = map[string]int{}
		}
		b := labels.NewBuilder(o.labels)
		extra.Range(func(l labels.Label) { b.Set(l.Name, l.Value) })
		i, o.index[key] = len(o.series), len(o.series)
		o.series = append(o.series, promql.Series{Metric: b.Labels()})
	}
	o.append(i, v)
	return nil
}

func (o *output) append(i int, v float64) {
	o.series[i].Floats = append(o.series[i].Floats, promql.FPoint{T: o.t, F: v})
	o.points++
}

func defined(v float64, err error) error {
	if err == nil && v != v {
		return errUndefined
	}
	return err
}
