package store

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// placeholderName is the metric name of a repaired series whose labels are lost.
const placeholderName = "almanac_recovered"

// maxID is above any id or record number, and below any key that starts with text.
const maxID = 1 << 40

// savedSeries is what a repair knows of one series.
type savedSeries struct {
	lset labels.Labels // Empty if it is lost.
	// recorded is the span of its chunks by its current record, if hasRecord is set.
	recorded  codec.Span
	hasRecord bool

	saved codec.Span // Of the chunks in the new file.
	head  codec.Head // Its samples in the log.

	lost []codec.Span
	// doubtful holds the samples that may be deleted or overwritten ones.
	doubtful codec.Span
}

func (s *savedSeries) isEmpty() bool { return s.saved.Empty() && s.head.Size() == 0 }

func (r *repair) seriesOf(id uint64) *savedSeries {
	if r.series[id] == nil {
		r.series[id] = &savedSeries{saved: codec.Never(), doubtful: codec.Never()}
	}
	return r.series[id]
}

func (r *repair) seriesIDs() []uint64 { return slices.Sorted(maps.Keys(r.series)) }

// metaNumber reads an entry of the bucket "almanac", if it is the sound one of a key.
func metaNumber(e btree.Entry, key []byte) (uint64, bool) {
	if string(e.Key) != string(key) {
		return 0, false
	}
	body, err := codec.Verify(e.Key, e.Value)
	if err != nil || len(body) != 8 {
		return 0, false
	}
	return binary.BigEndian.Uint64(body), true
}

// takeSeries reports false for anything but a sound record of a series. An old record is good
// for the labels, which never change.
func (r *repair) takeSeries(e btree.Entry, f freshness) bool {
	id, err := codec.ParseNumberKey(e.Key)
	if err != nil || id == 0 || id > maxID {
		return false
	}
	lset, sealed, err := parseSeries(id, e.Key, e.Value)
	if err != nil {
		return false
	}
	ser := r.seriesOf(id)
	if !ser.hasRecord {
		ser.lset, ser.recorded, ser.hasRecord = lset, sealed, f == current
	}
	return true
}

func (r *repair) readSeries() error {
	r.indexIsWhole = !r.src.unbounded
	for e := range r.src.entries(bucketSeries) {
		if !r.takeSeries(e, current) {
			r.indexIsWhole = false
		}
	}
	if !r.indexIsWhole {
		r.scanSeries()
	}
	return nil
}

func (r *repair) scanSeries() {
	for e, f := range r.src.scan() {
		r.takeSeries(e, f)
	}
}

// saveSeries writes a record for each series that has samples.
func (r *repair) saveSeries() error {
	for _, ser := range r.series {
		if r.indexIsWhole && ser.lset.IsEmpty() && !ser.isEmpty() {
			r.scanSeries()
			break
		}
	}
	ids := r.seriesIDs()
	newest := map[string]uint64{}
	for _, id := range ids {
		newest[string(r.series[id].lset.Bytes(nil))] = id
	}
	var last uint64
	for _, id := range ids {
		ser := r.series[id]
		// Labels get a new id only after their series has been removed.
		if !ser.lset.IsEmpty() && newest[string(ser.lset.Bytes(nil))] != id {
			if err := r.dropChunks(id); err != nil {
				return err
			}
			delete(r.series, id)
			continue
		}
		if ser.isEmpty() {
			continue
		}
		if err := r.dst.put(bucketSeries, codec.NumberKey(id), codec.EncodeSeries(ser.labels(id), ser.saved)); err != nil {
			return err
		}
		last = id
	}
	return r.dst.tx.Bucket(bucketSeries).SetSequence(last)
}

func (s *savedSeries) labels(id uint64) labels.Labels {
	if s.lset.IsEmpty() {
		return labels.FromStrings(model.MetricNameLabel, placeholderName, "series", strconv.FormatUint(id, 10))
	}
	return s.lset
}

// seriesFindings lists the losses, then the lost labels, then the doubts. Printing labels escapes control characters.
func (r *repair) seriesFindings() []string {
	var losses, renamed, doubts []string
	between := func(span codec.Span) string {
		return fmt.Sprintf("from %s to %s", formatTime(span.Min), formatTime(span.Max))
	}
	for _, id := range r.seriesIDs() {
		ser := r.series[id]
		lset := ser.labels(id)
		for _, span := range ser.lost {
			losses = append(losses, fmt.Sprintf("Lost: %s %s", lset, between(span)))
		}
		if ser.lset.IsEmpty() && !ser.isEmpty() {
			renamed = append(renamed, fmt.Sprintf("Labels lost: the samples %s are now %s", between(ser.saved.Union(ser.head.Span())), lset))
		}
		if !ser.doubtful.Empty() {
			doubts = append(doubts, fmt.Sprintf("Maybe old: %s %s; deleted or overwritten samples may have returned, and late ones may be missing", lset, between(ser.doubtful)))
		}
	}
	return slices.Concat(losses, renamed, doubts)
}

// saveFamilies keeps the metadata, from old pages where the current ones are damaged.
func (r *repair) saveFamilies() error {
	bodies := map[string][]byte{}
	best := map[string]freshness{}
	take := func(e btree.Entry, f freshness) bool {
		body, err := codec.Verify(e.Key, e.Value)
		if err == nil {
			_, err = codec.ParseMetadata(body)
		}
		if err != nil || len(e.Key) == 0 {
			return false
		}
		name := string(e.Key)
		if known, ok := best[name]; !ok || f < known {
			bodies[name], best[name] = slices.Clone(body), f
		}
		return true
	}
	isWhole := true
	for e := range r.src.entries(bucketFamilies) {
		isWhole = take(e, current) && isWhole
	}
	if !isWhole {
		r.notef("The descriptions of some metrics may be lost or old. They return with their next scrape.")
	}
	if !isWhole || r.src.behind {
		for e, f := range r.src.scan() {
			if len(e.Key) > 0 && e.Key[0] != 0 && utf8.Valid(e.Key) {
				take(e, f)
			}
		}
	}
	for _, name := range sortedKeys(bodies) {
		if err := r.dst.put(bucketFamilies, []byte(name), bodies[name]); err != nil {
			return err
		}
	}
	return nil
}
