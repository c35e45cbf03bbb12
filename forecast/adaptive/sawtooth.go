package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
)

// sawtooth is what a series' resets so far say about those to come. Times are in
// steps, and values are turned as those of a reset are.
type sawtooth struct {
	first, interval float64 // to the next reset, and between later ones
	// monthly, if set, gives the steps to the k-th reset to come by the calendar.
	monthly       func(k int) float64
	jitter        float64 // the standard deviation of an interval
	peak, restart sequence
	// amount is what each reset frees, if that is steadier than where it ends. Otherwise it is 0.
	amount float64
	atMark bool    // they come when the series reaches peak, whatever the time
	due    float64 // the value at the next one, if the series keeps its usual pace
}

// sequence continues a figure from reset to reset.
type sequence struct {
	last, drift float64 // drift is the change with each reset
	deviation   float64
}

// newSequence takes the values' mean, or their line if it has a slope beyond doubt.
func newSequence(values []float64) sequence {
	mean, deviation := stat.MeanStdDev(values, nil)
	n := float64(len(values))
	if n >= 4 {
		var slope float64
		squares := n * (n*n - 1) / 12 // of the indices about their mean
		for i, v := range values {
			slope += (float64(i) - (n-1)/2) * v / squares
		}
		rest := math.Sqrt(max(0, deviation*deviation*(n-1)-slope*slope*squares) / (n - 2))
		if math.Abs(slope)*math.Sqrt(squares) > rarelyBeyond(n-2)*rest {
			return sequence{mean + slope*(n-1)/2, slope, rest}
		}
	}
	return sequence{last: mean, deviation: deviation}
}

// at is the figure at the k-th reset to come, counted from 1.
func (s sequence) at(k float64) float64 { return s.last + k*s.drift }

// rarelyBeyond is the 99th percentile of Student's t.
func rarelyBeyond(freedom float64) float64 {
	return studentPercentiles[int(freedom)]
}

var studentPercentiles = func() (table [rememberedResets]float64) {
	for freedom := 1; freedom < len(table); freedom++ {
		table[freedom] = distuv.StudentsT{Sigma: 1, Nu: float64(freedom)}.Quantile(0.99)
	}
	return table
}()

// expect returns the resets to come after the step at a position. There are none unless
// they have kept coming, by the clock or at a mark, and the next is not overdue.
func (r *resets) expect(clock *clock, now int64) (sawtooth, bool) {
	if len(r.Latest) < 2 {
		return sawtooth{}, false
	}
	var intervals, peaks, restarts, amounts []float64
	for i, e := range r.Latest {
		peaks, restarts, amounts = append(peaks, e.Peak), append(restarts, e.Restart), append(amounts, e.Peak-e.Restart)
		if i > 0 {
			intervals = append(intervals, float64(e.Position-r.Latest[i-1].Position))
		}
	}
	s := sawtooth{peak: newSequence(peaks), restart: newSequence(restarts)}
	if s.restart.drift == 0 {
		// Peaks that rise alone are later resets, which the intervals allow for.
		s.peak.last, s.peak.deviation = stat.MeanStdDev(peaks, nil)
		s.peak.drift = 0
	}
	if amount, deviation := stat.MeanStdDev(amounts, nil); deviation < s.restart.deviation {
		s.amount = amount + r.Slope
	}

	// By the clock, the next is due an interval after the last. One interval shows no jitter.
	elapsed := float64(now - r.Latest[len(r.Latest)-1].Position)
	s.interval, s.jitter = stat.MeanStdDev(intervals, nil)
	s.interval = max(s.interval, 1)
	freedom := float64(len(intervals) - 1)
	if freedom == 0 {
		s.jitter, freedom = s.interval/2, 1
	}
	wait := s.interval - elapsed
	if interval, next, ok := r.timetable(intervals); ok {
		// One that is missed is made up at the next turn, if a wait as long has been seen.
		s.interval, s.jitter, wait = interval, 0, next-elapsed
		for wait < -interval/10 && elapsed+wait+interval/2 < slices.Max(intervals) {
			wait += interval
		}
	}
	if s.monthly = r.monthly(clock, now); s.monthly != nil {
		s.interval, s.jitter, wait = clock.steps(month), 0, s.monthly(1)
	}
	// At a mark, it is due when the series gets there.
	lateness := s.jitter
	if atMark := s.peak.deviation / r.Slope; atMark < lateness {
		lateness, freedom = atMark, float64(len(peaks)-1)
		s.atMark, s.amount = true, 0
		if len(intervals) == 1 {
			s.jitter = lateness
		}
		wait = (s.peak.at(1)-r.Recent[0])/r.Slope + 1
	}

	patience := min(rarelyBeyond(freedom)*lateness*math.Sqrt(1+1/(freedom+1)), 2*slices.Max(intervals)) + s.interval/10 + 1
	if -wait > patience {
		return sawtooth{}, false
	}
	// A reset that is late already is still about half a standard deviation away.
	s.first = math.Round(max(wait, lateness/2, 1))
	s.due = r.Recent[0] + r.Slope*s.first
	return s, true
}

