package adaptive

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/arima"
)

const (
	// lasting is how many outliers in a row, on one side, make a step.
	lasting = 4
	// memory is how many recent errors show a change of volatility or a bias.
	memory = 15
	// outlierSigmas is how many standard deviations make an outlier. Errors above
	// fullShare of that reach the core cut down to it.
	outlierSigmas = 9
	// biasSigmas is the same for the median of recent slots.
	biasSigmas = 7
	fullShare  = 0.4
)

// filter makes the point forecasts: seasons, plus an offset that takes up steps and
// the trend, plus a core model of the rest. It keeps spikes from the core.
type filter struct {
	Seasons []season
	// The core is ARIMA if that is set, and otherwise Lags with Trend.
	ARIMA *arima.Model
	Unit  unit // from ARIMA's values to the filter's
	// Range, if set, holds the least and the greatest value that ARIMA may forecast.
	Range []float64
	Lags  lagModel
	Trend trend
	Seen  float64 // slots that the level has taken in

	Offset float64
	Limit  float64 // errors beyond this are outliers,
	Sigma  float64 // and those within it have this standard deviation

	Errors     [memory]float64 // the latest, in no order
	Deviations [memory]float64 // from the core's level, beside Errors
	BiasLimit  float64
	Next       int // index in Errors
	// The run of outliers so far: their errors, and their values without the seasons.
	Run, RunValues [lasting]float64
	RunLength      int
	// Step is the latest step. A return to the level before it is followed at once.
	Step   float64
	Steps  int
	Gap    int // how many slots are usually missing between two observations
	Missed int // slots since the last observation
}

func (f *filter) clone() filter {
	c := *f
	if f.ARIMA != nil {
		c.ARIMA = f.ARIMA.Clone().(*arima.Model)
	}
	c.Lags, c.Trend.Scales = f.Lags.clone(), slices.Clone(f.Trend.Scales)
	return c
}

func (f *filter) seasonal(position int64) (sum float64) {
	for i := range f.Seasons {
		sum += f.Seasons[i].at(position)
	}
	return sum
}

// observe takes the next slot. It returns the forecast that it had made for it, and
// what the core was given, which is NaN for an outlier.
func (f *filter) observe(y float64, position int64) (forecast, w float64) {
	f.Offset += f.Trend.Slope
	var core float64
	if f.ARIMA != nil {
		mean, _ := f.ARIMA.Moments(1)
		core = f.Unit.scale(mean[0])
	} else {
		core = f.Lags.predict(position)
	}
	seasonal := f.seasonal(position)
	forecast, w = seasonal+f.Offset+core, math.NaN()
	if doubt := f.doubt(); missing(y) {
		f.Missed++
		f.watch(y)
	} else if adjusted := y - seasonal; f.admit(y-forecast, adjusted) {
		w = core + clamp(adjusted-f.Offset-core, f.limit()*fullShare*doubt)
		f.watch(adjusted)
	}
	switch {
	case f.ARIMA != nil:
		f.ARIMA.Update(f.Unit.unscale(w))
	case missing(w):
		f.Lags.observe(core, position)
	default:
		// At first the level is a running mean.
		f.Seen++
		level := f.Lags.Level
		f.Lags.observe(w, position)
		f.Lags.Level = level + max(f.Lags.Alpha, 1/f.Seen)*(w-level)
	}
	return forecast, w
}

// doubt is how much larger than usual the next error may be, for the slots that were missed.
func (f *filter) doubt() float64 { return math.Sqrt(max(1, float64(1+f.Missed)/float64(1+f.Gap))) }

// current reports whether the next error counts as one of a single step.
func (f *filter) current() bool { return f.Missed <= 2+2*f.Gap }

func (f *filter) watch(v float64) {
	if len(f.Trend.Scales) > 0 {
		f.Trend.observe(v)
	}
}

// limit is the size of an outlier now. It grows with the recent errors.
func (f *filter) limit() float64 {
	large := 0
	for _, e := range f.Errors {
		if 5*madToSigma*math.Abs(e) > f.Limit {
			large++
		}
	}
	if 2*large < memory {
		return f.Limit
	}
	return 5 * madToSigma * f.typicalError()
}

