package bench

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"io"
	"os"
	"slices"
	"sort"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// fieldSets are the files of real series in ../shared/data/field.
var fieldSets = []string{"kpi", "servers", "weather", "demand", "home"}

type fieldSeries struct {
	name     string
	index    int // within its set
	samples  samples
	incident []bool // for each sample, whether its publishers labelled it as part of one
	step     int64  // the median gap between samples
}

// heldOut marks the third of each set that is kept out of tuning and reported apart.
func (s *fieldSeries) heldOut() bool { return s.index%3 == 2 }

// firstFrom returns the index of the first sample at or after t, or else the number of samples.
func (s *fieldSeries) firstFrom(t int64) int {
	return sort.Search(len(s.samples), func(i int) bool { return s.samples[i].time >= t })
}

// near returns the index of the first sample within half a step of t.
func (s *fieldSeries) near(t int64) (index int, found bool) {
	i := s.firstFrom(t - s.step/2)
	return i, i < len(s.samples) && s.samples[i].time <= t+s.step/2
}

// readFieldSet returns a set's series in the order of the file, whose columns are
// series, time, value and, in some sets, incident.
func readFieldSet(tb testing.TB, set string) []*fieldSeries {
	tb.Helper()
	file, err := os.Open(shared.Path(tb, "data/field/"+set+".csv.gz"))
	require.NoError(tb, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	require.NoError(tb, err)
	rows := csv.NewReader(text)
	rows.ReuseRecord = true
	_, err = rows.Read() // the header
	require.NoError(tb, err)

	var all []*fieldSeries
	byName := map[string]*fieldSeries{}
	for {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			tb.Fatal(err)
		}
		t, timeErr := strconv.ParseInt(row[1], 10, 64)
		value, valueErr := strconv.ParseFloat(row[2], 64)
		if err := errors.Join(timeErr, valueErr); err != nil {
			tb.Fatal(err)
		}
		s := byName[row[0]]
		if s == nil {
			s = &fieldSeries{name: row[0], index: len(all)}
			byName[s.name] = s
			all = append(all, s)
		}
		s.samples = append(s.samples, sample{t, value})
		s.incident = append(s.incident, len(row) > 3 && row[3] == "1")
	}
	require.NotEmpty(tb, all)
	for _, s := range all {
		s.step = medianGap(s.samples)
	}
	return all
}

// medianGap takes the lower of two middle gaps.
func medianGap(series samples) int64 {
	gaps := make([]int64, len(series)-1)
	for i := range gaps {
		gaps[i] = series[i+1].time - series[i].time
	}
	slices.Sort(gaps)
	return gaps[(len(gaps)-1)/2]
}
