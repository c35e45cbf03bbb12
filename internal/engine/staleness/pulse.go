package staleness

import (
	"cmp"
	"math"
	"slices"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// pulse says when the next sample of some series is due, as it was last seen on a
// grid of times. That is all that another engine can tell without sending the samples
// behind an aggregation, and stored series are judged in the same way so that the
// two agree. pushdown.Session.Pulses has the formula.
type pulse struct {
	found bool
	at    int64 // the last time of the grid at which a plain selector saw the series
	due   int64
	dense bool // due comes from the mean of recent gaps
}

func (p pulse) outranks(other pulse) bool {
	switch {
	case !p.found || !other.found:
		return p.found
	case p.at == other.at && p.dense != other.dense:
		return p.dense
	}
	return cmp.Or(cmp.Compare(p.at, other.at), cmp.Compare(p.due, other.due)) > 0
}

// pulseGrid returns a step that no sample's lookback fits between and that, if it
// can, divides a subquery's.
func pulseGrid(step int64) int64 {
	const longest = pushdown.PulseLookback * 3 / 5
	least := (step + longest - 1) / longest
	for parts := least; parts < least+1000 && parts <= 4*least; parts++ {
		if step%parts == 0 {
			return step / parts
		}
	}
	return longest
}

// readings are what is known of one series of an input, or of a group of them.
// Times have the input's offset added.
type readings interface {
	labels() labels.Labels
	// at tells how things stood at end. Ascending calls are the fastest.
	at(end int64) (ending, pulse)
}

// trace is the readings of a series whose samples are at hand.
type trace struct {
	lset             labels.Labels
	samples, markers []int64
	grid, reach      int64

	asked  int64 // the grid time of the last call,
	answer pulse // and its result
}

func (tr *trace) labels() labels.Labels { return tr.lset }

// upTo counts the ascending times that are no later than end.
func upTo(times []int64, end int64) int {
	n, _ := slices.BinarySearch(times, end+1)
	return n
}

// staleFrom is the time of the first marker after t.
func (tr *trace) staleFrom(t int64) int64 {
	if n := upTo(tr.markers, t); n < len(tr.markers) {
		return tr.markers[n]
	}
	return math.MaxInt64
}

func (tr *trace) at(end int64) (ending, pulse) {
	n := upTo(tr.samples, end)
	if n == 0 {
		return ending{}, pulse{}
	}
	newest, at := tr.samples[n-1], slot.FloorDiv(end, tr.grid)*tr.grid
	if at < tr.asked {
		tr.asked, tr.answer = math.MinInt64, pulse{}
	}
	tr.asked, tr.answer = at, tr.pulse(at)
	return ending{true, newest, tr.staleFrom(newest) <= end}, tr.answer
}

// pulse goes back from a time of the grid to one at which the series was seen.
func (tr *trace) pulse(at int64) pulse {
	const lookback = pushdown.PulseLookback
	for n := upTo(tr.samples, at); n > 0 && at > tr.asked; n = upTo(tr.samples, at) {
		newest := tr.samples[n-1]
		if gone := min(newest+lookback, tr.staleFrom(newest)); at >= gone {
			at = slot.FloorDiv(gone-1, tr.grid) * tr.grid
			continue
		}
		before, p := upTo(tr.samples, at-lookback), pulse{found: true, at: at, due: newest + tr.reach}
		if before == 0 {
			return p
		}
		previous := tr.samples[before-1]
		if p.dense = previous > at-2*lookback && tr.staleFrom(previous) > at-lookback; p.dense {
			p.due = newest + int64(math.Round(float64(newest-previous)/float64(n-before)))
		} else if n-before == 1 {
			p.due = newest + min(newest-previous, tr.reach)
		}
		return p
	}
	return tr.answer
}

// summary is the readings of a group of series that another engine has summed up.
type summary struct {
	lset   labels.Labels
	times  []int64 // ascending
	states []groupState
}

type groupState struct {
	ending
	pulse
}

// newSummary reads the values of pushdown.Session.Pulses up to maxt that bear on the times from first on.
func newSummary(s pushdown.Series, in plan.Input, first, maxt int64) (*summary, error) {
	mint, ok := s.Last(first - in.Offset)
	if !ok {
		mint = first - in.Offset
	}
	times, values, err := s.Read(mint-in.Reach-2*pushdown.PulseLookback, maxt, nil, nil)
	sum := &summary{lset: s.Labels, times: times, states: make([]groupState, len(times))}
	var state groupState
	for i, v := range values {
		times[i] += in.Offset
		t := int64(math.Round(math.Abs(v)*1000)) + in.Offset
		switch at := times[i]; {
		case v > 0:
			state = groupState{ending{true, min(at, t), false}, pulse{true, at, t, true}}
		case v < 0:
			state = groupState{ending{true, t, false}, pulse{true, at, state.dueAfter(t, at, in.Reach), false}}
		case !state.removed:
			state.ending = ending{true, at, true}
		}
		sum.states[i] = state
	}
	return sum, err
}

// dueAfter is when a sparse group's next sample is due, if its newest at a later time is
// at t. It is trace.pulse's rule, with the group's last gap for the series'.
func (g groupState) dueAfter(t, at, reach int64) int64 {
	switch {
	case !g.pulse.found:
	case !g.dense && g.newest == t:
		return g.due
	case g.newest <= at-pushdown.PulseLookback:
		return t + min(max(t-g.newest, pushdown.PulseLookback), reach)
	}
	return t + reach
}

func (s *summary) labels() labels.Labels { return s.lset }

func (s *summary) at(end int64) (ending, pulse) {
	n := upTo(s.times, end)
	if n == 0 {
		return ending{}, pulse{}
	}
	return s.states[n-1].ending, s.states[n-1].pulse
}
