package bench

import (
	"encoding/json"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// BenchmarkNAB reports Numenta's standard-profile score on the files in ../shared/data/nab,
// which are 16 of its 58. NAB charges for each sample that fires outside a window, so the
// score is given both for the first sample of each incident and for every firing sample.
func BenchmarkNAB(b *testing.B) {
	files := readNAB(b)
	var onsets, everySample nabTally
	for b.Loop() {
		onsets = nabTally{}
		everySample = nabTally{}
		for _, file := range files {
			firing := file.firing(b, `anomaly(x[28d]) != 0`)
			onsets.add(firstOfEachRun(firing), file.windows)
			everySample.add(firing, file.windows)
		}
	}
	b.ReportMetric(onsets.score(), "first-sample-score")
	b.ReportMetric(everySample.score(), "every-sample-score")
	b.ReportMetric(float64(onsets.windows), "windows")
}

type nabFile struct {
	samples samples
	windows []nabWindow
}

// readNAB keeps the first of the rows that have the same time, as two files do for the
// hour in which the clocks changed.
func readNAB(tb testing.TB) []nabFile {
	tb.Helper()
	var labels map[string][][2]string
	require.NoError(tb, json.Unmarshal(readFile(tb, shared.Path(tb, "data/nab/windows.json")), &labels))
	var files []nabFile
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		rows := readSamples(tb, shared.Path(tb, "data/nab/"+name), time.DateTime)
		file := nabFile{samples: slices.CompactFunc(rows, func(a, b sample) bool { return a.time == b.time })}
		for _, ends := range labels[name] {
			file.windows = append(file.windows, nabWindow{file.row(tb, ends[0]), file.row(tb, ends[1])})
		}
		files = append(files, file)
	}
	return files
}

func (f nabFile) row(tb testing.TB, date string) int {
	tb.Helper()
	t, err := time.Parse(time.DateTime, date)
	require.NoError(tb, err)
	row := slices.IndexFunc(f.samples, func(s sample) bool { return s.time == t.Unix() })
	require.NotEqual(tb, -1, row, "no sample at %s", date)
	return row
}

// firing says for each sample whether the rule fires at its time.
func (f nabFile) firing(tb testing.TB, expr string) []bool {
	tb.Helper()
	db := newDatabase(tb, f.samples)
	defer db.close()
	step := medianGap(f.samples)
	var fired instants
	// A gap may shift the samples off the step, so each evenly spaced run is asked for apart.
	first := 0
	for i, s := range f.samples {
		if i+1 == len(f.samples) || f.samples[i+1].time != s.time+step {
			fired = append(fired, firingTimes(db, expr, period{f.samples[first].time, s.time}, step)...)
			first = i + 1
		}
	}
	firing := make([]bool, len(f.samples))
	for i, s := range f.samples {
		_, firing[i] = slices.BinarySearch(fired, s.time)
	}
	return firing
}

func firstOfEachRun(firing []bool) []bool {
	firsts := make([]bool, len(firing))
	for i := range firing {
		firsts[i] = firing[i] && (i == 0 || !firing[i-1])
	}
	return firsts
}
