package store

import (
	"maps"
	"strings"
	"sync"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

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

// families is the committed metadata.
type families struct {
	mu     sync.RWMutex
	byName map[string]metadata.Metadata
}

func (f *families) get(name string) metadata.Metadata {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.byName[name]
}

func (f *families) set(changes map[string]metadata.Metadata) {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.Copy(f.byName, changes)
}

// describe adds a family's metadata to the batch, unless it is known already.
// Without a family name, that of the series is used.
func (a *appender) describe(lset labels.Labels, family string, m metadata.Metadata) {
	if family == "" {
		family = familyName(lset.Get(model.MetricNameLabel), m.Type)
	}
	known, ok := a.batch.families[family]
	if !ok {
		known = a.store.families.get(family)
	}
	if known == m || family == "" || len(family) > bolt.MaxKeySize {
		return
	}
	if a.batch.families == nil {
		a.batch.families = map[string]metadata.Metadata{}
	}
	// The strings may be slices of a whole request.
	a.batch.families[strings.Clone(family)] = metadata.Metadata{
		Type: model.MetricType(strings.Clone(string(m.Type))),
		Unit: strings.Clone(m.Unit),
		Help: strings.Clone(m.Help),
	}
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

func readFamilies(tx *bolt.Tx) (map[string]metadata.Metadata, error) {
	byName := map[string]metadata.Metadata{}
	err := tx.Bucket(bucketFamilies).ForEach(func(key, value []byte) error {
		body, err := codec.Verify(key, value)
		if err == nil {
			byName[string(key)], err = codec.ParseMetadata(body)
		}
		if err != nil {
			return corrupt("the metadata of %.100q: %v", key, err)
		}
		return nil
	})
	return byName, err
}
