package holiday

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// written gives each holiday's dates as one string.
func written(t *testing.T, text string, fromYear, toYear int) []string {
	t.Helper()
	list, err := Parse(text)
	require.NoError(t, err)
	var out []string
	for _, dates := range list.Dates(fromYear, toYear) {
		var days []string
		for _, date := range dates {
			days = append(days, strings.TrimSuffix(date.Format(time.RFC3339), "T00:00:00Z"))
		}
		out = append(out, strings.Join(days, " "))
	}
	return out
}

func TestFederalHolidaysOf2021(t *testing.T) {
	// 1 January 2022 was a Saturday, so 31 December 2021 was given off.
	require.Equal(t, []string{
		"2021-01-01 2021-12-31", "2021-01-18", "2021-02-15", "2021-05-31", "2021-06-18 2021-06-19", "2021-07-04 2021-07-05",
		"2021-09-06", "2021-10-11", "2021-11-11", "2021-11-25", "2021-12-24 2021-12-25",
	}, written(t, "us", 2021, 2021))
}

func TestOwnDates(t *testing.T) {
	require.Equal(t, []string{"2024-02-29", "2023-12-24 2024-12-24", "2023-03-05 2024-08-01"},
		written(t, "2024-08-01, 12-24,02-29,2023-03-05,2030-01-01,12-24", 2023, 2024))
	require.Empty(t, List{}.Dates(2023, 2024))
}

func TestASharedHolidayComesOnce(t *testing.T) {
	all := written(t, "US,DE,12-25", 2022, 2023)
	christmas := slices.DeleteFunc(all, func(dates string) bool { return !strings.Contains(dates, "12-25") })
	require.Equal(t, []string{"2022-12-25 2022-12-26 2023-12-25"}, christmas)
}

func TestEveryCountryHasDaysOff(t *testing.T) {
	for _, code := range Countries() {
		require.GreaterOrEqual(t, len(written(t, code, 2026, 2026)), 7, code)
	}
}

func TestErrorsNameTheCure(t *testing.T) {
	for text, want := range map[string]string{
		"UK":                                     "FR, GB, GR",
		"":                                       "not a known country",
		"24-12":                                  "write 12-24",
		"2027-02-30":                             "not a date",
		strings.Repeat("US,", MaxEntries) + "US": "the limit is 200",
	} {
		_, err := Parse(text)
		require.ErrorContains(t, err, want, text)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("DE,12-24,2027-03-05", 2026)
	f.Add("jp,TH,nz,02-29", -5)
	f.Fuzz(func(t *testing.T, text string, year int) {
		list, err := Parse(text)
		if err != nil {
			return
		}
		require.False(t, list.IsZero())
		for _, dates := range list.Dates(year, year) {
			require.True(t, slices.IsSortedFunc(dates, time.Time.Compare))
			require.Equal(t, year, dates[0].Year())
			require.Equal(t, year, dates[len(dates)-1].Year())
		}
	})
}
