package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// cycle divides a season into bins. A cell is one bin of one round of the season,
// and cells are numbered through all rounds.
type cycle struct {
	Period float64 // in steps
	Bins   int
	// Month is set for the calendar month. It has bins for 31 days, of which shorter
	// months skip some.
	Month bool
}

func newCycle(period float64, mostBins int) cycle {
	return cycle{Period: period, Bins: min(int(math.Round(period)), mostBins)}
}

// place is where the middle of a step lies among the cells: 2.5 is the middle of cell 2.
func (c *cycle) place(clock *clock, position int64) float64 {
	if !c.Month {
		return (float64(position) + 0.5) * (float64(c.Bins) / c.Period)
	}
	days, passed := clock.date(position)
	y, m, d := civil(days).Date()
	return (float64(31*(12*y+int(m))+d-1) + passed) * float64(c.Bins/31)
}

// profile is the usual course of a season.
type profile struct {
	Cycle  cycle
	Values []float32 // one for each bin; seven digits are plenty, and halve a model
}

// at interpolates between the middles of the bins.
func (p *profile) at(clock *clock, position int64) float64 {
	place := p.Cycle.place(clock, position) - 0.5
	cell := math.Floor(place)
	bin := floorMod(int64(cell), len(p.Values))
	next := bin + 1
	if next == len(p.Values) {
		next = 0
	}
	return mix(float64(p.Values[bin]), float64(p.Values[next]), place-cell)
}

// folding lays a series' steps out in the cells of a cycle, in whole rounds.
type folding struct {
	cycle
	scratch *scratch
	places  []float64 // of each step, from the start of the first round
	cells   int
}

func fold(s *scratch, c cycle, clock *clock, positions []int64) folding {
	f := folding{cycle: c, scratch: s, places: s.zeros(len(positions))}
	bins := float64(c.Bins)
	first := math.Floor(c.place(clock, slices.Min(positions))/bins) * bins
	binsInStep := bins / c.Period
	last := 0.0
	for i, position := range positions {
		place := float64((float64(position)+0.5)*binsInStep) - first
		if c.Month {
			place = c.place(clock, position) - first
		}
		f.places[i] = place
		if place > last {
			last = place
		}
	}
	f.cells = (int(last)/c.Bins + 1) * c.Bins
	return f
}

// means returns the mean of y in each cell.
func (f *folding) means(y []float64) []float64 {
	sums := f.scratch.zeros(f.cells)
	defer f.scratch.releaseTo(f.scratch.used)
	counts := f.scratch.zeros(f.cells)
	for i, v := range y {
		if !missing(v) {
			cell := int(f.places[i])
			sums[cell] += v
			counts[cell]++
		}
	}
	floats.Div(sums, counts) // 0/0 marks an empty cell as missing
	return sums
}

// unfold interpolates the values of the cells back to the steps.
func (f *folding) unfold(cells []float64) []float64 {
	out := f.scratch.zeros(len(f.places))
	for i, place := range f.places {
		after := int(place + 0.5)
		share := place + 0.5 - float64(after)
		before := after - 1
		if before < 0 {
			before += f.Bins
		} else if after == len(cells) {
			after -= f.Bins
		}
		out[i] = mix(cells[before], cells[after], share)
	}
	return out
}

// movingMean averages the cells over one round, which leaves the level without the
// season. Within half a round of the ends it goes on in a straight line.
func (f *folding) movingMean(cells []float64) []float64 {
	out := f.scratch.zeros(len(cells))
	defer f.scratch.releaseTo(f.scratch.used)
	sums, counts := f.scratch.zeros(len(cells)+1), f.scratch.zeros(len(cells)+1)
	first, end := len(cells), 0
	var sum, count float64
	for i, v := range cells {
		if !missing(v) {
			sum += v
			count++
			first, end = min(first, i), i+1
		}
		sums[i+1], counts[i+1] = sum, count
	}
	width := min(f.Bins, end-first)
	if width <= 0 {
		return out
	}
	from := func(start int) float64 {
		return (sums[start+width] - sums[start]) / (counts[start+width] - counts[start])
	}
	last := end - width
	slope := func(a, b int) float64 {
		if s := (from(b) - from(a)) / float64(b-a); !missing(s) {
			return s
		}
		return 0
	}
	early, late := slope(first, min(first+width, last)), slope(max(first, last-width), last)
	for i := range out {
		switch start := i - width/2; {
		case start < first:
			out[i] = from(first) + early*float64(start-first)
		case start > last:
			out[i] = from(last) + late*float64(start-last)
		default:
			out[i] = from(start)
		}
	}
	return out
}

// estimate returns the profile of the cells about their level.
func (f *folding) estimate(cells []float64) estimate {
	levels := f.movingMean(cells)
	return estimateProfile(f.scratch, f.cycle, floats.SubTo(levels, cells, levels))
}
