package bench

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	embedded "github.com/almanac/almanac"
)

// Times are Unix seconds, and spans are seconds, as in PromQL.
const (
	minute int64 = 60
	hour         = 60 * minute
	day          = 24 * hour
	week         = 7 * day
)

func utc(t int64) time.Time { return time.Unix(t, 0).UTC() }

func midnight(year int, month time.Month, dayOfMonth int) int64 {
	return time.Date(year, month, dayOfMonth, 0, 0, 0, 0, time.UTC).Unix()
}

func isWeekend(weekday time.Weekday) bool {
	return weekday == time.Saturday || weekday == time.Sunday
}

type sample struct {
	time  int64
	value float64
}

// samples are one series, oldest first.
type samples []sample

// end is the time of the newest sample.
func (s samples) end() int64 { return s[len(s)-1].time }

// readSamples reads a CSV file of a header, then times in the layout and values.
func readSamples(tb testing.TB, path, layout string) samples {
	tb.Helper()
	var series samples
	for _, row := range parseCSV(tb, readFile(tb, path))[1:] {
		t, err := time.Parse(layout, row[0])
		require.NoError(tb, err)
		value, err := strconv.ParseFloat(row[1], 64)
		require.NoError(tb, err)
		series = append(series, sample{t.Unix(), value})
	}
	return series
}

// database is a real file that holds one series, the metric x.
type database struct {
	tb testing.TB
	db *embedded.DB
}

// newDatabase stores the series. The end of the test closes the file, if close has not.
func newDatabase(tb testing.TB, series samples) database {
	tb.Helper()
	db, err := embedded.Open(filepath.Join(tb.TempDir(), "almanac.db"), nil)
	require.NoError(tb, err)
	d := database{tb, db}
	tb.Cleanup(d.close)

	batch := make([]embedded.Sample, len(series))
	for i, s := range series {
		batch[i] = embedded.Sample{Metric: "x", Time: utc(s.time), Value: s.value}
	}
	require.NoError(tb, db.Append(tb.Context(), batch...))
	return d
}

func (d database) close() { require.NoError(d.tb, d.db.Close()) }

// queryRange returns the expression's values by time. Steps without a result are absent.
func (d database) queryRange(expr string, start, end, step int64) map[int64]float64 {
	d.tb.Helper()
	result, err := d.db.QueryRange(d.tb.Context(), expr, utc(start), utc(end), time.Duration(step)*time.Second)
	require.NoError(d.tb, err, expr)
	require.LessOrEqual(d.tb, len(result.Series), 1, expr)
	values := map[int64]float64{}
	for _, series := range result.Series {
		for _, point := range series.Points {
			values[point.Time.Unix()] = point.Value
		}
	}
	return values
}

// value returns the result of an instant query, which must have one.
func (d database) value(expr string, t int64) float64 {
	d.tb.Helper()
	result, err := d.db.Query(d.tb.Context(), expr, utc(t))
	require.NoError(d.tb, err, expr)
	require.Len(d.tb, result.Series, 1, "%s at %v: %v", expr, utc(t), result.Warnings)
	return result.Series[0].Points[0].Value
}

// cell returns a number from the output of "almanac forecast --format csv", if the date has a row.
func (r result) cell(tb testing.TB, header string, date int64) (value float64, found bool) {
	tb.Helper()
	rows := parseCSV(tb, r.table)
	require.Subset(tb, rows[0], []string{"time", header})
	require.NotEmpty(tb, rows[1:], "no forecasts")
	timeColumn := slices.Index(rows[0], "time")
	valueColumn := slices.Index(rows[0], header)
	for _, row := range rows[1:] {
		if strings.HasPrefix(row[timeColumn], utc(date).Format(time.DateOnly)) {
			value, err := strconv.ParseFloat(row[valueColumn], 64)
			require.NoError(tb, err)
			return value, true
		}
	}
	return 0, false
}
