package store

import (
	"encoding/csv"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/promqltest"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

const (
	benchEpoch    = 1_700_006_400_000
	benchInterval = 15_000
	benchBatch    = 2000
)

// fleet is a set of counters that are scraped together.
type fleet struct {
	series []labels.Labels
	values []float64
	random *rand.Rand
	sent   int
}

func newFleet(n int) *fleet {
	f := &fleet{values: make([]float64, n), random: rand.New(rand.NewPCG(1, 1))}
	for i := range n {
		f.series = append(f.series, labels.FromStrings("__name__", "x", "job", fmt.Sprint("job", i%10), "instance", fmt.Sprint("host", i)))
	}
	return f
}

func (f *fleet) now() int64 { return benchEpoch + int64(f.sent/len(f.series))*benchInterval }

func (f *fleet) commit(b *testing.B, db storage.Storage) {
	app := db.Appender(b.Context())
	for range min(benchBatch, len(f.series)) {
		i := f.sent % len(f.series)
		f.values[i] += float64(f.random.IntN(100))
		// A copy, as from a request: the store's own labels count as its memory.
		if _, err := app.Append(0, f.series[i].Copy(), f.now(), f.values[i]); err != nil {
			b.Fatal(err)
		}
		f.sent++
	}
	require.NoError(b, app.Commit())
}

func (f *fleet) scrape(b *testing.B, db storage.Storage, times int) {
	for end := f.sent + times*len(f.series); f.sent < end; {
		f.commit(b, db)
	}
}

func openPrometheus(b *testing.B) *tsdb.DB {
	opts := tsdb.DefaultOptions()
	opts.RetentionDuration = 0
	db, err := tsdb.Open(b.TempDir(), nil, nil, opts, nil)
	require.NoError(b, err)
	db.DisableCompactions()
	b.Cleanup(func() { require.NoError(b, db.Close()) })
	return db
}

// beside runs fn on the store and on Prometheus's tsdb, which does not fsync.
func beside(b *testing.B, fn func(*testing.B, storage.Storage, *fleet)) {
	for _, n := range []int{10_000, 100_000} {
		b.Run(fmt.Sprintf("%d/almanac", n), func(b *testing.B) { fn(b, openChecked(b, tempPath(b)), newFleet(n)) })
		b.Run(fmt.Sprintf("%d/prometheus", n), func(b *testing.B) { fn(b, openPrometheus(b), newFleet(n)) })
	}
}

// One operation is 120 scrapes, so it includes a checkpoint.
func BenchmarkAppend(b *testing.B) {
	beside(b, func(b *testing.B, db storage.Storage, f *fleet) {
		f.scrape(b, db, 1)
		for b.Loop() {
			f.scrape(b, db, 120)
		}
		b.ReportMetric(float64(f.sent-len(f.series))/b.Elapsed().Seconds(), "samples/s")
	})
}

// The figure is the most live heap seen over 120 scrapes.
func BenchmarkMemory(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	beside(b, func(b *testing.B, db storage.Storage, f *fleet) {
		heap() // Pools take two collections to empty.
		before, peak := heap(), 0.0
		for b.Loop() {
			for range 12 {
				f.scrape(b, db, 10)
				peak = max(peak, heap())
			}
		}
		b.ReportMetric((peak-before)/float64(len(f.series)), "B/series")
	})
}

func BenchmarkQuery(b *testing.B) {
	beside(b, func(b *testing.B, db storage.Storage, f *fleet) {
		f.scrape(b, db, 260)
		engine, end := promqltest.NewTestEngine(b, false, 0, math.MaxInt32), time.UnixMilli(f.now())
		for b.Loop() {
			q, err := engine.NewRangeQuery(b.Context(), db, nil, "sum by (job) (rate(x[5m]))", end.Add(-time.Hour), end, time.Minute)
			require.NoError(b, err)
			require.NoError(b, q.Exec(b.Context()).Err)
			q.Close()
		}
	})
}

func BenchmarkFloatsLastThree(b *testing.B) {
	s, f := openChecked(b, tempPath(b)), newFleet(10_000)
	f.scrape(b, s, 150)
	var ts []int64
	var vs []float64
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		var err error
		ts, vs, err = s.Floats(f.series[i%len(f.series)], f.now()-3*benchInterval, math.MaxInt64, ts[:0], vs[:0])
		if err != nil || len(ts) != 3 {
			b.Fatal(len(ts), err)
		}
	}
}

