package adaptive

import "math"

// spikeSpan is how many values one is judged among. So three odd values in a row
// are a spike, and the fourth shows a step.
const spikeSpan = 7

// spikeLimit is how far a value may lie from the median of the last few: four times (tuned)
// as far as all but a hundredth of y's values do, or 10 standard deviations of Gaussian
// noise. A series of frequent bursts so has no spikes.
func spikeLimit(y []float64) float64 {
	departures := make([]float64, 0, 1024)
	for i := range scattered(0, len(y), 1024) {
		if missing(y[i]) {
			continue
		}
		var near [spikeSpan]float64
		count := 0
		for k := i; k >= 0 && k > i-16*spikeSpan && count < spikeSpan; k-- {
			near[count] = y[k]
			count += oneIf(!missing(y[k]))
		}
		sortValues(near[:count])
		departures = append(departures, math.Abs(y[i]-sortedQuantile(near[:count], 0.5)))
	}
	// The quantile passes over two values, or a short series' one spike would set it.
	share := within(1-2/float64(len(departures)), 0.75, 0.99)
	return 4*quantile(departures, share) + 1e3*tiny
}

// spikeFilter replaces a spike by the median of the last few values (a Hampel filter).
type spikeFilter struct {
	Raw   [spikeSpan]float64 // a ring
	Count int
	Last  float64 // the last value that it gave
}

func (f *spikeFilter) clean(v, limit float64) float64 {
	f.Raw[f.Count%spikeSpan] = v
	f.Count++
	if f.Count > 2 && math.Abs(v-f.Last) > limit/2 {
		near := f.Raw
		if middle := median(near[:min(f.Count, spikeSpan)]); math.Abs(v-middle) > limit {
			v = middle
		}
	}
	f.Last = v
	return v
}
