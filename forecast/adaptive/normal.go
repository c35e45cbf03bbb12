package adaptive

import "math"

// The figures that say "by trial" in the detector's files were chosen on the
// labelled series of docs/benchmarks.md, and on simulated noise with shifts of a known size.

// A detector watches at several time scales. Scale k sets the mean of about 4^k values
// against the mean of sixteen times as many.
const (
	mostScales = 8
	// referenceGap is how many scales slower the mean is that one is held against.
	referenceGap = 2
)

// spanOf is the number of values that the mean of a scale averages over.
func spanOf(scale int) float64 { return float64(int(1) << (2 * scale)) }

// The sides of normal.
const (
	below = iota
	above
)

func sideOf(departure float64) int { return oneIf(departure > 0) }

func signOf(side int) float64 { return float64(2*side - 1) }

// byScale holds a figure for each scale and side.
type byScale [mostScales][2]float64

// limits say where normal ends at one scale, by side.
type limits struct {
	// Edge is the departure at which it ends, where the spread is 1. To open an incident takes Margin times as much.
	Edge, Margin [2]float64
}

// packHabit keeps the 16 bits that follow the sign of a float32. That is exact to 0.2%,
// which is far finer than the days agree, and saves a tenth of a detector's size.
func packHabit(size float64) uint16 {
	const greatest = 1e38
	return uint16((math.Float32bits(float32(min(size, greatest))) + 1<<14) >> 15)
}

func unpackHabit(packed uint16) float64 { return float64(math.Float32frombits(uint32(packed) << 15)) }

// normal is what a detector has learnt of a series, on the transformed scale.
type normal struct {
	Seasons  seasons
	Slope    float64 // of a trend that fills the series, in the remainder
	Positive bool    // no value was below zero
	Scales   int
	Block    int // steps whose greatest departure is one draw of what the series does: a day
	// Quick and Slow say how large departures are at each time of day, for single values
	// and for means. Weekly scales both by the time of the week.
	Quick, Slow, Weekly spread
	Limits              []limits // by scale
	// Habits are the departures that most days have near each hour of Hours, such as those
	// of a job whose start varies. They open no incident. They are packed, by hour, scale and
	// side. Without hours there is one hour, of zeros.
	Hours   cycle
	Habits  []uint16
	Noise   float64 // the usual size of a single value's departure, where the spread is 1
	Scatter float64 // how far past a mean's edges of normal one of its samples may lie

	Watched [2]bool // by side
	// An incident needs a departure of LeastChange, and of LeastShare of the expected value.
	LeastChange, LeastShare float64
	Accept                  int     // steps after which a change is the new normal
	Linger                  int     // steps of normal values that close an incident
	Echo                    int     // steps for which it still shows after that
	Young                   float64 // steps for which an incident is held to the level before it
}

// moment is what is normal at one step.
type moment struct {
	shape
	quick, slow float64 // spreads
	hour        int     // among the habits
	zero        float64 // where the data's own zero lies
	// allowed is the range of departures that count as none, as it is not known which is right.
	allowed [2]float64
}

// spreadOffset is added to each spread, whose mean is about 1, so that a quiet hour
// does not get thresholds near zero. By trial.
const spreadOffset = 0.3

func (n *normal) at(clock *clock, position int64, step int) moment {
	m := moment{shape: n.trended(n.Seasons.at(clock, position), step), hour: n.hourOf(clock, position)}
	m.setSpreads(n.Quick.at(clock, position), n.Slow.at(clock, position), n.Weekly.at(clock, position))
	return m
}

// trended adds the trend to the seasons' shape at a step.
func (n *normal) trended(s shape, step int) shape {
	s.gain = within(s.gain, leastGain, math.Inf(1))
	s.offset += s.gain * n.Slope * float64(step)
	return s
}

func (n *normal) hourOf(clock *clock, position int64) int {
	if n.Hours.Bins == 0 {
		return 0
	}
	return floorMod(int64(math.Floor(n.Hours.place(clock, position))), n.Hours.Bins)
}

func (n *normal) habit(hour, scale, side int) *uint16 { return &n.Habits[2*(hour*n.Scales+scale)+side] }

func (m *moment) setSpreads(quick, slow, weekly float64) {
	m.quick = (quick + spreadOffset) * (weekly + spreadOffset)
	m.slow = (slow + spreadOffset) * (weekly + spreadOffset)
}

func (m *moment) spread(scale int) float64 {
	if scale == 0 {
		return m.quick
	}
	return m.slow
}

// allow makes departures up to this one count as none. On a holiday that was never
// seen, for one, anything from a day of rest to an ordinary day is usual.
func (m *moment) allow(departure float64) {
	m.allowed = [2]float64{min(m.allowed[below], departure), max(m.allowed[above], departure)}
}

// remainder is what the seasons and the trend leave of a value.
func (m *moment) remainder(v, usual float64) float64 {
	departure := v - m.offset - m.gain*usual
	departure -= within(departure, m.allowed[below], m.allowed[above])
	return usual + departure/m.gain
}

// edge is the departure of the remainder from reference at which normal ends.
func (n *normal) edge(m *moment, scale, side int, reference, noisiness float64) float64 {
	return n.atLeastChange(m, n.Limits[scale].Edge[side]*m.spread(scale)*noisiness, reference)
}

// threshold is the departure of the remainder from reference that opens an incident.
func (n *normal) threshold(m *moment, scale, side int, reference, noisiness float64) float64 {
	usual := n.Limits[scale].Margin[side] * n.Limits[scale].Edge[side] * m.spread(scale) * noisiness
	return n.atLeastChange(m, within(usual, unpackHabit(*n.habit(m.hour, scale, side)), math.Inf(1)), reference)
}

// atLeastChange raises a departure to the least change, and gives it in the remainder's terms.
func (n *normal) atLeastChange(m *moment, departure, reference float64) float64 {
	return within(departure, n.leastChange(m.offset+m.gain*reference-m.zero), math.Inf(1)) / m.gain
}

// leastChange is the smallest departure that the user calls an incident, where the
// expected value is so far from zero.
func (n *normal) leastChange(expected float64) float64 {
	return within(n.LeastShare*math.Abs(expected), n.LeastChange, math.Inf(1))
}
