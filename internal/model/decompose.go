package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/internal/model/slot"
)

// Parts are the components of one slot, which add up to its value.
type Parts struct{ Trend, Seasonal, Remainder float64 }

// LastParts decomposes a series by STL and returns the parts of its last slot. Several
// seasons are taken out in turn, twice over, as in MSTL (Bandara, Hyndman and
// Bergmeir, 2021). Without a season, the trend is the line through the last tenth.
func LastParts(s slot.Series, periods []float64) (Parts, error) {
	y := s.Floats()
	last := len(y) - 1
	if last < 2 {
		return Parts{}, fmt.Errorf("%w: a decomposition needs 3 slots", forecast.ErrTooShort)
	}
	var whole []int
	for _, period := range slices.Sorted(slices.Values(periods)) {
		if period >= 2 {
			whole = append(whole, int(math.Round(period)))
		}
	}
	if len(whole) == 0 {
		trend := lineEnd(y[len(y)-max(3, len(y)/10):])
		return Parts{Trend: trend, Remainder: y[last] - trend}, nil
	}
	var p Parts
	rest, seasons := slices.Clone(y), make([][]float64, len(whole))
	for range min(2, len(whole)) {
		for k, period := range whole {
			for i, v := range seasons[k] {
				rest[i] += v
			}
			c, err := decompose.STL(rest, period, decompose.STLOptions{SeasonalWindow: 11 + 4*k})
			if err != nil {
				return Parts{}, err
			}
			for i, v := range c.Seasonal {
				rest[i] -= v
			}
			seasons[k], p.Trend = c.Seasonal, c.Trend[last]
		}
	}
	p.Seasonal, p.Remainder = y[last]-rest[last], rest[last]-p.Trend
	return p, nil
}

// lineEnd is the last value of the least-squares line through y, whose last value is not missing.
func lineEnd(y []float64) float64 {
	var times, values []float64
	for i, v := range y {
		if !math.IsNaN(v) {
			times, values = append(times, float64(i+1-len(y))), append(values, v)
		}
	}
	if len(values) < 2 {
		return y[len(y)-1]
	}
	end, _ := stat.LinearRegression(times, values, nil, false)
	return end
}
