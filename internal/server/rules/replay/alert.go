package replay

import (
	"fmt"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	prometheus "github.com/prometheus/prometheus/rules"
)

// activeAlert is an alert that is pending or firing.
type activeAlert struct {
	output          // the latest
	seenAt    int64 // the evaluation that gave it
	activeAt  int64
	missingAt int64 // the first evaluation since seenAt, if missing is set
	firedAt   int64 // if firing is set
	missing   bool
	firing    bool
}

// alert makes the next evaluation of an alerting rule.
func (r *rule) alert(outputs []output) error {
	if !distinct(outputs) {
		return prometheus.ErrDuplicateAlertLabelSet
	}
	now := r.next
	for _, o := range outputs {
		a := r.active[o.hash]
		if a == nil {
			a = &activeAlert{activeAt: now}
			r.active[o.hash] = a
		}
		a.output = o
		a.seenAt = now
		a.missing = false
	}
	for _, a := range r.active {
		if a.seenAt == now {
			continue
		}
		if !a.missing {
			a.missing = true
			a.missingAt = now
		}
		if !a.firing || now-a.missingAt >= r.KeepFiringFor.Milliseconds() {
			r.resolve(a, now)
		}
	}
	if count := len(r.active); r.limit > 0 && count > r.limit {
		for _, a := range r.active {
			r.resolve(a, now)
		}
		return fmt.Errorf("%d alerts exceed the group's limit of %d", count, r.limit)
	}
	for _, a := range r.active {
		if !a.firing && now-a.activeAt >= r.For.Milliseconds() {
			a.firing = true
			a.firedAt = now
		}
	}
	if r.written != nil {
		r.write(r.stateSamples(), now-r.offset)
	}
	return nil
}

func (r *rule) resolve(a *activeAlert, now int64) {
	delete(r.active, a.hash)
	if a.firing {
		r.ended = append(r.ended, a.report(now))
	}
}

// stateSamples returns the ALERTS and ALERTS_FOR_STATE of the active alerts.
func (r *rule) stateSamples() promql.Vector {
	samples := make(promql.Vector, 0, 2*len(r.active))
	b := labels.NewBuilder(labels.EmptyLabels())
	for _, a := range r.active {
		// As in Prometheus, a label whose template gave nothing has the template's text here.
		b.Reset(r.Labels)
		a.labels.Range(func(l labels.Label) { b.Set(l.Name, l.Value) })
		b.Set(model.MetricNameLabel, forStateMetric)
		samples = append(samples, promql.Sample{Metric: b.Labels(), F: float64(time.UnixMilli(a.activeAt).Unix())})

		state := prometheus.StatePending
		if a.firing {
			state = prometheus.StateFiring
		}
		b.Set(model.MetricNameLabel, alertsMetric).Set(stateLabel, state.String())
		samples = append(samples, promql.Sample{Metric: b.Labels(), F: 1})
	}
	return samples
}
