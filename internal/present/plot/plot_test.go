package plot

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	gonum "gonum.org/v1/plot"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/present/text"
)

// hourly is a history with a forecast of its last value.
func hourly(values []float64, horizon int) text.Forecast {
	f := text.Forecast{Labels: map[string]string{"__name__": "load"}, Level: 0.9}
	f.Location, f.History.Values = time.UTC, values
	for i := range values {
		f.History.Times = append(f.History.Times, int64(i)*time.Hour.Milliseconds())
	}
	last := values[len(values)-1]
	for i := range horizon {
		f.Times = append(f.Times, int64(len(values)+i)*time.Hour.Milliseconds())
		f.Points = append(f.Points, forecast.Point{Mean: last, Lower: last - 1, Upper: last + 1})
	}
	return f
}

type drawing struct {
	Texts []string `xml:"g>text"`
	Paths []struct {
		Style string `xml:"style,attr"`
	} `xml:"g>path"`
}

func parse(t *testing.T, f Figure) drawing {
	t.Helper()
	svg := f.SVG()
	require.NotRegexp(t, "NaN|Inf", string(svg))
	var d drawing
	require.NoError(t, xml.Unmarshal(svg, &d))
	return d
}

func labels(ticks []gonum.Tick) string {
	var all []string
	for _, t := range ticks {
		all = append(all, t.Label)
	}
	return strings.ReplaceAll(strings.Join(all, "|"), "\n", "/")
}

func TestPNGShowsASpikeAndAGap(t *testing.T) {
	values := make([]float64, 100_000)
	values[25_001] = 100
	for i := range 5000 {
		values[60_000+i] = math.NaN()
	}
	var file bytes.Buffer
	require.NoError(t, Forecasts([]text.Forecast{hourly(values, 12)}).Write(&file, PNG))
	picture, err := png.Decode(&file)
	require.NoError(t, err)
	// tallest is the most blue pixels in a column of the upper panel, between two shares of the width.
	tallest := func(from, to float64) (most int) {
		size := picture.Bounds().Size()
		for x := int(from * float64(size.X)); x < int(to*float64(size.X)); x++ {
			count := 0
			for y := range size.Y / 2 {
				if r, _, b, _ := picture.At(x, y).RGBA(); b > r+0x3000 {
					count++
				}
			}
			most = max(most, count)
		}
		return most
	}
	require.Greater(t, tallest(0.24, 0.3), 250)
	require.InDelta(t, 2, tallest(0.35, 0.55), 1)
	require.Zero(t, tallest(0.61, 0.63))
}

func TestSeveralSeriesStateTheCap(t *testing.T) {
	texts := parse(t, Forecasts(slices.Repeat([]text.Forecast{hourly([]float64{1, 2, 3}, 1)}, 13))).Texts
	require.Subset(t, texts, []string{"The first 12 of 13 series", "90% bounds"})
	require.Len(t, slices.DeleteFunc(texts, func(s string) bool { return s != "load" }), MaxSeries)
}

func TestOnlyALongHistoryGetsACloseUp(t *testing.T) {
	require.Contains(t, parse(t, Forecasts([]text.Forecast{hourly(make([]float64, 500), 6)})).Texts, "The end, close up")
	require.NotContains(t, parse(t, Forecasts([]text.Forecast{hourly(make([]float64, 500), 100)})).Texts, "The end, close up")
}

func TestALongModelNameIsShownWhole(t *testing.T) {
	for _, length := range []int{10, 500} {
		f := hourly(make([]float64, length), 6)
		f.Labels["instance"] = "a-rather-long-name.example.com:9100"
		f.Model = "32% ARIMA(3,0,0)(2,0,1)[12] with non-zero mean + a season of 10.6 slots; 23% ETS(A,Ad,N); 23% Theta; 23% smoothing with drift"
		for _, all := range [][]text.Forecast{{f}, {f, f}} {
			texts := strings.Join(parse(t, Forecasts(all)).Texts, " ")
			require.Contains(t, strings.Join(strings.Fields(texts), " "), f.Model)
		}
	}
}

func TestLabelsStayText(t *testing.T) {
	f := hourly([]float64{1, 2}, 2)
	f.Labels["k"] = "</text><script>&\x00\xff\uffff"
	require.Contains(t, parse(t, Forecasts([]text.Forecast{f})).Texts, `load{k="</text><script>&\x00\xff\uffff"}`)
	f.Labels["k"] = strings.Repeat("x", 100_000) + "end"
	require.Regexp(t, `load\{k="x+…x+end"\}`, strings.Join(parse(t, Forecasts([]text.Forecast{f})).Texts, " "))
}

func TestOddValuesDraw(t *testing.T) {
	nan := math.NaN()
	for _, values := range [][]float64{
		{0, 0, 0, 0}, {-5, -5, -5, -5}, {1, nan, math.Inf(1), 2}, {1e15, 1e15, 1e15, 1e15 + 0.125},
		{-math.MaxFloat64, 0, 0, math.MaxFloat64}, {0, 0, 0, 5e-324}, {1e-300, 1e-300, 2e-300, 3e-300},
	} {
		f := hourly(values, 2)
		season := Season{f.History, 2, time.UTC}
		for _, figure := range []Figure{
			Forecasts([]text.Forecast{f}), Histogram("", values), QQ("", []float64{-2, -1, 1, 2}, values), season.Cycles(), season.Subseries(),
		} {
			require.NotEmpty(t, parse(t, figure).Paths, values)
		}
	}
}

func TestNumberTicks(t *testing.T) {
	require.Equal(t, "-0.2|0|0.2|0.4", labels(numberTicks(-0.3, 0.5, 6)))
	require.Equal(t, "0|0.5G|1.0G|1.5G", labels(numberTicks(0, 1.6e9, 6)))
	require.Equal(t, "1000001|1000002|1000003", labels(numberTicks(1000000.5, 1000003.5, 3)))
	require.Equal(t, "1e-09|2e-09", labels(numberTicks(0.5e-9, 2.5e-9, 2)))
}

func TestTimeTicks(t *testing.T) {
	zone, err := time.LoadLocation("America/New_York")
	require.NoError(t, err)
	start := time.Date(2023, 11, 4, 17, 20, 0, 0, zone) // the clocks go back that night
	require.Equal(t, "18:00/Nov 4, 2023|00:00/Nov 5, 2023|06:00|12:00", labels(timeTicks(start, start.Add(22*time.Hour), 4)))
	require.Equal(t, "Nov 6/2023|Nov 13|Nov 20|Nov 27", labels(timeTicks(start, start.AddDate(0, 0, 25), 4)))
	require.Equal(t, "Dec/2023|Jan/2024|Feb", labels(timeTicks(start, start.AddDate(0, 3, 0), 4)))
	require.Equal(t, "1800|1900|2000", labels(timeTicks(start.AddDate(-320, 0, 0), start, 4)))

	rng := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		from := rng.Int64N(4e12) - 2e12
		to := from + int64(math.Pow(10, 1+13*rng.Float64()))
		count := len(timeAxis(from, to, zone).marks(11))
		require.True(t, count >= 2 && count <= 13, "%d ticks from %d to %d", count, from, to)
	}
}

func TestCyclesStartWithTheCalendar(t *testing.T) {
	s := Season{Period: 12, Zone: time.UTC}
	for i := range 40 {
		s.Times = append(s.Times, time.Date(2020, time.October+time.Month(i), 1, 0, 0, 0, 0, time.UTC).UnixMilli())
	}
	first, name := s.calendar()
	require.Equal(t, 3, first)
	require.Equal(t, "Jan Dec", name(0)+" "+name(11))
}
