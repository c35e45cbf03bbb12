package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast/internal/series"
)

// refine estimates the main profile again, about a level that gaps no longer pull
// towards the hours that were seen, and with its coupling.
func (f *seasonFit) refine(folded *folding, cells []float64, first estimate) estimate {
	adjusted := make([]float64, len(cells))
	for i, v := range cells {
		adjusted[i] = v - float64(first.Values[i%folded.Bins])
	}
	levels := folded.movingMean(adjusted)
	line := folded.means(f.line)
	floats.Add(levels, line)
	cells = floats.AddTo(make([]float64, len(cells)), cells, line)
	usual := series.Mean(levels)
	var coupling float64
	// A season that is small beside the level's own moves cannot show how it is coupled.
	if stat.StdDev(thinned(levels), nil) < 2*math.Sqrt(first.variance) {
		coupling = findCoupling(cells, folded.Bins, usual, usual-f.zero)
	}
	for i, v := range cells {
		adjusted[i] = (v - levels[i]) / max(1+coupling*(levels[i]-usual), leastGain)
	}
	e := estimateProfile(folded.cycle, adjusted)
	e.evidence = max(e.evidence, first.evidence)
	if !missing(f.zero) {
		// Filling a gap must not take a series below zero that has never been there.
		for b, v := range e.Values {
			e.Values[b] = max(v, float32((f.zero-usual)*0.999))
		}
	}
	f.Coupling, f.Usual = coupling, usual
	return e
}

// findCoupling fits a line to how far the rounds differ in each bin, against the profile
// there, by least squares of the relative errors. Its slope over its intercept is the coupling.
// That is at most proportional to the values, whose usual level is height above zero.
func findCoupling(cells []float64, bins int, level, height float64) float64 {
	var offsets, spreads, column []float64
	for b := range bins {
		column = column[:0]
		for i := b; i < len(cells); i += bins {
			if !missing(cells[i]) {
				column = append(column, cells[i])
			}
		}
		if len(column) < 2 {
			continue
		}
		mean := series.Mean(column)
		spread := quantile(column, 0.8) - quantile(column, 0.2)
		offsets, spreads = append(offsets, mean-level), append(spreads, spread)
	}
	if len(offsets) < 3 || slices.Min(offsets) > -tiny {
		return 0
	}
	usual, weights := series.Mean(spreads)+tiny, make([]float64, len(spreads))
	for i, spread := range spreads {
		relative := spread/usual + 0.1
		weights[i] = 1 / (relative * relative)
	}
	intercept, slope := stat.LinearRegression(offsets, spreads, weights, false)
	if missing(height) {
		height = -slices.Min(offsets)
	}
	// A tenth more lets a coupling that is nearly proportional be exactly so.
	if coupling := 1.1 * slope / (intercept + tiny); coupling > 0 {
		return min(coupling, 1/height)
	}
	return 0
}