// The time for a sample should not grow with the number of samples.
func BenchmarkBackfill(b *testing.B) {
	for _, order := range []string{"reverse", "random"} {
		for _, n := range []int{500_000, 2_000_000} {
			b.Run(fmt.Sprint(order, "/", n), func(b *testing.B) {
				times, lset := rand.New(rand.NewPCG(1, 1)).Perm(n), named("x")
				for b.Loop() {
					s := openChecked(b, tempPath(b))
					for i := 0; i < n; {
						app := s.Appender(b.Context())
						for end := i + 10_000; i < end; i++ {
							t := n - i
							if order == "random" {
								t = times[i]
							}
							if _, err := app.Append(0, lset, int64(t), wave(int64(t))); err != nil {
								b.Fatal(err)
							}
						}
						require.NoError(b, app.Commit())
					}
					require.NoError(b, s.Close())
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/sample")
			})
		}
	}
}

// loadNAB appends every series of the set as if all had started together.
func loadNAB(b *testing.B, db storage.Storage) {
	paths, err := filepath.Glob(filepath.Join(shared.Path(b, "data/nab"), "*.csv"))
	require.NoError(b, err)
	app := db.Appender(b.Context())
	for _, path := range paths {
		file, err := os.Open(path)
		require.NoError(b, err)
		rows, err := csv.NewReader(file).ReadAll()
		require.NoError(b, err)
		require.NoError(b, file.Close())
		var first, last time.Time
		for i, row := range rows[1:] {
			at, err := time.Parse(time.DateTime, row[0])
			require.NoError(b, err)
			v, err := strconv.ParseFloat(row[1], 64)
			require.NoError(b, err)
			if i == 0 {
				first = at
			}
			if at.After(last) {
				_, err = app.Append(0, named(filepath.Base(path)), benchEpoch+at.Sub(first).Milliseconds(), v)
				require.NoError(b, err)
				last = at
			}
		}
	}
	require.NoError(b, app.Commit())
}

// Every series reports once, and then only a hundredth of them go on, for 2,000
// scrapes. The figures are for a restart after a crash at the end.
func BenchmarkRestartWithSlowSensors(b *testing.B) {
	beside(b, func(b *testing.B, db storage.Storage, f *fleet) {
		f.scrape(b, db, 1)
		f.series, f.sent = f.series[:len(f.series)/100], len(f.series)/100
		s, ours := db.(*Store)
		logBytes := 0
		for range 2000 {
			if f.scrape(b, db, 1); ours {
				s.locked(func() { logBytes = max(logBytes, s.log.bytes) })
			}
		}
		for b.Loop() {
			b.StopTimer()
			var reopened storage.Storage
			var err error
			if ours {
				path := crashImage(b, s)
				b.StartTimer()
				reopened, err = Open(path, Options{})
			} else {
				dir := b.TempDir()
				require.NoError(b, os.CopyFS(dir, os.DirFS(db.(*tsdb.DB).Dir())))
				logBytes = int(dirSize(b, filepath.Join(dir, "wal")))
				b.StartTimer()
				reopened, err = tsdb.Open(dir, nil, nil, tsdb.DefaultOptions(), nil)
			}
			b.StopTimer()
			require.NoError(b, err)
			require.NoError(b, reopened.Close())
			b.StartTimer()
		}
		b.ReportMetric(float64(logBytes)/1e6, "log-MB")
	})
}

// Prometheus gets its best case, a single block.
func BenchmarkSize(b *testing.B) {
	for name, load := range map[string]func(*testing.B, storage.Storage){
		"counters/10000":  func(b *testing.B, db storage.Storage) { newFleet(10_000).scrape(b, db, 480) },
		"counters/100000": func(b *testing.B, db storage.Storage) { newFleet(100_000).scrape(b, db, 480) },
		"nab":             loadNAB,
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				s, prom := openChecked(b, tempPath(b)), openPrometheus(b)
				load(b, s)
				load(b, prom)
				b.ReportMetric(float64(compactedSize(b, s))/float64(blockSize(b, prom)), "x-prometheus")
			}
		})
	}
}

func compactedSize(b *testing.B, s *Store) int64 {
	require.NoError(b, s.Close())
	require.NoError(b, Compact(b.Context(), s.file.path))
	return dirSize(b, filepath.Dir(s.file.path))
}

func blockSize(b *testing.B, db *tsdb.DB) int64 {
	head := db.Head()
	require.NoError(b, db.CompactHead(tsdb.NewRangeHead(head, head.MinTime(), head.MaxTime())))
	require.Len(b, db.Blocks(), 1)
	return dirSize(b, db.Blocks()[0].Dir())
}

func dirSize(b *testing.B, dir string) (size int64) {
	require.NoError(b, filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += info.Size()
		}
		return err
	}))
	return size
}
