package adaptive

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// runLength is how many blocks must rise or fall alike to make a trend.
const runLength = 8

// blocks holds the means of a series' latest blocks of one size, oldest first.
type blocks struct {
	Means, Times [runLength]float64
	Count        int // of the blocks so far
	// The sums of the values and of their steps in the block that is being filled.
	Sum, TimeSum, Filled float64
}

// mostSizes of blocks are enough for four billion steps.
const mostSizes = 32

// pyramid holds blocks of 1, 2, 4 and more steps, so that a trend of any age can be seen.
type pyramid []blocks

// observe takes the value of a step, which may be missing.
func (p pyramid) observe(step int, v float64) {
	if !missing(v) {
		p[0].Sum, p[0].TimeSum, p[0].Filled = v, float64(step), 1
	}
	for k := 0; k < len(p) && (step+1)&(1<<k-1) == 0; k++ {
		b := &p[k]
		if b.Filled == 0 {
			continue
		}
		if k+1 < len(p) {
			p[k+1].Sum += b.Sum
			p[k+1].TimeSum += b.TimeSum
			p[k+1].Filled += b.Filled
		}
		at := b.Count % runLength
		b.Means[at], b.Times[at] = b.Sum/b.Filled, b.TimeSum/b.Filled
		b.Count++
		b.Sum, b.TimeSum, b.Filled = 0, 0, 0
	}
}

// slopes appends those from block to block, oldest first, for up to the last n blocks.
func (b *blocks) slopes(out []float64, n int) []float64 {
	for i := max(1, b.Count-n+1); i < b.Count; i++ {
		now, before := i%runLength, (i-1)%runLength
		out = append(out, (b.Means[now]-b.Means[before])/(b.Times[now]-b.Times[before]))
	}
	return out
}

// roughness is how unevenly a series moves, at one size of block.
type roughness struct {
	// Typical and RMS are the mean and the root mean square change of slope from one
	// block to the next. Rare steps raise the second far more.
	Typical, RMS float64
	// Rise and Fall are how large a move of the series is often undone later.
	Rise, Fall float64
}

// measureRoughness returns that of each size of which y holds at least four blocks. y is
// the remainder of whole, whose seasons count among the moves that are undone: when a
// daily wave fails to come, the remainder rises steadily, but that is no trend.
func measureRoughness(room *scratch, y, whole []float64) []roughness {
	defer room.releaseTo(room.used)
	wholeSums := room.zeros(len(y))
	sums, times, counts := room.zeros(len(y)), room.zeros(len(y)), room.zeros(len(y))
	for i, v := range y {
		if !missing(v) {
			sums[i], times[i], counts[i] = v, float64(i), 1
			wholeSums[i] = whole[i]
		}
	}
	var out []roughness
	means, sample := room.empty(len(y)), room.empty(mostThinned)
	for n := len(y); n >= 4 || out == nil; n /= 2 {
		var r roughness
		means = means[:0]
		mean, at, slope := math.NaN(), 0.0, math.NaN()
		for i, count := range counts[:n] {
			if count == 0 {
				continue
			}
			nextMean, nextAt := sums[i]/count, times[i]/count
			next := (nextMean - mean) / (nextAt - at)
			if change := next - slope; !missing(change) {
				r.Typical += math.Abs(change)
				r.RMS += change * change
			}
			mean, at, slope = nextMean, nextAt, next
			means = append(means, wholeSums[i]/count)
		}
		changes := float64(max(1, len(means)-2))
		r.Typical, r.RMS = r.Typical/changes, math.Sqrt(r.RMS/changes)
		sample = appendThinned(sample[:0], means)
		r.Rise = undone(sample)
		slices.Reverse(sample)
		r.Fall = undone(sample)
		out = append(out, r)
		for i := range n / 2 {
			sums[i], times[i], counts[i] = sums[2*i]+sums[2*i+1], times[2*i]+times[2*i+1], counts[2*i]+counts[2*i+1]
			wholeSums[i] = wholeSums[2*i] + wholeSums[2*i+1]
		}
	}
	return out
}

// undone is how much of its rises y gives back: how far its values lie, on average, above a
// later one, or else below an earlier one. One brief peak or dip raises only one of the two.
func undone(y []float64) float64 {
	var belowEarlier, aboveLater float64
	highest, lowest := math.Inf(-1), math.Inf(1)
	for i, v := range y {
		highest = within(v, highest, math.Inf(1))
		belowEarlier += highest - v
		late := y[len(y)-1-i]
		lowest = within(late, math.Inf(-1), lowest)
		aboveLater += late - lowest
	}
	return min(belowEarlier, aboveLater) / float64(max(1, len(y)))
}

// trend is a steady rise or fall. The zero trend is none.
type trend struct {
	slope float64 // for each step
	age   float64 // the steps in which it was seen
	life  float64 // the steps for which it is expected to go on
}