// timetable finds the interval of resets that mostly come on the dot, though some were
// skipped, done by hand or hidden by a gap. next is the steps from the latest to the one due after it.
func (r *resets) timetable(intervals []float64) (interval, next float64, ok bool) {
	usual := median(slices.Clone(intervals))
	var punctual, since float64 // since counts from the end of the latest punctual interval
	for _, steps := range intervals {
		since += steps
		if off := math.Abs(steps - usual); off <= usual/100+1 {
			interval += steps
			punctual++
			since = 0
		} else if off <= usual/20+3 {
			return 0, 0, false // a near miss shows that they scatter
		}
	}
	if all := float64(len(intervals)); punctual < 3 || 2*punctual <= all || punctual == all {
		return 0, 0, false
	}
	interval = max(1, interval/punctual)
	return interval, interval*math.Floor(since/interval+1.1) - since, true
}

// monthly returns the times of the resets to come if all so far have come on one day of
// the month, and otherwise nil.
func (r *resets) monthly(clock *clock, now int64) func(k int) float64 {
	if !clock.hasDates() {
		return nil
	}
	days, _ := clock.date(r.Latest[0].Position)
	first, last := civil(days), len(r.Latest)-1
	for i, e := range r.Latest {
		days, _ = clock.date(e.Position)
		if days != daysOf(first.AddDate(0, i, 0)) {
			return nil
		}
	}
	return func(k int) float64 {
		return float64(r.Latest[last].Position + (daysOf(first.AddDate(0, last+k, 0))-days)*day/clock.Step - now)
	}
}

// wrap turns the forecasts of the series without its resets into those of the series.
// z is the band's half width in standard deviations. Direction must not be 0.
func (r *resets) wrap(clock *clock, now int64, z float64, unwrapped func(ahead int) forecast.Point) func(ahead int) forecast.Point {
	turn := func(p forecast.Point, shift float64) forecast.Point {
		a, b := r.Direction*p.Lower+shift, r.Direction*p.Upper+shift
		return forecast.Point{Mean: r.Direction*p.Mean + shift, Lower: min(a, b), Upper: max(a, b)}
	}
	// What only ever fills cannot end far below where it is, however unsure its pace.
	next := turn(unwrapped(1), -r.Removed)
	filling := func(ahead int) forecast.Point {
		p := turn(unwrapped(ahead), -r.Removed)
		p.Mean = max(p.Mean, next.Mean-4*r.Setback)
		p.Lower, p.Upper = max(p.Lower, min(next.Lower-2*z*r.Setback, p.Mean)), max(p.Upper, p.Mean)
		return p
	}
	s, expected := r.expect(clock, now)
	return func(ahead int) forecast.Point {
		if !expected {
			return turn(filling(ahead), 0)
		}
		return turn(s.forecast(ahead, z, filling), 0)
	}
}

// stepsTo is how far ahead the k-th reset to come is, counted from 1.
func (s *sawtooth) stepsTo(k float64) float64 {
	if s.monthly != nil && k > 1 {
		return s.monthly(int(k))
	}
	return math.Floor(s.first + (k-1)*s.interval)
}

// forecast puts the resets into filling, the forecast without any more of them.
func (s *sawtooth) forecast(ahead int, z float64, filling func(ahead int) forecast.Point) forecast.Point {
	h, p := float64(ahead), filling(ahead)
	passed := max(0, math.Floor((h-s.first)/s.interval)+2) // resets up to the target
	for passed > 0 && s.stepsTo(passed) > h {
		passed--
	}
	latest := s.stepsTo(passed)
	if passed > 0 {
		centre, down, up := p.Mean-passed*s.amount, p.Mean-p.Lower, p.Upper-p.Mean
		if s.amount == 0 {
			// Only what has come since the latest reset is uncertain.
			centre = s.restart.at(passed) + max(0, p.Mean-filling(int(latest)).Mean)
			share, start := math.Sqrt((h-latest+1)/h), z*s.restart.deviation
			down, up = math.Hypot(down*share, start), math.Hypot(up*share, start)
		}
		p = forecast.Point{Mean: centre, Lower: centre - down, Upper: centre + up}
	}

	// Where the next reset may have come already, or the latest not yet, the band holds both outcomes.
	if s.stepsTo(passed+1)-h < z*s.jitter*math.Sqrt(passed+1) {
		p.Lower = min(p.Lower, s.restart.at(passed+1)-z*s.restart.deviation)
	}
	if passed > 0 && h-latest < z*s.jitter*math.Sqrt(passed) {
		p.Upper = max(p.Upper, s.peak.at(passed)+z*s.peak.deviation)
	}
	if s.atMark {
		// A pace above the usual one brings the reset sooner, and does not pass the mark.
		p.Mean = min(p.Mean, max(s.peak.at(passed+1)+2*s.peak.deviation, s.due))
		p.Lower, p.Upper = min(p.Lower, p.Mean), max(p.Mean, min(p.Upper, s.peak.at(passed+1)+z*s.peak.deviation))
	}
	if passed > 0 {
		// The teeth fade as their timing is lost, by the mean of a cosine under Gaussian noise in its phase.
		phase := 2 * math.Pi * s.jitter / s.interval
		middle := (s.restart.at(passed) + s.peak.at(passed+1)) / 2
		p.Mean = within(mix(middle, p.Mean, math.Exp(-phase*phase*passed/2)), p.Lower, p.Upper)
	}
	return p
}
