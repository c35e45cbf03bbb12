package adaptive

import (
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// envelope keeps a band from running far past all that a series has been. A band scaled
// by recent volatility would otherwise put a CPU that peaks at 95 in the hundreds.
type envelope struct {
	Seen span
	// Tails are the distances from the quartiles to the least and the greatest value. A
	// new record is likely to pass the old one by a share of that.
	Tails span
	Count float64
}

func newEnvelope(h *history) envelope {
	defer h.scratch.releaseTo(h.scratch.used)
	values := h.scratch.observed(h.values)
	count := float64(len(values))
	if h.samples != nil {
		for i := range scattered(0, len(h.values), 1024) {
			for _, departure := range h.samples(i) {
				values = append(values, h.values[i]+departure)
			}
		}
		values = series.Observed(values)
	}
	e := envelope{Seen: extent(values), Count: count}
	values = thinned(values)
	least := (e.Seen.High - e.Seen.Low) / 20 // for a side that the values sit on
	e.Tails = span{quantile(values, 0.25) - e.Seen.Low + least, e.Seen.High - quantile(values, 0.75) + least}
	return e
}

func (e *envelope) observe(v float64) {
	if v < e.Seen.Low {
		e.Tails.Low += e.Seen.Low - v
		e.Seen.Low = v
	}
	if v > e.Seen.High {
		e.Tails.High += v - e.Seen.High
		e.Seen.High = v
	}
}

// limit bounds a forecast for a target that lies so many steps ahead, which a trend
// moves by rise. There is more room the further ahead it is, and the fewer values were seen.
func (e *envelope) limit(p forecast.Point, ahead, rise float64) forecast.Point {
	room := 0.15 + 2*math.Sqrt(ahead/e.Count) + 16/e.Count // tuned
	low := e.Seen.Low + min(0, 2*rise) - room*e.Tails.Low
	high := e.Seen.High + max(0, 2*rise) + room*e.Tails.High
	return forecast.Point{Mean: within(p.Mean, low, high), Lower: within(p.Lower, low, high), Upper: within(p.Upper, low, high)}
}
