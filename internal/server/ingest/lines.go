package ingest

import (
	"fmt"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/format/lineproto"
)

// Lines adds InfluxDB line protocol, whose timestamps count units.
func (b *Batch) Lines(body []byte, unit time.Duration, now time.Time) {
	previous := map[uint64]int64{} // the last time of each series, by its hash
	for point, err := range lineproto.Parse(body, unit, now) {
		if b.stopped() {
			return
		}
		if err != nil {
			b.refuse(1, err)
			continue
		}
		b.Strings += point.Strings
		b.addPoint(point, previous)
	}
}

func (b *Batch) addPoint(point *lineproto.Point, previous map[uint64]int64) {
	t := point.Time.UnixMilli()
	for i, field := range point.Fields {
		b.startSeries()
		for _, tag := range point.Tags {
			b.addLabel(tag.Name, tag.Value)
		}
		if b.labelBytes+len(point.Measurement) > b.maxLabelBytes {
			// No field can fit, and each would cost the line's length to find that out.
			b.addLabel(model.MetricNameLabel, point.Measurement)
			_, err := b.series()
			b.refuse(len(point.Fields)-i, fmt.Errorf("line %d: %w", point.Line, err))
			return
		}
		b.addLabel(model.MetricNameLabel, point.Metric(field))
		lset, err := b.series()
		if err == nil {
			_, err = b.app.Append(0, lset, 0, t, field.Value, nil, nil, storage.AppendV2Options{})
		}
		if err != nil {
			b.refuse(1, fmt.Errorf("line %d: %w", point.Line, err))
			continue
		}
		b.Floats++
		hash := lset.Hash()
		if before, ok := previous[hash]; ok && before == t {
			b.Replaced++
		}
		previous[hash] = t
		b.added(lset, 0)
		if b.transient != nil {
			return
		}
	}
}
