package store

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"
)

var seeds = flag.Uint64("seeds", 4, "how many random histories TestAgainstModel runs")

// point is a sample in comparable form.
type point struct {
	t, st int64
	typ   chunkenc.ValueType
	bits  uint64 // A float's bits, or a histogram's count.
	gauge bool
}

func (p point) histogram() *histogram.Histogram {
	n := int64(p.bits)
	h := &histogram.Histogram{
		// The writer's word on resets is wrong as often as not.
		CounterResetHint: histogram.NotCounterReset,
		Count:            p.bits, Sum: float64(n) / 3,
		PositiveSpans:   []histogram.Span{{Offset: 1, Length: 2}},
		PositiveBuckets: []int64{n / 2, n - n/2 - n/2},
	}
	if p.gauge {
		h.CounterResetHint = histogram.GaugeType
	}
	return h
}

// histograms returns the point's two histogram arguments to Append.
func (p point) histograms() (*histogram.Histogram, *histogram.FloatHistogram) {
	switch p.typ {
	case chunkenc.ValHistogram:
		return p.histogram(), nil
	case chunkenc.ValFloatHistogram:
		return nil, p.histogram().ToFloat(nil)
	}
	return nil, nil
}

// drain reads an iterator from its current sample, checking histograms as it goes.
func drain(t *testing.T, it chunkenc.Iterator, typ chunkenc.ValueType) (points []point) {
	for ; typ != chunkenc.ValNone; typ = it.Next() {
		p := point{t: it.AtT(), st: it.AtST(), typ: typ}
		if typ == chunkenc.ValFloat {
			_, v := it.At()
			p.bits = math.Float64bits(v)
		} else {
			_, h := it.AtFloatHistogram(nil)
			p.bits, p.gauge = uint64(h.Count), h.CounterResetHint == histogram.GaugeType
			require.True(t, p.histogram().ToFloat(nil).Equals(h), "histogram at %d is %v", p.t, h)
			if n := len(points); n > 0 && h.CounterResetHint == histogram.NotCounterReset {
				last := points[n-1]
				require.True(t, last.typ == typ && last.bits <= p.bits, "the hint at %d hides a reset", p.t)
			}
		}
		points = append(points, p)
	}
	require.NoError(t, it.Err())
	return points
}

// simulation runs random operations on a store and on a map.
type simulation struct {
	*rand.Rand
	t     *testing.T
	s     *Store
	model [6]map[int64]point
	now   int64
}

func simLabels(i int) labels.Labels { return labels.FromStrings("__name__", "x", "i", fmt.Sprint(i)) }

func (m *simulation) time() int64 {
	switch m.IntN(40) {
	case 0:
		return []int64{math.MinInt64, math.MinInt64 + 1, math.MaxInt64, math.MaxInt64 - 1, 0, int64(m.Uint64())}[m.IntN(6)]
	case 1, 2:
		return -3000 + m.Int64N(m.now+3001)
	case 3, 4:
		return m.now - m.Int64N(20)
	}
	m.now++
	return m.now
}

// point gives each series its own habits; series 0 is strictly in order.
func (m *simulation) point(i int) point {
	p := point{t: m.time(), typ: chunkenc.ValFloat}
	switch i {
	case 0:
		m.now++
		p.t, p.bits = m.now, math.Float64bits(float64(m.now*7))
	case 1:
		p.bits = math.Float64bits(float64(m.IntN(2000)-1000) / 100)
	case 2:
		p.bits = m.Uint64()
	case 3:
		p.bits = []uint64{value.StaleNaN, value.NormalNaN, 1 << 63, 0, math.Float64bits(math.Inf(-1)), math.Float64bits(1 << 53)}[m.IntN(6)]
		p.st = m.time()
	case 4:
		p.typ, p.bits, p.st = chunkenc.ValHistogram, uint64(m.now+3000+m.Int64N(3)), -5
	case 5:
		p.typ, p.bits = chunkenc.ValueType(1+m.IntN(3)), uint64(m.IntN(9))
		p.gauge = p.typ != chunkenc.ValFloat && m.IntN(4) == 0
	}
	return p
}

func (m *simulation) write() {
	app, rollback := m.s.AppenderV2(m.t.Context()), m.IntN(10) == 0
	for range 1 + m.IntN(150) {
		i := m.IntN(len(m.model))
		p := m.point(i)
		h, fh := p.histograms()
		_, err := app.Append(0, simLabels(i), p.st, p.t, math.Float64frombits(p.bits), h, fh, storage.AppendV2Options{})
		require.NoError(m.t, err)
		if !rollback {
			m.model[i][p.t] = p
		}
	}
	if rollback {
		require.NoError(m.t, app.Rollback())
	} else {
		require.NoError(m.t, app.Commit())
	}
}

