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
	adjusted := f.scratch.zeros(len(cells))
	for from := 0; from < len(cells); from += folded.Bins {
		for b, v := range first.Values {
			adjusted[from+b] = cells[from+b] - float64(v)
		}
	}
	levels := folded.movingMean(adjusted)
	line := folded.means(f.line)
	floats.Add(levels, line)
	cells = floats.AddTo(line, cells, line)
	usual := series.Mean(levels)
	var coupling float64
	// A season that is small beside the level's own moves cannot show how it is coupled.
	if stat.StdDev(appendThinned(f.scratch.empty(mostThinned), levels), nil) < 2*math.Sqrt(first.variance) {
		coupling = findCoupling(f.scratch, cells, folded.Bins, usual, usual-f.zero)
	}
	for i, v := range cells {
		adjusted[i] = (v - levels[i]) / within(1+coupling*(levels[i]-usual), leastGain, math.Inf(1))
	}
	e := estimateProfile(f.scratch, folded.cycle, adjusted)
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
func findCoupling(room *scratch, cells []float64, bins int, level, height float64) float64 {
	defer room.releaseTo(room.used)
	offsets, spreads, column := room.empty(bins), room.empty(bins), room.empty(len(cells)/bins)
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
		sortValues(column)
		spread := sortedQuantile(column, 0.8) - sortedQuantile(column, 0.2)
		offsets, spreads = append(offsets, mean-level), append(spreads, spread)
	}
	if len(offsets) < 3 || slices.Min(offsets) > -tiny {
		return 0
	}
	usual, weights := series.Mean(spreads)+tiny, room.zeros(len(spreads))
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
