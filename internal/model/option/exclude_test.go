package option

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestExcludedSpans(t *testing.T) {
	for text, want := range map[string]string{
		"2027-01-05T10:00Z/2027-01-05T14:00:30+01:00": "01-05 10:00:00 to 01-05 13:00:30",
		"2027-01-05T10:00/2027-01-05T14:00":           "01-05 09:00:00 to 01-05 13:00:00",
		"2027-01-05/2027-01-07":                       "01-04 23:00:00 to 01-07 23:00:00",
		"2027-03-28":                                  "03-27 23:00:00 to 03-28 22:00:00", // the clocks go forward
	} {
		s, err := Parse([]string{"exclude=" + text, "tz=Europe/Berlin"}, Forecast)
		require.NoError(t, err)
		utc := func(t int64) string { return time.UnixMilli(t).UTC().Format("01-02 15:04:05") }
		require.Equal(t, want, utc(s.Exclude[0].From)+" to "+utc(s.Exclude[0].To), text)
	}
	_, err := parseSpans(strings.Repeat("2027-01-05,", maxExcluded)+"2027-01-05", time.UTC)
	require.ErrorContains(t, err, "the limit is 100")
}

func FuzzParseSpans(f *testing.F) {
	f.Add("2027-01-05T10:00Z/2027-01-05T14:00Z, 2027-02-01/2027-02-03,2027-03-01")
	f.Fuzz(func(t *testing.T, text string) {
		spans, err := parseSpans(text, time.UTC)
		if err != nil {
			return
		}
		require.NotEmpty(t, spans)
		for i, span := range spans {
			require.True(t, i == 0 || spans[i-1].To < span.From)
			require.Less(t, span.From, span.To)
		}
	})
}