// delete takes a range, often open at one end or both, from one series or two.
func (m *simulation) delete() {
	a, b := m.time(), m.now-m.Int64N(m.now+3001)
	mint, maxt := min(a, b), max(a, b)
	switch m.IntN(8) {
	case 0:
		mint = math.MinInt64
	case 1:
		maxt = math.MaxInt64
	case 2:
		mint, maxt = math.MinInt64, math.MaxInt64
	case 3, 4, 5:
		mint, maxt = b, b+m.Int64N(300)
	}
	i, j := m.IntN(len(m.model)), m.IntN(len(m.model))
	require.NoError(m.t, m.s.Delete(m.t.Context(), mint, maxt, labels.MustNewMatcher(labels.MatchRegexp, "i", fmt.Sprint(i, "|", j))))
	for _, k := range []int{i, j} {
		maps.DeleteFunc(m.model[k], func(t int64, _ point) bool { return mint <= t && t <= maxt })
		m.compare(k, math.MinInt64, math.MaxInt64)
		m.compare(k, mint, maxt)
	}
}

func (m *simulation) compare(i int, mint, maxt int64) {
	t := m.t
	var want, wantFloats, floats, fromChunks []point
	for _, ts := range slices.Sorted(maps.Keys(m.model[i])) {
		if p := m.model[i][ts]; mint <= ts && ts <= maxt {
			if want = append(want, p); p.typ == chunkenc.ValFloat {
				wantFloats = append(wantFloats, point{t: ts, bits: p.bits})
			}
		}
	}
	ts, vs, err := m.s.Floats(simLabels(i), mint, maxt, nil, nil)
	require.NoError(t, err)
	for j := range ts {
		floats = append(floats, point{t: ts[j], bits: math.Float64bits(vs[j])})
	}
	require.True(t, slices.Equal(wantFloats, floats), "Floats of series %d in [%d, %d]", i, mint, maxt)

	matcher := labels.MustNewMatcher(labels.MatchEqual, "i", fmt.Sprint(i))
	q, err := m.s.Querier(mint, maxt)
	require.NoError(t, err)
	set := q.Select(t.Context(), false, &storage.SelectHints{Start: mint, End: maxt, Func: "series"}, matcher)
	require.Equal(t, len(want) > 0, set.Next())
	if len(want) == 0 {
		return
	}
	it := set.At().Iterator(nil)
	require.True(t, slices.Equal(want, drain(t, it, it.Next())), "series %d in [%d, %d]", i, mint, maxt)
	from := m.IntN(len(want))
	it = set.At().Iterator(it)
	it.Seek(want[from/2].t)
	require.True(t, slices.Equal(want[from:], drain(t, it, it.Seek(want[from].t))), "Seek in series %d", i)

	cq, err := m.s.ChunkQuerier(mint, maxt)
	require.NoError(t, err)
	chunkSet := cq.Select(t.Context(), false, nil, matcher)
	require.True(t, chunkSet.Next())
	metas, err := storage.ExpandChunks(chunkSet.At().Iterator(nil))
	require.NoError(t, err)
	for _, meta := range metas {
		it := meta.Chunk.Iterator(nil)
		fromChunks = append(fromChunks, drain(t, it, it.Next())...)
	}
	require.Len(t, fromChunks, len(want))
	for j, p := range fromChunks {
		require.True(t, p.t == want[j].t && p.bits == want[j].bits, "chunks of series %d at %d", i, want[j].t)
	}
}

func TestAgainstModel(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			l := tinyLimits
			l.minLog, l.maxLog = l.minLog<<(seed%4*2), l.maxLog<<(seed%4*2)
			path := tempPath(t)
			m := simulation{Rand: rand.New(rand.NewPCG(seed, 1)), t: t, s: openChecked(t, path).withLimits(l), now: -1000}
			for i := range m.model {
				m.model[i] = map[int64]point{}
			}
			for range 100 {
				m.write()
				if m.IntN(5) == 0 {
					m.delete()
				}
				switch m.IntN(30) {
				case 4:
					path = backUp(t, m.s)
					m.s = openChecked(t, path).withLimits(l)
				case 0:
					require.NoError(t, m.s.Close())
					if m.IntN(2) == 0 {
						require.NoError(t, Compact(t.Context(), path))
					}
					m.s = openChecked(t, path).withLimits(l)
				case 1:
					path = crashImage(t, m.s)
					m.s = openChecked(t, path).withLimits(l)
				case 2:
					seal(t, m.s)
				case 3:
					require.NoError(t, m.s.Check(t.Context()))
				}
				a, b := m.time(), -3000+m.Int64N(m.now+3001)
				m.compare(m.IntN(len(m.model)), min(a, b), max(a, b))
				m.compare(m.IntN(len(m.model)), b, b+m.Int64N(10))
			}
			for i := range m.model {
				m.compare(i, math.MinInt64, math.MaxInt64)
			}
		})
	}
}
