package adaptive

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast/internal/series"
)

// estimate is a profile with what its data say about it.
type estimate struct {
	profile
	// heldOut has, for each cell, what the profile would be without that cell's round.
	// Errors against it are as large as those of a round still to come.
	heldOut  []float64
	evidence float64 // -ln p, for the clearest scale, of there being no season
	variance float64
	// gain is the share by which heldOut errs less than a constant would.
	gain float64
}

// estimateProfile averages the rounds of a season robustly, and smooths the result
// as far as their disagreement calls for.
//
// The average is split into octaves: its swings over about 2 bins, 4 bins and so on.
// Each is kept in the share by which it exceeds its own noise (a Wiener filter), which
// the jackknife gives. So a nightly backup stays sharp, and a noisy wave becomes smooth.
func estimateProfile(room *scratch, c cycle, cells []float64) estimate {
	bins := c.Bins
	e := estimate{profile: profile{c, make([]float32, bins)}, heldOut: room.zeros(len(cells))}
	defer room.releaseTo(room.used)
	average, shifts, extremes := averageRounds(room, cells, bins)
	seen := float64(bins - fillGaps(average))
	rounds := max(float64(series.Count(cells))/max(seen, 1), 1.5)

	// One round's incident is no noise in the others.
	limit := 3 * quantile(magnitudes(thinned(shifts)), 0.9)
	clipped := room.zeros(len(shifts))
	for i, v := range shifts {
		clipped[i] = within(v, -limit, limit)
	}
	noise := room.zeros(octaves(bins))
	for round := range slices.Chunk(clipped, bins) {
		splitOctaves(room, round, func(k int, detail []float64) {
			noise[k] += floats.Dot(detail, detail) * (rounds - 1) / rounds
		})
	}

	gains := room.zeros(len(noise))
	smooth := room.repeat(sumOf(average)/float64(bins), bins)
	splitOctaves(room, average, func(k int, detail []float64) {
		freedom := max(min(2, float64(bins-1)), seen/float64(int(2)<<k))
		ratio := floats.Dot(detail, detail) / (noise[k] + float64(bins)*1e4*tiny*tiny)
		// The noise is raised by part of its own uncertainty (tuned).
		gains[k] = max(0, 1-(1+0.5/math.Sqrt(freedom))/ratio)
		// A detail of over four standard errors, such as a weekend's edge, is kept on its own merit.
		clearSquare := 16 * noise[k] / float64(bins)
		for b, v := range detail {
			smooth[b] += v * within(1-clearSquare/(v*v+tiny*tiny), gains[k], 1)
		}
		// The F distribution's upper tail, by way of its reciprocal, which keeps small values exact.
		chance := distuv.F{D1: freedom * (rounds - 1), D2: freedom}.CDF(1 / max(ratio, tiny))
		e.evidence = max(e.evidence, -math.Log(chance))
	})

	for b := range smooth {
		smooth[b] = within(smooth[b], extremes[b].Low, extremes[b].High)
		e.Values[b] = float32(smooth[b])
		smooth[b] = float64(e.Values[b])
	}
	for from := 0; from < len(cells); from += bins {
		round, shift := e.heldOut[from:from+bins], shifts[from:from+bins]
		copy(round, smooth)
		floats.AddConst(sumOf(shift)/float64(bins), round)
		splitOctaves(room, shift, func(k int, detail []float64) {
			if gains[k] != 0 {
				floats.AddScaled(round, gains[k], detail)
			}
		})
	}
	middle := median(thinned(cells))
	var with, without float64
	for i, v := range cells {
		if !missing(v) {
			with, without = with+math.Abs(v-e.heldOut[i]), without+math.Abs(v-middle)
		}
	}
	e.gain = 1 - with/(without+tiny)
	floats.AddConst(-sumOf(smooth)/float64(bins), smooth)
	e.variance = floats.Dot(smooth, smooth) / float64(bins)
	return e
}

// span is a range of values.
type span struct{ Low, High float64 }

// include widens the span to a value, unless that is missing.
func (s *span) include(v float64) {
	if v < s.Low {
		s.Low = v
	}
	if v > s.High {
		s.High = v
	}
}

