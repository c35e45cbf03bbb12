package adaptive

import "math"

// accepted is a lasting change that has become the new normal. The zero value is none.
type accepted struct {
	Steps int // for which it is still remembered
	// Before and After are the remainder's levels.
	Before, After float64
	// Shift and Ratio are the same change in the series' own terms, when it was accepted.
	// Ratio is negative if it has no meaning.
	Shift, Ratio float64
}

const (
	// greatestRatio keeps a change from next to nothing from counting as a proportion.
	greatestRatio = 10
	// shiftSlack is the share by which a change's size may be off, as it was seen for a few hours only.
	shiftSlack = 0.1
)

// remembered is for how many steps an accepted change is remembered: a week, or four times
// Accept if that is longer.
func (n *normal) remembered() int { return max(7*n.Block, 4*n.Accept) }

func accept(n *normal, m *moment, before, after float64) accepted {
	a := accepted{Steps: n.remembered(), Before: before, After: after, Shift: m.gain * (after - before), Ratio: -1}
	if level := m.offset + m.gain*before - m.zero; n.Positive && level > 0 && level+a.Shift < greatestRatio*level {
		a.Ratio = max(0, 1+a.Shift/level)
	}
	return a
}

// doubt widens what is usual for the first half of the time that a change is remembered. A few
// hours do not tell whether it adds the same amount all day, or scales the seasons too.
func (a *accepted) doubt(n *normal, m *moment) {
	if 2*a.Steps <= n.remembered() {
		return
	}
	before, after := m.offset+m.gain*a.Before, m.offset+m.gain*a.After
	m.allow(before + a.Shift - after)
	if a.Ratio >= 0 {
		m.allow(m.zero + a.Ratio*(before-m.zero) - after)
	}
	slack := shiftSlack * math.Abs(a.Shift)
	m.allowed = [2]float64{m.allowed[below] - slack, m.allowed[above] + slack}
}

// isUndone reports whether a departure leads back to the level before the change, and v
// is no more than limit beyond that. It is then a recovery, and no new incident.
func (a *accepted) isUndone(v, reference float64, side int, limit float64) bool {
	return a.Steps > 0 && sideOf(a.Before-reference) == side && signOf(side)*(v-a.Before) < limit
}
