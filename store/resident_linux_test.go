package store

import (
	"fmt"
	"math"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// wideSamples of wave take about half a megabyte.
const wideSamples = 1 << 16

// openWide returns a store of some sealed series, with none of its pages resident.
func openWide(tb testing.TB, series int, limit int64) *Store {
	path := tempPath(tb)
	s, err := Open(path, Options{})
	require.NoError(tb, err)
	for i := range series {
		require.NoError(tb, appendRange(s, named(fmt.Sprint(i)), 0, wideSamples))
	}
	require.NoError(tb, s.Close())
	s = openChecked(tb, path)
	s.locked(func() { s.file.mapped.limit = limit })
	return s
}

// readWide reads every series, and returns by how much the resident files grew at most.
func readWide(tb testing.TB, s *Store, series int, afterEach func()) (growth int64) {
	before := residentFileBytes()
	var ts []int64
	var vs []float64
	for i := range series {
		var err error
		ts, vs, err = s.Floats(named(fmt.Sprint(i)), 0, math.MaxInt64, ts[:0], vs[:0])
		require.NoError(tb, err)
		require.Equal(tb, wave(wideSamples-1), vs[wideSamples-1])
		growth = max(growth, residentFileBytes()-before)
		afterEach()
	}
	return growth
}

func TestMappedPagesAreGivenBack(t *testing.T) {
	const series, limit = 64, 4 << 20
	s := openWide(t, series, math.MaxInt64)
	checkNow := func() { s.file.mapped.nextCheck.Store(0) }
	before := residentFileBytes()
	unbounded := readWide(t, s, series, checkNow)
	if unbounded == 0 {
		t.Skip("this system does not count mapped pages")
	}
	require.Greater(t, unbounded, int64(6*limit))

	s.locked(func() { s.file.mapped.limit = limit })
	for range 2 {
		readWide(t, s, series, func() {
			checkNow()
			require.Less(t, residentFileBytes()-before, int64(3*limit))
		})
	}
}

func cpuTime(tb testing.TB) time.Duration {
	var usage syscall.Rusage
	require.NoError(tb, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// One operation reads a file of about 900 MB.
func BenchmarkMappedPages(b *testing.B) {
	const series = 1500
	s := openWide(b, series, maxMapped)
	for _, c := range []struct {
		name  string
		limit int64
	}{{"bounded", maxMapped}, {"unbounded", math.MaxInt64}} {
		b.Run(c.name, func(b *testing.B) {
			s.locked(func() { s.file.mapped.limit = c.limit })
			var peak int64
			start := cpuTime(b)
			for b.Loop() {
				readWide(b, s, series, func() { peak = max(peak, residentFileBytes()) })
			}
			b.ReportMetric(float64(peak)/1e6, "RssFile-MB")
			b.ReportMetric((cpuTime(b)-start).Seconds()/float64(b.N), "cpu-s")
		})
	}
}