// averageRounds returns each bin's mean of the middle half over the rounds, and for each cell
// how that mean shifts if the cell is left out. Of only two values it takes the one
// nearer to zero, so that an incident in one of two weeks is not half a season.
// extremes holds the range of each bin that has enough values to show one.
func averageRounds(room *scratch, cells []float64, bins int) (average, shifts []float64, extremes []span) {
	average, shifts = room.allMissing(bins), room.zeros(len(cells))
	extremes = slices.Repeat([]span{{math.Inf(-1), math.Inf(1)}}, bins)
	trimmed := func(count int) int { return (count + 1) / 4 }
	column := room.empty(len(cells) / bins)
	for b := range bins {
		column = column[:0]
		for i := b; i < len(cells); i += bins {
			if !missing(cells[i]) {
				column = append(column, cells[i])
			}
		}
		n := len(column)
		if n == 0 {
			continue
		}
		sortValues(column)
		cut := trimmed(n)
		average[b] = sumOf(column[cut:n-cut]) / float64(n-2*cut)
		if n == 2 {
			average[b] = within(0, column[0], column[1])
		}
		if n >= 5 {
			extremes[b] = span{column[0], column[n-1]}
		}
		if n == 1 {
			continue
		}
		cut = trimmed(n - 1)
		sum := sumOf(column[cut : n-cut])
		for i := b; i < len(cells); i += bins {
			if !missing(cells[i]) {
				others := sum - max(column[cut], min(cells[i], column[n-1-cut]))
				shifts[i] = others/float64(n-1-2*cut) - average[b]
			}
		}
	}
	return average, shifts, extremes
}

// fillGaps gives values to the bins that no round has seen, and counts them. A gap is
// bridged by a line, bent by the slopes at its edges, which go on for two bins: the
// output of an inverter that is silent at night then falls to nothing, as it does.
func fillGaps(average []float64) (filled int) {
	bins := len(average)
	if !slices.ContainsFunc(average, missing) {
		return 0
	}
	known := slices.Clone(average)
	at := func(b int) float64 { return known[floorMod(int64(b), bins)] }
	start := slices.IndexFunc(known, func(v float64) bool { return !missing(v) })
	if start < 0 {
		clear(average)
		return bins
	}
	for before := start; before < start+bins; {
		after := before + 1
		for missing(at(after)) {
			after++
		}
		bend := (at(before) - at(before-1) + at(after) - at(after+1)) / 2
		if missing(bend) {
			bend = 0
		}
		for b := before + 1; b < after; b++ {
			depth := min(b-before-1, after-b-1, 2)
			average[b%bins] = mix(at(before), at(after), float64(b-before)/float64(after-before)) + bend*float64(depth)
			filled++
		}
		before = after
	}
	return filled
}

// octaves is how many parts splitOctaves makes.
func octaves(bins int) int { return max(1, bits.Len(uint(bins))-1) }

// splitOctaves visits the parts of a round, finest first, that add up to it less its
// mean. It is the undecimated wavelet transform with the filter (1, 2, 1)/4, on a circle.
func splitOctaves(room *scratch, round []float64, visit func(k int, detail []float64)) {
	defer room.releaseTo(room.used)
	bins, last := len(round), octaves(len(round))-1
	// What is left of the round lies in the middle of three, so that no index has to wrap.
	circle, detail := room.empty(3 * bins)[:3*bins], room.zeros(bins)
	rest := circle[bins : 2*bins]
	copy(rest, round)
	for k := range last {
		stride := 1 << k
		copy(circle[bins-stride:], rest[bins-stride:])
		copy(circle[2*bins:], rest[:stride])
		subtractNeighbours(detail, rest, circle[bins-stride:], circle[bins+stride:])
		floats.Sub(rest, detail)
		visit(k, detail)
	}
	floats.AddConst(-sumOf(rest)/float64(bins), rest)
	visit(last, rest)
}

// subtractNeighbours sets detail to what the filter (1, 2, 1)/4 takes from y.
func subtractNeighbours(detail, y, left, right []float64) {
	y, left, right = y[:len(detail)], left[:len(detail)], right[:len(detail)]
	for b := range detail {
		detail[b] = y[b]/2 - (left[b]+right[b])/4
	}
}
