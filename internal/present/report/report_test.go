package report

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/analysis"
)

func analyze(t *testing.T, label string, values []float64, options ...string) analysis.Report {
	t.Helper()
	set, err := option.Parse(append(options, "order=auto"), option.CommandLine)
	require.NoError(t, err)
	labels := map[string]string{"__name__": "sales", "shop": label}
	in := analysis.Input{Name: text.Name(labels), Labels: labels, History: model.History{Values: values}, Settings: set, Horizon: 3}
	for i := range values {
		in.Times = append(in.Times, int64(i)*slot.Day)
	}
	r, err := analysis.Series(t.Context(), in)
	require.NoError(t, err)
	return r
}

func weekly(n int) []float64 {
	rng, y := rand.New(rand.NewPCG(1, 1)), make([]float64, n)
	for i := range y {
		y[i] = 50 + 9*math.Sin(2*math.Pi*float64(i)/7) + rng.NormFloat64()
	}
	return y
}

// read returns the page's text and its count of each element, and checks that it refers to nothing outside.
func read(t *testing.T, reports ...analysis.Report) (string, map[string]int) {
	t.Helper()
	var out, text strings.Builder
	require.NoError(t, Write(&out, reports))
	document, err := html.Parse(strings.NewReader(out.String()))
	require.NoError(t, err)
	elements := map[string]int{}
	for node := range document.Descendants() {
		if node.Type == html.TextNode {
			text.WriteString(node.Data + "\n")
			continue
		}
		elements[node.Data]++
		for _, a := range node.Attr {
			require.False(t, a.Key == "src" || a.Key == "href" && a.Val[0] != '#' || strings.Contains(a.Val, "NaN"), "%s in %s", a, node.Data)
		}
	}
	return text.String(), elements
}

func TestPageHasEveryPart(t *testing.T) {
	y := weekly(120)
	y[30], y[31] = math.NaN(), math.NaN()
	r := analyze(t, "a", y)
	text, _ := read(t, r)
	for _, want := range []string{
		r.Verdicts[0].Text, r.Model.Candidates[1].Name, r.Queries[0].Expr, r.Queries[1].Expr, "alert: ", "2 missing", "95% bounds", "\nTrend\n", "\nRemainder\n",
		"\nSeasonal plot", "\nMon\n", "\nSubseries plot", "\nACF of the series", "\nPACF of the series", "band of white noise",
		"Histogram of the values", "Q-Q plot of the residuals", "ACF of the residuals", "Inverse AR roots", "Inverse MA roots",
	} {
		require.Contains(t, text, want)
	}
}

func TestLabelsStayText(t *testing.T) {
	r := analyze(t, "</title></text></svg><script>1</script><img src=x>", weekly(40))
	text, elements := read(t, r, r)
	require.Contains(t, text, r.Name)
	require.Zero(t, elements["script"]+elements["img"])
}

func TestSeriesWithLittleToShow(t *testing.T) {
	for want, r := range map[string]analysis.Report{
		"too little data":    analyze(t, "a", []float64{1}),
		"constant":           analyze(t, "a", make([]float64, 30)),
		"Without a season":   analyze(t, "a", weekly(30), "season=none"),
		"too short to split": analyze(t, "a", weekly(12), "season=7"),
	} {
		text, _ := read(t, r)
		require.Contains(t, text, want)
	}
}

func TestPicturesAreCapped(t *testing.T) {
	text, elements := read(t, slices.Repeat([]analysis.Report{analyze(t, "a", make([]float64, 30))}, 14)...)
	require.Equal(t, 14, elements["article"])
	require.Equal(t, 12, elements["svg"])
	require.Contains(t, text, "Only the first 12")
}