func (f *filter) typicalError() float64 {
	sizes := f.Errors
	for i, e := range sizes {
		sizes[i] = math.Abs(e)
	}
	return median(sizes[:])
}

// admit decides whether the core sees an observation, and moves the offset if the
// level has changed.
func (f *filter) admit(e, adjusted float64) bool {
	limit := f.limit() * f.doubt()
	f.Errors[f.Next], f.Next = e/f.doubt(), (f.Next+1)%memory
	f.Missed, f.Deviations[f.Next] = 0, 0
	// A run goes on while the errors stay about as large as its first.
	outlier := math.Abs(e) > limit || f.RunLength > 0 && e/f.Run[0] > 0.75
	if f.RunLength > 0 && (!outlier || (e > 0) != (f.Run[0] > 0)) {
		for ; f.RunLength > 0; f.RunLength-- { // it was a spike
			f.watch(math.NaN())
		}
	}
	switch {
	case !outlier:
		if f.ARIMA == nil {
			f.removeBias(adjusted - f.Offset - f.Lags.Level)
		}
		return true
	case math.Abs(e+f.Step) < min(math.Abs(f.Step)/2, limit):
		f.Offset, f.Step, f.RunLength = f.Offset-f.Step, -f.Step, 0
		return true
	}
	f.Run[f.RunLength], f.RunValues[f.RunLength] = e, adjusted
	if f.RunLength++; f.RunLength < lasting {
		return false
	}
	for _, v := range f.RunValues[:lasting-1] {
		f.watch(v)
	}
	// A run that is still moving is followed to its last value.
	if f.Step = median(f.Run[1:]); math.Abs(e-f.Step) > limit/2 {
		f.Step = e
	}
	f.Offset += f.Step
	f.RunLength, f.Steps, f.Seen, f.Deviations = 0, f.Steps+1, 1, [memory]float64{}
	for back := 1; back <= lasting; back++ {
		f.Errors[(f.Next-back+memory)%memory] = f.Sigma * float64(1-back%2*2)
	}
	return true
}

// removeBias follows a step that is too small to make outliers, once two thirds of
// the recent slots are further from the core's level than it is usual for them to stay.
func (f *filter) removeBias(deviation float64) {
	f.Deviations[f.Next] = deviation
	if math.Abs(deviation) <= f.BiasLimit {
		return
	}
	beyond := make([]float64, 0, memory)
	for _, d := range f.Deviations {
		if math.Abs(d) > f.BiasLimit && (d > 0) == (deviation > 0) {
			beyond = append(beyond, d)
		}
	}
	if 3*len(beyond) < 2*memory {
		return
	}
	bias := median(beyond)
	f.Offset, f.Seen, f.Deviations = f.Offset+bias, float64(len(beyond)), [memory]float64{}
	for i := range f.Lags.Recent {
		f.Lags.Recent[i] -= bias
	}
}

// path fills out with the forecasts of the slots at the given positions, which
// are the next ones. scratch is room that it may use and return for the next call.
func (f *filter) path(out []float64, position func(step int) int64, scratch []float64) []float64 {
	if f.ARIMA != nil {
		mean, _ := f.ARIMA.Moments(len(out))
		for h := range out {
			if f.Range != nil && h > 0 {
				mean[h] = max(min(f.Range[0], mean[0]), min(mean[h], max(f.Range[1], mean[0])))
			}
			out[h] = f.seasonal(position(h)) + f.Offset + f.Unit.scale(mean[h])
		}
		return scratch
	}
	core := f.Lags
	core.Ring = append(scratch[:0], core.Ring...)
	offset, slope := f.Offset, f.Trend.Slope
	for h := range out {
		at := position(h)
		offset, slope = offset+slope, slope*(1-f.Trend.Fade)
		w := core.predict(at)
		core.observe(w, at)
		level := offset + w
		if h > 0 && f.Trend.Slope == 0 && f.Steps > 0 {
			// Without a trend, a series that has jumped back before stays in its range.
			level = max(-f.Trend.Falls.High, min(level, f.Trend.Rises.High))
		}
		out[h] = f.seasonal(at) + level
	}
	return core.Ring
}
