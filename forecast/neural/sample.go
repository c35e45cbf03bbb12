package neural

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

const (
	// minCases is the fewest observations, after the longest lag, to train on.
	minCases = 8
	// maxMagnitude bounds standardised values and weights, so that no sum overflows.
	maxMagnitude = 1e12
)

// scale standardises values: y = (Mean + SD·z)·Unit. A constant series has SD 0.
type scale struct{ Unit, Mean, SD float64 }

// newScale finds the mean and standard deviation by Welford's recurrence.
func newScale(y []float64) scale {
	s := scale{Unit: series.Unit(y)}
	var n, squares float64
	for _, v := range y {
		if !series.Missing(v) {
			n++
			delta := v/s.Unit - s.Mean
			s.Mean += delta / n
			squares += delta * (v/s.Unit - s.Mean)
		}
	}
	s.SD = math.Sqrt(squares / max(n-1, 1))
	return s
}

func (s scale) standardise(y float64) float64 {
	if s.SD == 0 {
		return 0
	}
	return series.Clamp((y/s.Unit-s.Mean)/s.SD, maxMagnitude)
}

// point restores the forecast z, with bounds at the given distances from it.
func (s scale) point(z, below, above float64) forecast.Point {
	restore := func(z float64) float64 { return series.Clamp((s.Mean+s.SD*z)*s.Unit, math.MaxFloat64) }
	return forecast.Point{Mean: restore(z), Lower: restore(z - below), Upper: restore(z + above)}
}

// sample is a standardised series, from its first observation on.
type sample struct {
	scale
	raw    []float64
	z      []float64 // a missing value stands at the one before, which reveals nothing later
	seed   uint64    // a hash of the observations
	usable int       // observations
}

func newSample(y []float64) sample {
	for len(y) > 0 && series.Missing(y[0]) {
		y = y[1:]
	}
	s := sample{scale: newScale(y), raw: y, z: make([]float64, len(y))}
	hash := fnv.New64a()
	var bits [8]byte
	for t, v := range y {
		if series.Missing(v) {
			s.z[t] = s.z[t-1]
			continue
		}
		s.z[t] = s.standardise(v)
		s.usable++
		binary.LittleEndian.PutUint64(bits[:], math.Float64bits(v))
		hash.Write(bits[:])
	}
	s.seed = hash.Sum64()
	return s
}

func (s sample) missing(t int) bool { return series.Missing(s.raw[t]) }

// cases returns the times to train on, given ascending lags: those observed with
// all of their lags or, where that would lose over half, all that are observed.
func (s sample) cases(lags []int) ([]int, error) {
	longest := lags[len(lags)-1]
	var observed, complete []int
	for t := longest; t < len(s.z); t++ {
		if s.missing(t) {
			continue
		}
		observed = append(observed, t)
		if !slices.ContainsFunc(lags, func(lag int) bool { return s.missing(t - lag) }) {
			complete = append(complete, t)
		}
	}
	if len(observed) < minCases {
		return nil, fmt.Errorf("%w: looking back %d slots needs %d observations after them, and there are %d",
			forecast.ErrTooShort, longest, minCases, len(observed))
	}
	if len(complete) >= max(minCases, len(observed)/2) {
		return complete, nil
	}
	return observed, nil
}

// history holds the newest standardised values, with forecasts for missing ones.
type history struct {
	values []float64 // oldest first; the length never changes
	gap    int       // missing values since the last observation
}

// maxGap caps the count of missing values, so that it fits every int.
const maxGap = 1 << 30

// newHistory returns a history of n values at the first observation.
func newHistory(n int, s sample) history { return history{values: slices.Repeat(s.z[:1], n)} }

// add takes y, or what predict makes of the values so far if y is missing.
func (h *history) add(y float64, s scale, predict func(past []float64) float64) {
	var z float64
	if series.Missing(y) {
		z, h.gap = series.Clamp(predict(h.values), maxMagnitude), min(h.gap+1, maxGap)
	} else {
		z, h.gap = s.standardise(y), 0
	}
	h.values = append(h.values[1:], z)
}

func (h history) clone() history { return history{slices.Clone(h.values), h.gap} }

// upTo returns 1 to n.
func upTo(n int) []int {
	lags := make([]int, n)
	for i := range lags {
		lags[i] = i + 1
	}
	return lags
}

// option is a size, where 0 asks for the default.
type option struct {
	name         string
	value, limit int
}

func checkOptions(options ...option) error {
	for _, o := range options {
		if o.value < 0 || o.value > o.limit {
			return fmt.Errorf("%s must be from 1 to %d, not %d", o.name, o.limit, o.value)
		}
	}
	return nil
}
