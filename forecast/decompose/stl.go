// Package decompose splits a series into trend, season and remainder.
package decompose

import (
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Components add up to the series. Remainder is NaN where the series is missing;
// Trend and Seasonal have a value there too.
type Components struct {
	Trend, Seasonal, Remainder []float64
}

// STLOptions configures STL. The zero value works.
type STLOptions struct {
	// SeasonalWindow is the number of periods over which the season is smoothed:
	// odd, 3 or more, and 11 if zero.
	SeasonalWindow int
}

// STL is the seasonal-trend decomposition by loess of Cleveland, Cleveland, McRae
// and Terpenning (1990), with the defaults of R's stl: a locally constant season,
// a locally linear trend, two passes and no robustness weights. It needs more
// than two periods of observations. Missing values are first filled in from the
// mean season and a line across the gap.
func STL(y []float64, period int, opts STLOptions) (Components, error) {
	window := opts.SeasonalWindow
	if window == 0 {
		window = 11
	}
	if window < 3 || window%2 == 0 {
		return Components{}, fmt.Errorf("STL with a seasonal window of %d: use an odd number, 3 or more", window)
	}
	if period < 2 {
		return Components{}, fmt.Errorf("STL with a period of %d: use 2 or more", period)
	}
	if n := series.Count(y); (n-1)/2 < period {
		return Components{}, fmt.Errorf("%w: STL needs more than two periods of %d observations, and there are %d",
			forecast.ErrTooShort, period, n)
	}
	z := series.Scaled(y)
	fill(z, period)

	n := len(z)
	trendWindow := int(math.Ceil(1.5*float64(period)/(1-1.5/float64(window)))) | 1
	trend, seasonal, rest := make([]float64, n), make([]float64, n), make([]float64, n)
	for range 2 {
		for t := range rest {
			rest[t] = z[t] - trend[t]
		}
		cycles := smoothCycles(rest, period, window)
		low := movingAverage(movingAverage(movingAverage(cycles, period), period), 3)
		low = loess{window: period | 1, linear: true}.smooth(low)
		for t := range rest {
			seasonal[t] = cycles[period+t] - low[t]
			rest[t] = z[t] - seasonal[t]
		}
		trend = loess{window: trendWindow, linear: true}.smooth(rest)
	}
	unit := series.Unit(y)
	for t := range rest {
		rest[t] = (rest[t] - trend[t]) * unit
		if series.Missing(y[t]) {
			rest[t] = math.NaN()
		}
		trend[t] *= unit
		seasonal[t] *= unit
	}
	return Components{Trend: trend, Seasonal: seasonal, Remainder: rest}, nil
}

// smoothCycles smooths the values at each phase of the period, and extends the
// result by one period at both ends.
func smoothCycles(y []float64, period, window int) []float64 {
	out := make([]float64, len(y)+2*period)
	l := loess{window: window}
	var cycle []float64
	for phase := range period {
		cycle = cycle[:0]
		for t := phase; t < len(y); t += period {
			cycle = append(cycle, y[t])
		}
		out[phase] = l.at(cycle, -1)
		for i, v := range l.smooth(cycle) {
			out[phase+(i+1)*period] = v
		}
		out[phase+(len(cycle)+1)*period] = l.at(cycle, len(cycle))
	}
	return out
}

func movingAverage(y []float64, width int) []float64 {
	out := make([]float64, len(y)-width+1)
	sum := 0.0
	for t, v := range y {
		sum += v
		if first := t - width + 1; first >= 0 {
			out[first] = sum / float64(width)
			sum -= y[first]
		}
	}
	return out
}
