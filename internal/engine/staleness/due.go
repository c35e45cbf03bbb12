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

// nextSampleDue says when the next sample of some series is expected, as judged at the
// times of a fixed grid. An upstream can work that out with one range query, without sending
// the samples behind an aggregation. Stored series are judged on the same grid, so that both
// give one answer. pushdown.Session.DueTimes has the formula.
type nextSampleDue struct {
	found bool
	at    int64 // the last time of the grid at which a plain selector saw the series
	due   int64
	dense bool // due comes from the mean of recent gaps
}

// supersedes prefers the series that was seen later, then a dense one, then the later due time.
func (p nextSampleDue) supersedes(other nextSampleDue) bool {
	switch {
	case !p.found || !other.found:
		return p.found
	case p.at == other.at && p.dense != other.dense:
		return p.dense
	}
	return cmp.Or(cmp.Compare(p.at, other.at), cmp.Compare(p.due, other.due)) > 0
}

// dueGrid returns the step of the grid, for a subquery's step. It is at most three minutes,
// so every sample is seen within its five-minute lookback. If it can, it divides the
// subquery's step, so that each point is judged at its own time: 2m30s for a step of 5m.
func dueGrid(step int64) int64 {
	const longest = pushdown.DueLookback * 3 / 5
	least := (step + longest - 1) / longest
	for parts := least; parts < least+1000 && parts <= 4*least; parts++ {
		if step%parts == 0 {
			return step / parts
		}
	}
	return longest
}

// inputSeries is what is known of one series of an input, or of a group of them. Times
// have the input's offset added.
type inputSeries interface {
	labels() labels.Labels
	// at tells how things stood at end. Ascending calls are the fastest.
	at(end int64) (lastSample, nextSampleDue)
}

// rawSeries is an inputSeries whose samples are at hand.
type rawSeries struct {
	lset             labels.Labels
	samples, markers []int64
	grid, reach      int64

	asked  int64         // the grid time of the last call,
	answer nextSampleDue // and its result
}

func (raw *rawSeries) labels() labels.Labels { return raw.lset }

// upTo counts the ascending times that are no later than end.
func upTo(times []int64, end int64) int {
	n, _ := slices.BinarySearch(times, end+1)
	return n
}

// staleFrom is the time of the first marker after t.
func (raw *rawSeries) staleFrom(t int64) int64 {
	if n := upTo(raw.markers, t); n < len(raw.markers) {
		return raw.markers[n]
	}
	return math.MaxInt64
}

func (raw *rawSeries) at(end int64) (lastSample, nextSampleDue) {
	n := upTo(raw.samples, end)
	if n == 0 {
		return lastSample{}, nextSampleDue{}
	}
	newest, at := raw.samples[n-1], slot.FloorDiv(end, raw.grid)*raw.grid
	if at < raw.asked {
		raw.asked, raw.answer = math.MinInt64, nextSampleDue{}
	}
	raw.asked, raw.answer = at, raw.nextSampleDue(at)
	return lastSample{true, newest, raw.staleFrom(newest) <= end}, raw.answer
}

// nextSampleDue goes back from a time of the grid to one at which a plain selector saw the
// series, and judges it there. With samples in that lookback and in the one before, the next
// is due after their mean gap. With a single sample in it, it is due after the last gap.
// Otherwise the gap is unknown, and the points count for as long as the expression gives any.
func (raw *rawSeries) nextSampleDue(at int64) nextSampleDue {
	const lookback = pushdown.DueLookback
	for n := upTo(raw.samples, at); n > 0 && at > raw.asked; n = upTo(raw.samples, at) {
		newest := raw.samples[n-1]
		if gone := min(newest+lookback, raw.staleFrom(newest)); at >= gone {
			at = slot.FloorDiv(gone-1, raw.grid) * raw.grid
			continue
		}
		before, p := upTo(raw.samples, at-lookback), nextSampleDue{found: true, at: at, due: newest + raw.reach}
		if before == 0 {
			return p
		}
		previous := raw.samples[before-1]
		p.dense = previous > at-2*lookback && raw.staleFrom(previous) > at-lookback
		if p.dense {
			p.due = newest + int64(math.Round(float64(newest-previous)/float64(n-before)))
		} else if n-before == 1 {
			p.due = newest + min(newest-previous, raw.reach)
		}
		return p
	}
	return raw.answer
}

// summary is an inputSeries for a group of series that an upstream has summed up.
type summary struct {
	lset   labels.Labels
	times  []int64 // ascending
	states []groupState
}

type groupState struct {
	lastSample
	nextSampleDue
}

// newSummary reads the values of pushdown.Session.DueTimes up to maxt that bear on the times from first on.
func newSummary(s pushdown.Series, in plan.Input, first, maxt int64) (*summary, error) {
	mint, ok := s.Last(first - in.Offset)
	if !ok {
		mint = first - in.Offset
	}
	times, values, err := s.Read.All(mint-in.Reach-2*pushdown.DueLookback, maxt, nil, nil)
	sum := &summary{lset: s.Labels, times: times, states: make([]groupState, len(times))}
	var state groupState
	for i, v := range values {
		times[i] += in.Offset
		t := int64(math.Round(math.Abs(v)*1000)) + in.Offset
		switch at := times[i]; {
		case v > 0:
			state = groupState{lastSample{true, min(at, t), false}, nextSampleDue{true, at, t, true}}
		case v < 0:
			state = groupState{lastSample{true, t, false}, nextSampleDue{true, at, state.dueAfter(t, at, in.Reach), false}}
		case !state.removed:
			state.lastSample = lastSample{true, at, true}
		}
		sum.states[i] = state
	}
	return sum, err
}

// dueAfter is when a sparse group's next sample is due. g is the group's state at the grid's
// previous time, and t its newest sample at the time at. This is the rule of
// rawSeries.nextSampleDue, with the group's last gap in place of the series'.
func (g groupState) dueAfter(t, at, reach int64) int64 {
	switch {
	case !g.nextSampleDue.found:
	case !g.dense && g.newest == t:
		return g.due
	case g.newest <= at-pushdown.DueLookback:
		return t + min(max(t-g.newest, pushdown.DueLookback), reach)
	}
	return t + reach
}

func (s *summary) labels() labels.Labels { return s.lset }

func (s *summary) at(end int64) (lastSample, nextSampleDue) {
	n := upTo(s.times, end)
	if n == 0 {
		return lastSample{}, nextSampleDue{}
	}
	return s.states[n-1].lastSample, s.states[n-1].nextSampleDue
}
