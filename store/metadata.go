package store

import (
	"cmp"
	"fmt"
	"maps"
	"strings"
	"sync"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	bolt "go.etcd.io/bbolt"
	"golang.org/x/time/rate"

	"github.com/almanac/almanac/store/internal/codec"
)

// maxFamilyBytes bounds the metadata, all of which is also held in memory.
const maxFamilyBytes = 32 << 20

// Metadata returns a new map of the type, unit and help text last committed for
// each metric family.
func (s *Store) Metadata() (map[string]metadata.Metadata, error) {
	if s.closed.Load() {
		return nil, ErrClosed
	}
	s.families.mu.RLock()
	defer s.families.mu.RUnlock()
	return maps.Clone(s.families.byName), nil
}

// SetMetadata durably records the metadata of families, which need have no
// series yet. All families together may take 32 MiB, and a name 32 KiB. Those
// that do not fit give an error that wraps ErrLimit, and the rest are recorded.
func (s *Store) SetMetadata(byFamily map[string]metadata.Metadata) error {
	a := s.newAppender()
	var fault error
	for _, name := range sortedKeys(byFamily) {
		if m := byFamily[name]; m != (metadata.Metadata{}) {
			fault = cmp.Or(fault, a.setFamily(name, m))
		}
	}
	return cmp.Or(a.Commit(), fault)
}

// families is the committed metadata.
type families struct {
	mu     sync.RWMutex
	byName map[string]metadata.Metadata
	bytes  int // The sum of familyBytes.

	logRefusal rate.Sometimes
}

// familyBytes is about the memory that a family's metadata takes.
func familyBytes(name string, m metadata.Metadata) int {
	const overhead = 100
	if m == (metadata.Metadata{}) {
		return 0
	}
	return overhead + len(name) + len(m.Type) + len(m.Unit) + len(m.Help)
}

func (f *families) get(name string) (_ metadata.Metadata, totalBytes int) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.byName[name], f.bytes
}

func (f *families) set(changes map[string]metadata.Metadata) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for name, m := range changes {
		f.bytes += familyBytes(name, m) - familyBytes(name, f.byName[name])
		f.byName[name] = m
	}
}

// describe adds the metadata that came with a series. Without a family name, that
// of the series is used. Metadata that does not fit must not cost the sample.
func (a *appender) describe(lset labels.Labels, family string, m metadata.Metadata) {
	if family == "" {
		family = familyName(lset.Get(model.MetricNameLabel), m.Type)
	}
	if err := a.setFamily(family, m); err != nil {
		a.store.families.logRefusal.Do(func() { a.store.logger.Warn("Left out metadata and kept its samples", "err", err) })
	}
}

// setFamily adds a family's metadata to the batch, unless it is known already.
// Open batches do not see each other, so together they can pass the limit once.
func (a *appender) setFamily(family string, m metadata.Metadata) error {
	known, total := a.store.families.get(family)
	if pending, ok := a.batch.families[family]; ok {
		known = pending
	}
	if known == m || family == "" {
		return nil
	}
	growth := familyBytes(family, m) - familyBytes(family, known)
	if len(family) > bolt.MaxKeySize || growth > 0 && total+a.familyGrowth+growth > maxFamilyBytes {
		return fmt.Errorf("%w: the metadata of %.100q does not fit in %d KiB for a name and %d MiB for all families; shorten names and help texts",
			ErrLimit, family, bolt.MaxKeySize>>10, maxFamilyBytes>>20)
	}
	a.familyGrowth += growth
	if a.batch.families == nil {
		a.batch.families = map[string]metadata.Metadata{}
	}
	// The strings may be slices of a whole request.
	a.batch.families[strings.Clone(family)] = metadata.Metadata{
		Type: model.MetricType(strings.Clone(string(m.Type))),
		Unit: strings.Clone(m.Unit),
		Help: strings.Clone(m.Help),
	}
	return nil
}

// familyName strips the suffix from a series of a classic histogram or summary.
func familyName(metric string, typ model.MetricType) string {
	if typ == model.MetricTypeHistogram || typ == model.MetricTypeGaugeHistogram || typ == model.MetricTypeSummary {
		for _, suffix := range []string{"_bucket", "_sum", "_count", "_gsum", "_gcount"} {
			if family, ok := strings.CutSuffix(metric, suffix); ok {
				return family
			}
		}
	}
	return metric
}

func putFamilies(tx *bolt.Tx, changes map[string]metadata.Metadata) error {
	for _, name := range sortedKeys(changes) {
		if err := put(tx.Bucket(bucketFamilies), []byte(name), codec.EncodeMetadata(changes[name])); err != nil {
			return err
		}
	}
	return nil
}

// readFamilies returns those that are sound, and the first damage among the others.
func readFamilies(t *trees) (_ map[string]metadata.Metadata, first error) {
	byName := map[string]metadata.Metadata{}
	b, err := t.bucket(bucketFamilies)
	if err != nil {
		return byName, err
	}
	for e, err := range t.Entries(b, nil) {
		var body []byte
		var m metadata.Metadata
		if err == nil {
			body, err = codec.Verify(e.Key, e.Value)
		}
		if err == nil {
			m, err = codec.ParseMetadata(body)
		}
		if err == nil {
			byName[string(e.Key)] = m
		} else if first == nil {
			first = corrupt("the metadata of %.100q: %v", e.Key, err)
		}
	}
	return byName, first
}
