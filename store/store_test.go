package store

import (
	"context"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

func TestAppendFaults(t *testing.T) {
	s := openChecked(t, tempPath(t))
	app := s.Appender(t.Context())
	for message, lset := range map[string]labels.Labels{
		"no labels":       labels.EmptyLabels(),
		"a metric name":   labels.FromStrings("a", ""),
		"appears twice":   labels.FromStrings("a", "1", "a", "2"),
		"not valid UTF-8": labels.FromStrings("a", "\xff"),
		"has no name":     labels.FromStrings("", "1"),
	} {
		_, err := app.Append(0, lset, 0, 0)
		require.ErrorContains(t, err, message)
	}
	_, err := app.AppendHistogram(0, named("h"), 0, &histogram.Histogram{Count: 1}, nil)
	require.ErrorIs(t, err, histogram.ErrHistogramCountMismatch)

	padded := labels.FromStrings("__name__", "x", "empty", "")
	ref, err := app.Append(0, padded, 0, wave(0))
	require.NoError(t, err)
	_, err = app.AppendSTZeroSample(0, padded, 1, 0)
	require.ErrorIs(t, err, storage.ErrOutOfOrderST)
	require.NoError(t, app.Commit())
	require.ErrorIs(t, app.Commit(), errFinished)

	app = s.Appender(t.Context())
	app.SetOptions(&storage.AppendOptions{DiscardOutOfOrder: true})
	_, err = app.Append(ref, labels.EmptyLabels(), 1, wave(1))
	require.NoError(t, err)
	_, err = app.Append(ref, padded, 0, 9)
	require.ErrorIs(t, err, storage.ErrOutOfOrderSample)
	require.NoError(t, app.Commit())
	requireRange(t, s, named("x"), 2)
	requireRange(t, s, padded, 2)
	require.Len(t, s.index.all(), 1)
}

func TestSelectAndLabels(t *testing.T) {
	s := openChecked(t, tempPath(t))
	for _, lset := range []labels.Labels{
		labels.FromStrings("id", "c", "job", "web"),
		labels.FromStrings("id", "a", "job", "db", "zone", "x"),
		labels.FromStrings("id", "b", "job", "web", "zone", "y"),
	} {
		require.NoError(t, appendRange(s, lset, 10, 20))
	}
	gap := labels.FromStrings("id", "gap", "job", "old", "rare", "1")
	require.NoError(t, appendRange(s, gap, 0, 1))
	require.NoError(t, appendRange(s, gap, 99, 100))
	seal(t, s)

	q, err := s.Querier(5, 50)
	require.NoError(t, err)
	parse := func(selector string) []*labels.Matcher {
		matchers, err := parser.NewParser(parser.Options{}).ParseMetricSelector(selector)
		require.NoError(t, err)
		return matchers
	}
	ids := func(selector string, limit int) (found string) {
		set := q.Select(t.Context(), true, &storage.SelectHints{End: 98, Func: "series", Limit: limit}, parse(selector)...)
		for set.Next() {
			found += set.At().Labels().Get("id")
		}
		require.NoError(t, set.Err())
		return found
	}
	for selector, want := range map[string]string{
		`{job="web"}`: "bc", `{job!="web"}`: "a", `{zone=""}`: "c", `{zone!=""}`: "ab",
		`{id=~"a|c|a"}`: "ac", `{job=~"w.*",zone!~"y|z"}`: "c", `{zone=~"x|"}`: "ac",
		`{zone!~"x|"}`: "b", `{none=~".+"}`: "", `{job="web",job="db"}`: "", `{job=~"(?i)WEB"}`: "bc",
	} {
		require.Equal(t, want, ids(selector, 0), selector)
	}
	require.Equal(t, "ab", ids(`{id=~".+"}`, 2))

	list := func(values []string, _ map[string]error, err error) []string {
		require.NoError(t, err)
		return values
	}
	ctx, one := t.Context(), &storage.LabelHints{Limit: 1}
	require.Equal(t, []string{"db", "web"}, list(q.LabelValues(ctx, "job", nil)))
	require.Equal(t, []string{"db"}, list(q.LabelValues(ctx, "job", one)))
	require.Equal(t, []string{"y"}, list(q.LabelValues(ctx, "zone", nil, parse(`{job="web"}`)...)))
	require.Equal(t, []string{"id", "job", "zone"}, list(q.LabelNames(ctx, nil)))
	require.Equal(t, []string{"id"}, list(q.LabelNames(ctx, one)))
	require.Equal(t, []string{"id", "job"}, list(q.LabelNames(ctx, nil, parse(`{id="c"}`)...)))

	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, q.Select(cancelled, false, nil).Err(), context.Canceled)
	start, err := s.StartTime()
	require.NoError(t, err)
	require.Zero(t, start)
}

