package ingest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/common/model"
	"github.com/prometheus/otlptranslator"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"go.opentelemetry.io/collector/pdata/pcommon"
)

const (
	targetInfo = "target_info"
	// promotedLabel marks the target_info of a sender whose identity is on its series.
	promotedLabel = "almanac_promoted"
	// maxPromoted is several times what the resource detectors of the SDKs find. The
	// translator's work for a point grows with the square of its labels.
	maxPromoted = 64
	// maxRemembered bounds each map of Resources, to a few megabytes.
	maxRemembered = 100_000
)

// incidental matches the attributes, by their label names, that do not say which sender this
// is: by OpenTelemetry's semantic conventions they describe its software or hardware, or they
// change when it restarts. The service's name and instance are labels already.
var incidental = regexp.MustCompile(`^(process|telemetry|os|webengine|host_cpu|host_image|container_image|container_command|oci)(_|$)` +
	`|^(job|instance|service_(name|namespace|instance_id)|host_(arch|type)|` + promotedLabel + `)$` +
	`|^k8s_.*_uid$|(^|_)(version|pid|start_time|restart_count)$`)

// betterNames lists the attributes that identify a sender only if it has none of some others.
// A container that is made anew keeps its name and gets another id, and a host may get another
// address; but a sender that gives nothing else must still be told from its neighbours.
var betterNames = map[string][]string{
	"container_id":         {"container_name", "k8s_container_name"},
	"container_image_name": {"container_name", "k8s_container_name", "container_id"},
	"host_mac":             {"host_name", "host_id"},
	"host_ip":              {"host_name", "host_id", "host_mac"},
	"k8s_pod_uid":          {"k8s_pod_name"},
	"k8s_pod_ip":           {"k8s_pod_name", "k8s_pod_uid"},
}

// labelNamer spells an attribute as the translator does.
var labelNamer = otlptranslator.LabelNamer{UnderscoreLabelSanitization: true, PreserveMultipleUnderscores: true} //nolint:staticcheck // stored series have these names

// Resources keeps apart the OTLP senders that job and instance do not.
//
// A sender's identity is its resource attributes that are not incidental. They become labels
// unless it has a service.instance.id, or is the first to use its service.name. Who was first
// is read from target_info, so it is the same after a restart. Resources is safe for
// concurrent use.
type Resources struct {
	stored  storage.Queryable
	promote []string

	mu       sync.Mutex
	promoted map[uint64]bool   // by the hash of job and identity
	first    map[uint64]uint64 // the hash of an identity, by that of its job

	writersMu sync.Mutex
	writers   map[uint64]seriesWriters // by the hash of a series
}

// NewResources returns the Resources of a database. The attributes in promote always become labels.
func NewResources(stored storage.Queryable, promote []string) *Resources {
	return &Resources{
		stored: stored, promote: promote,
		promoted: map[uint64]bool{}, first: map[uint64]uint64{}, writers: map[uint64]seriesWriters{},
	}
}

// sender is what the attributes of one resource say.
type sender struct {
	job         string // empty unless the service was given a name
	hasInstance bool
	identity    labels.Labels
	identifying []string // the attributes behind identity
	chosen      []string // those that the user promotes
	hash        uint64   // of all attributes
}

func (rs *Resources) describe(attributes pcommon.Map) sender {
	text := func(key string) string {
		value, found := attributes.Get(key)
		if !found {
			return ""
		}
		return value.AsString()
	}
	s := sender{hasInstance: text("service.instance.id") != ""}
	if name := text("service.name"); name != "" && !strings.HasPrefix(name, "unknown_service") {
		s.job = name
		if _, found := attributes.Get("service.namespace"); found {
			s.job = text("service.namespace") + "/" + name
		}
	}
	all := map[string]string{}
	keys := map[string][]string{}
	for key, value := range attributes.All() {
		name, err := labelNamer.Build(key)
		if err != nil {
			continue // which the translator reports
		}
		all[name] = value.AsString()
		keys[name] = append(keys[name], key)
		if slices.Contains(rs.promote, key) || slices.Contains(rs.promote, name) {
			s.chosen = append(s.chosen, key)
		}
	}
	lset := labels.FromMap(all)
	s.hash = lset.Hash()
	s.identity = identityOf(lset)
	s.identity.Range(func(l labels.Label) { s.identifying = append(s.identifying, keys[l.Name]...) })
	return s
}

// identityOf takes the attributes of a resource, or the labels of its target_info.
func identityOf(lset labels.Labels) labels.Labels {
	identity := labels.NewScratchBuilder(0)
	lset.Range(func(l labels.Label) {
		if l.Value != "" && identifies(l.Name, lset) {
			identity.Add(l.Name, l.Value)
		}
	})
	return identity.Labels()
}

// identifies reports whether an attribute, among all those of a resource, says which sender it is.
func identifies(name string, all labels.Labels) bool {
	if better, found := betterNames[name]; found {
		return !slices.ContainsFunc(better, all.Has)
	}
	return name != model.MetricNameLabel && !incidental.MatchString(name)
}

// needsLabels reports whether the identity of s must become labels. shared tells that the
// same request has another sender of its job.
func (rs *Resources) needsLabels(ctx context.Context, s sender, shared bool) (bool, error) {
	if s.hasInstance || s.identity.IsEmpty() {
		return false, nil
	}
	if s.job == "" {
		return true, nil
	}
	job := labels.FromStrings(model.JobLabel, s.job).Hash()
	key := labels.NewBuilder(s.identity).Set(model.JobLabel, s.job).Labels().Hash()
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if promoted, known := rs.promoted[key]; known {
		return promoted, nil
	}
	// The map first covers a sender whose samples are not committed yet.
	first, taken := rs.first[job]
	promoted := taken && first != key
	if !taken {
		past, err := rs.readHistory(ctx, s)
		if err != nil {
			return false, fmt.Errorf("read %s: %w", targetInfo, err)
		}
		promoted = past.promoted || past.otherPlain || shared && !past.plain
	}
	remember(rs.promoted, key, promoted)
	if !promoted {
		remember(rs.first, job, key)
	}
	return promoted, nil
}

// history is what target_info tells of a sender and its job.
type history struct {
	plain      bool // it has written without its identity
	promoted   bool // it has written with it
	otherPlain bool // another sender has written without
}

func (rs *Resources) readHistory(ctx context.Context, s sender) (past history, err error) {
	querier, err := rs.stored.Querier(math.MinInt64, math.MaxInt64)
	if err != nil {
		return past, err
	}
	defer func() { err = errors.Join(err, querier.Close()) }()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: math.MinInt64, End: math.MaxInt64, Func: "series"},
		labels.MustNewMatcher(labels.MatchEqual, model.MetricNameLabel, targetInfo),
		labels.MustNewMatcher(labels.MatchEqual, model.JobLabel, s.job),
		labels.MustNewMatcher(labels.MatchEqual, model.InstanceLabel, ""))
	for set.Next() {
		lset := set.At().Labels()
		identity := identityOf(lset)
		same := labels.Equal(identity, s.identity)
		switch {
		case lset.Has(promotedLabel):
			past.promoted = past.promoted || same
		case same:
			past.plain = true
		case !identity.IsEmpty():
			past.otherPlain = true
		}
	}
	return past, set.Err()
}

// remember sets a key. In a full map it takes the place of an arbitrary one.
func remember[V any](m map[uint64]V, key uint64, value V) {
	if _, known := m[key]; !known && len(m) >= maxRemembered {
		for other := range m {
			delete(m, other)
			break
		}
	}
	m[key] = value
}
