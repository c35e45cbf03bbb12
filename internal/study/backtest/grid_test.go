package backtest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
)

func TestGridGivesEachModelItsOwnOptions(t *testing.T) {
	for options, want := range map[string]string{
		"level=0.8":                     "snaive|arima|ets|theta|auto",
		"order=(0..1,1,0),auto,(1,1,0)": "arima order=(0,1,0)|arima order=(1,1,0)|arima order=auto",
		"look_back=3..4 model=ets,lstm,nnar units=2,5": "ets|lstm units=2 look_back=3|lstm units=2 look_back=4|" +
			"lstm units=5 look_back=3|lstm units=5 look_back=4|nnar units=2|nnar units=5",
		"season=7 model=arima,ets order=(1,0,0)": "arima order=(1,0,0)|ets",
	} {
		var names []string
		for _, c := range grid(t, strings.Fields(options)...) {
			names = append(names, c.Name)
		}
		require.Equal(t, want, strings.Join(names, "|"))
	}
	last := grid(t, "model=lstm", "units=2,5", "look_back=3..4", "season=1d,1w")[3].Settings
	require.Equal(t, []int{5, 4, 2}, []int{last.Units, last.LookBack, len(last.Seasons)})
}

func TestGridNamesTheOptionAtFault(t *testing.T) {
	for given, want := range map[string]string{
		"units=3":                   "add the model nnar or lstm",
		"order=(2..0,0,0)":          "bad range",
		"lambda=-1..1":              "bad range",
		"lambda=0.5..1":             "bad range",
		"order=(0..24,0..3,0..24)":  "over 500",
		"order=(0..2000000000,0,0)": "over 500",
		"order=(1,0":                "expected",
		"colour=red":                "unknown option",
	} {
		_, err := Grid([]string{"model=arima", given})
		var fault *option.OptionError
		require.ErrorAs(t, err, &fault, given)
		require.Equal(t, 1, fault.Index)
		require.ErrorContains(t, err, want)
	}
	_, err := Grid([]string{"model=lstm", "units=1..200", "epochs=1..200", "look_back=1..200"})
	require.ErrorIs(t, err, errGridSize)
}

func FuzzGrid(f *testing.F) {
	f.Add("model=arima,lstm order=(0..2,1,0),auto units=1..3,9 season=1d,1w")
	f.Fuzz(func(t *testing.T, options string) {
		candidates, err := Grid(strings.Fields(options))
		if err == nil {
			require.NotEmpty(t, candidates)
			require.LessOrEqual(t, len(candidates), maxCandidates)
		}
	})
}

func FuzzHoldout(f *testing.F) {
	for _, seed := range []string{"20%", "0.999", "12", "1970-01-05", "NaN", "1e-320%", "19.5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		holdout, err := ParseHoldout(text, parseDate)
		if err != nil {
			return
		}
		if s, err := newSplit(walk("a", 1, 20), Settings{Candidates: grid(t), Holdout: holdout}); err == nil {
			require.Positive(t, s.train)
			require.Positive(t, s.test)
		}
	})
}
