package option

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestErrorsNameTheCure(t *testing.T) {
	for options, want := range map[string]string{
		"width=0.9":                     `unknown option "width"; valid options are level, `,
		"level":                         `not of the form "key=value"`,
		"level=95":                      "between 0 and 1, such as 0.99",
		"level=NaN":                     "between 0 and 1",
		"level=0.9;level=0.8":           "given twice",
		"order=(1,2)":                   "(p,d,q)",
		"slot=0":                        "such as 5m",
		"tz=Mars/Olympus":               "IANA",
		"tz=Local":                      "IANA",
		"agg=max":                       "mean, sum or hold",
		"holidays=XX":                   "GB, GR",
		"holidays=US;order=auto":        "leave order= out",
		"exclude=yesterday":             "write it like 2027-01-05T10:00Z/",
		"exclude=2027-01-05T10:00Z":     "is not a span",
		"exclude=2027-01-05/2027-01-03": "must end after it starts",
		"wrap=0":                        "a positive number",
		"wrap=360;min=0":                "wrap= does not go with",
		"wrap=360;agg=sum":              "wrap= does not go with",
		"refit=never":                   "always, or a duration",
		"lags=3":                        `unknown option "lags"`,
		"constant=true":                 "needs an order",
		"order=(0,2,1);constant=true":   "d+D of at most 1",
		"order=(1,0,0);season=12":       "put the period in the order",
		"order=auto;season=fortnightly": "a count of slots",
	} {
		_, err := Parse(strings.Split(options, ";"), Forecast)
		require.ErrorContains(t, err, want, options)
	}
}

func TestIdentityLeavesOutReadouts(t *testing.T) {
	s, err := Parse([]string{"slot = 1h", "level=0.8", "agg=sum", "max_age=1d"}, Forecast)
	require.NoError(t, err)
	require.Equal(t, []string{"agg=sum", "slot=1h"}, s.Identity)
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"order=(1,0,0)(2,1,1)[12];refit=always", "slot=1mo;agg=sum;tz=UTC", "season=1d;level=0.5",
		"holidays=DE,12-24;wrap=360;agg=hold", "exclude=2027-01-05T10:00/2027-01-06;tz=Asia/Tokyo"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse(strings.Split(text, ";"), Forecast)
		if err != nil {
			return
		}
		again, err := Parse(s.Identity, Forecast)
		require.NoError(t, err)
		s.Level, s.MaxAge = again.Level, again.MaxAge
		require.Equal(t, s.Zone.String(), again.Zone.String())
		s.Zone = again.Zone
		require.Equal(t, s, again, "saved models are rebuilt from the identity")
	})
}