func TestWatch(t *testing.T) {
	s := openChecked(t, tempPath(t))
	calls := map[string][]int64{}
	stop := s.Watch(func(lset labels.Labels, mint, maxt int64) {
		name := lset.Get("__name__")
		calls[name] = append(calls[name], mint, maxt)
	})
	app := s.Appender(t.Context())
	for i, ts := range []int64{5, 1, -3, 8, 4} {
		_, err := app.Append(0, named([]string{"a", "b"}[i%2]), ts, 0)
		require.NoError(t, err)
	}
	require.NoError(t, app.Commit())
	require.NoError(t, appendRange(s, named("b"), 20, 22))
	stop()
	require.NoError(t, appendRange(s, named("b"), 30, 31))
	require.Equal(t, map[string][]int64{"a": {-3, 5}, "b": {1, 8, 20, 21}}, calls)
}

func TestMetadata(t *testing.T) {
	s := openChecked(t, tempPath(t))
	latency := metadata.Metadata{Type: model.MetricTypeHistogram, Unit: "seconds", Help: "Latency."}
	requests := metadata.Metadata{Type: model.MetricTypeCounter}
	app := s.AppenderV2(t.Context())
	for name, opts := range map[string]storage.AppendV2Options{
		"latency_bucket": {Metadata: latency},
		"requests_total": {Metadata: requests, MetricFamilyName: "requests"},
		"plain":          {},
	} {
		_, err := app.Append(0, named(name), 0, 0, 0, nil, nil, opts)
		require.NoError(t, err)
	}
	require.NoError(t, app.Commit())
	for _, s := range []*Store{s, openChecked(t, crashImage(t, s))} {
		got, err := s.Metadata()
		require.NoError(t, err)
		require.Equal(t, map[string]metadata.Metadata{"latency": latency, "requests": requests}, got)
	}
}

func TestSetMetadata(t *testing.T) {
	s := openChecked(t, tempPath(t))
	small := metadata.Metadata{Type: model.MetricTypeCounter, Help: "Requests."}
	large := metadata.Metadata{Type: model.MetricTypeGauge, Help: strings.Repeat("x", maxFamilyBytes/2)}
	require.ErrorIs(t, s.SetMetadata(map[string]metadata.Metadata{"a": large, "b": large, "c": small}), ErrLimit)
	for _, s := range []*Store{openChecked(t, crashImage(t, s)), s} {
		require.ErrorIs(t, s.SetMetadata(map[string]metadata.Metadata{"b": large}), ErrLimit)
		app := s.AppenderV2(t.Context())
		_, err := app.Append(0, named("d"), 0, 0, 0, nil, nil, storage.AppendV2Options{Metadata: large})
		require.NoError(t, err)
		require.NoError(t, app.Commit())
		got, err := s.Metadata()
		require.NoError(t, err)
		require.Equal(t, []string{"a", "c"}, sortedKeys(got))
		require.Equal(t, small, got["c"])
	}
	require.NoError(t, s.SetMetadata(map[string]metadata.Metadata{"a": small, "b": large}), "shortening one makes room")
	require.NoError(t, s.Close())
	require.ErrorIs(t, s.SetMetadata(map[string]metadata.Metadata{"e": small}), ErrClosed)
}