// rise is how far the trend carries a series in h steps.
func (t trend) rise(h float64) float64 { return t.slope * min(h, t.life) }

// lifeInAges is for how many times its age a trend or a step is expected to go on. It
// lets two hours of a disk filling warn of the next day.
const lifeInAges = 10

// What makes a run of blocks a trend. With these, 5% of random walks or fewer show one.
const (
	// Its slope is so many times the typical change of slope from run to run, and from block to block.
	overTurning, overNoise = 3, 0.7
	// Its rise is so many times those that the series undoes.
	overUndone = 8
	// Each block but the weakest has this share of the slope.
	leastAgreement = 0.4
)

// find returns the series' present trend.
//
// A run of blocks is a trend if they rise alike, and faster than the series turns in
// the ordinary course of things: air pressure falls steadily for half a day every
// week, but a disk that loses a gigabyte an hour after days of nothing is filling.
// Of several such runs the longest counts, unless a shorter one shows that the pace has changed.
func (p pyramid) find(rough []roughness) trend {
	return p.choose(rough, make([]knownRun, mostSizes)[:len(p)])
}

// knownRun is the run of one size of block, as it was after count blocks.
type knownRun struct {
	trend
	count int
}

// choose is find for a caller that asks again and again. It works out only the runs that have changed.
func (p pyramid) choose(rough []roughness, known []knownRun) trend {
	var found trend
	// usualChange is the most that the pace differs as a rule, over any span from the run in hand up to
	// that found. A pace that swells and ebbs within the hour looks steady for minutes at a time.
	usualChange := 0.0
	for k := len(p) - 1; k >= 0; k-- {
		if known[k].count != p[k].Count {
			known[k] = knownRun{p.run(k, rough), p[k].Count}
		}
		t := known[k].trend
		usualChange = max(usualChange, leastSlope(k, rough))
		if t.slope == 0 || p.hasStopped(k, t.slope, rough) {
			continue
		}
		// Every size is tried, so by the plain margin one of them would often differ by chance.
		if found.slope == 0 || math.Abs(t.slope-found.slope) > 2*usualChange {
			if t.slope*found.slope > 0 {
				t.life = min(found.life, lifeInAges*found.age)
			}
			found = t
			usualChange = 0
		}
	}
	return found
}

// leastSlope is the least that stands out in a run of blocks of size k: both from how the
// slope turns from run to run, and from its noise within one.
func leastSlope(k int, rough []roughness) float64 {
	size := k + 3 // a run is 2³ blocks
	known := min(size, max(0, len(rough)-2))
	turning := rough[known].Typical
	if size > known {
		// Past the sizes that were measured, roughness falls as a random walk's does.
		turning /= math.Sqrt(float64(int(1) << (size - known)))
	}
	return max(overTurning*turning, overNoise*rough[min(k, len(rough)-1)].Typical) + tiny/float64(int(1)<<k)
}

// run returns the trend in the blocks of size k, if there is one.
func (p pyramid) run(k int, rough []roughness) trend {
	b := &p[k]
	n := min(b.Count, runLength)
	if n < 4 || n < runLength-2 && k > 0 {
		return trend{}
	}
	newest, oldest := (b.Count-1)%runLength, (b.Count-n)%runLength
	age := b.Times[newest] - b.Times[oldest]
	overall, least := (b.Means[newest]-b.Means[oldest])/age, leastSlope(k, rough)
	if math.Abs(overall) < least/2 {
		return trend{}
	}
	slopes := b.slopes(make([]float64, 0, runLength), n)
	sortValues(slopes)
	if n == runLength {
		slopes = slopes[1 : len(slopes)-1] // one pause and one jump are allowed for
	}
	slope := series.Mean(slopes)
	weakest := min(slopes[0]/slope, slopes[len(slopes)-1]/slope)
	undone := rough[min(k, len(rough)-1)].Rise
	if slope < 0 {
		undone = rough[min(k, len(rough)-1)].Fall
	}
	if math.Abs(slope) < least || weakest < leastAgreement || math.Abs(slope)*age < overUndone*undone {
		return trend{}
	}
	t := trend{slope: slope, age: age, life: lifeInAges * age}
	if b.Count < 2*runLength {
		t.life = math.Inf(1) // it fills most of the series, and so is not known to have begun
	}
	return t
}

// hasStopped reports whether shorter blocks than size k have lost a slope that they
// would show. A disk that fills in hourly steps is flat in between, but its
// short blocks are too rough to tell.
func (p pyramid) hasStopped(k int, slope float64, rough []roughness) bool {
	for size := min(k, len(rough)-1); size >= 0; size-- {
		if math.Abs(slope) < 2*rough[size].RMS {
			return false // pauses this long are usual, and so are shorter ones
		}
		if latest := p[size].slopes(make([]float64, 0, runLength), 6); median(latest)/slope < 1.0/3 {
			return true
		}
	}
	return false
}
