package arima_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/arima"
)

func TestParseOrder(t *testing.T) {
	for text, want := range map[string]string{
		"(0,2,3)":                      "(0,2,3)",
		" ( 1, 0,0 ) (2,1, 1)\t[ 12] ": "(1,0,0)(2,1,1)[12]",
		"(1,1,1)(0,0,0)[12]":           "(1,1,1)",
		"(1,0,1)(1,1,1)[288]":          "(1,0,1)(1,1,1)[288]",
	} {
		o, err := arima.ParseOrder(text)
		require.NoError(t, err)
		require.Equal(t, want, o.String())
	}
	for text, want := range map[string]string{
		"":                      `expected "(" at the end; write (p,d,q)`,
		"(1,0)":                 `expected "," at character 5`,
		"(1,-1,0)":              "expected a whole number at character 4",
		"(1,0,0)(0,1,1)":        `expected "[" at the end`,
		"(1,0,0)(0,1,1)[12]x":   "expected nothing more at character 19",
		"(99999999999999,0,0)":  "expected a smaller number at character 2",
		"(25,0,0)":              "p is 25, and must be from 0 to 24",
		"(0,0,0)(0,1,1)[1]":     "the period is 1",
		"(0,0,0)(2,1,1)[288]":   "looks back 864 steps, and the limit is 750",
		"(0,0,0)(0,1,0)[86400]": "coarser steps",
	} {
		_, err := arima.ParseOrder(text)
		require.ErrorContains(t, err, want)
	}
}

func FuzzParseOrder(f *testing.F) {
	f.Add("(1,0,0)(2,1,1)[12]")
	f.Add(" (0, 2, 3)")
	f.Fuzz(func(t *testing.T, text string) {
		o, err := arima.ParseOrder(text)
		if err != nil {
			return
		}
		again, err := arima.ParseOrder(o.String())
		require.NoError(t, err)
		require.Equal(t, o, again)
	})
}