func TestMetrics(t *testing.T) {
	registry := prometheus.NewRegistry()
	for range 2 { // Closing frees the names.
		s, err := Open(tempPath(t), Options{Registerer: registry})
		require.NoError(t, err)
		require.NoError(t, appendRange(s, named("x"), 0, 7))
		gathered, err := registry.Gather()
		require.NoError(t, err)
		counters := map[string]float64{}
		for _, family := range gathered {
			counters[family.GetName()] = family.GetMetric()[0].GetCounter().GetValue()
		}
		require.Equal(t, 7.0, counters["almanac_store_samples_appended_total"])
		require.NoError(t, s.Close())
	}
}

func TestUseAfterClose(t *testing.T) {
	s, ctx := openChecked(t, sealedFile(t)), t.Context()
	q, err := s.Querier(0, 999)
	require.NoError(t, err)
	set := q.Select(ctx, false, nil)
	require.True(t, set.Next())
	it, app := set.At().Iterator(nil), s.Appender(ctx)
	_, err = app.Append(0, named("a"), 0, 0)
	require.NoError(t, err)
	require.NoError(t, s.Close())
	require.NoError(t, s.Close())

	require.Equal(t, chunkenc.ValNone, it.Next())
	_, querierErr := s.ChunkQuerier(0, 1)
	_, _, floatsErr := s.Floats(named("a"), 0, 1, nil, nil)
	_, _, namesErr := q.LabelNames(ctx, nil)
	_, startErr := s.StartTime()
	for i, err := range []error{
		it.Err(), set.At().Iterator(nil).Err(), app.Commit(), appendRange(s, named("a"), 0, 1),
		q.Select(ctx, false, nil).Err(), querierErr, floatsErr, namesErr, startErr,
		s.SaveState(nil), s.LoadState(nil), s.Check(ctx), deleteAll(s, "a"), s.Backup(ctx, io.Discard),
	} {
		require.ErrorIs(t, err, ErrClosed, "call %d", i)
	}
}

func TestLastSamplesStayInMemory(t *testing.T) {
	s := openChecked(t, tempPath(t))
	require.NoError(t, appendRange(s, named("x"), 0, 1000))
	seal(t, s)
	disk := s.file
	s.locked(func() { s.file = nil }) // Any use of the disk now fails.
	ts, _, err := s.Floats(named("x"), 1000-tailSamples, math.MaxInt64, nil, nil)
	s.locked(func() { s.file = disk })
	require.NoError(t, err)
	require.Len(t, ts, tailSamples)
}

// Back-fill must leave chunks at least about half full, or each later sample and
// each query would cost more and more.
func TestBackfillLeavesNoSlivers(t *testing.T) {
	const n = 20_000
	shuffled := rand.New(rand.NewPCG(5, 6)).Perm(n)
	for name, at := range map[string]func(int) int{
		"forward": func(i int) int { return i },
		"reverse": func(i int) int { return n - 1 - i },
		"random":  func(i int) int { return shuffled[i] },
	} {
		t.Run(name, func(t *testing.T) {
			s := openChecked(t, tempPath(t)).withLimits(tinyLimits)
			for i := 0; i < n; {
				app := s.Appender(t.Context())
				for end := i + 200; i < end; i++ {
					_, err := app.Append(0, named("x"), int64(at(i)), wave(int64(at(i))))
					require.NoError(t, err)
				}
				require.NoError(t, app.Commit())
			}
			require.NoError(t, appendRange(s, named("x"), 9000, 9010)) // Unsealed, in a later page.
			requireRange(t, s, named("x"), n)
			require.NoError(t, s.file.view(func(tx *bolt.Tx) error {
				require.Less(t, tx.Bucket(bucketChunks).Stats().KeyN, n/55) // A full chunk holds about 120.
				return nil
			}))
		})
	}
}
