package almanac

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// Sample is one reading. Its metric name and labels identify its series.
type Sample struct {
	Metric string
	Labels map[string]string
	Time   time.Time
	Value  float64
}

// Append stores the samples, all or none, and returns once they are durable. They
// may come in any order and have any time. One at the same millisecond as an
// earlier sample of its series replaces that one.
//
// Each call waits for the disk, so pass many samples at once where you can.
func (db *DB) Append(ctx context.Context, samples ...Sample) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	app := db.store.Appender(ctx)
	var builder labels.ScratchBuilder
	for i, s := range samples {
		lset, err := s.series(&builder)
		if err == nil {
			_, err = app.Append(0, lset, s.Time.UnixMilli(), s.Value)
		}
		if err != nil {
			return errors.Join(fmt.Errorf("append sample %d: %w", i, err), app.Rollback())
		}
	}
	return app.Commit()
}

func (s Sample) series(b *labels.ScratchBuilder) (labels.Labels, error) {
	if s.Metric == "" {
		return labels.EmptyLabels(), errors.New("it has no Metric name")
	}
	if s.Time.IsZero() {
		return labels.EmptyLabels(), fmt.Errorf("%s has no Time", s.Metric)
	}
	b.Reset()
	b.Add(model.MetricNameLabel, s.Metric)
	for name, value := range s.Labels {
		b.Add(name, value)
	}
	b.Sort()
	return b.Labels(), nil
}
