package adaptive

import (
	"math"
	"slices"
)

// These bound the history that a model keeps. A season longer than maxLag has no lags.
const (
	maxShortLag = 12
	maxLag      = 340
)

// lagModel is an autoregression on chosen lags around a drifting level:
//
//	w[t] = level[t] + Σ φ[l]·(w[t-l] - level[t]) + e[t]
//	level[t+1] = level[t] + α·(w[t] - level[t])
//
// Multiplied out, that is a subset ARIMA(p,1,1) with ma1 = α-1. Lags around a
// season let the last cycles correct the fixed profile.
type lagModel struct {
	Alpha    float64
	Short    []float64 // φ for lags 1, 2 and so on
	Lags     []int     // the seasonal lags,
	Seasonal []float64 // and their φ

	Level  float64
	Recent [maxShortLag]float64 // newest first
	// Ring holds w by position, so that its lags follow the clock.
	Ring []float64
}

// reset forgets all observations, as if the series had always been at level.
func (m *lagModel) reset(level float64) {
	m.Level = level
	for i := range m.Recent {
		m.Recent[i] = level
	}
	if len(m.Lags) > 0 {
		m.Ring = slices.Repeat([]float64{level}, slices.Max(m.Lags))
	}
}

func (m *lagModel) clone() lagModel {
	c := *m
	c.Ring = slices.Clone(m.Ring)
	return c
}

func (m *lagModel) cell(position int64) int {
	n := int64(len(m.Ring))
	return int((position%n + n) % n)
}

func (m *lagModel) predict(position int64) float64 {
	sum := m.Level
	for i, phi := range m.Short {
		sum += phi * (m.Recent[i] - m.Level)
	}
	if len(m.Lags) > 0 {
		now := m.cell(position)
		for i, lag := range m.Lags {
			cell := now - lag
			if cell < 0 {
				cell += len(m.Ring)
			}
			sum += m.Seasonal[i] * (m.Ring[cell] - m.Level)
		}
	}
	return sum
}

func (m *lagModel) observe(w float64, position int64) {
	m.Level += m.Alpha * (w - m.Level)
	copy(m.Recent[1:], m.Recent[:max(1, len(m.Short))])
	m.Recent[0] = w
	if len(m.Ring) > 0 {
		m.Ring[m.cell(position)] = w
	}
}

// stable reports whether the effect of one shock has stopped growing after a while.
// With seasonal lags it may grow slowly, as it does under a seasonal trend.
func (m *lagModel) stable() bool {
	c := *m
	c.reset(0)
	c.observe(1, 0)
	var peaks [4]float64
	quarter := int64(max(100, len(c.Ring)))
	for t := range 4 * quarter {
		w := c.predict(t + 1)
		peaks[t/quarter] = max(peaks[t/quarter], math.Abs(w))
		c.observe(w, t+1)
	}
	growth := 1.01
	if len(c.Ring) > 0 {
		growth = 1.35
	}
	return peaks[3] < 25 && peaks[3] <= growth*peaks[2]
}

// stabilize moves the roots outwards until the model is stable, if a little of that will do.
func (m *lagModel) stabilize() bool {
	for range 8 {
		if m.stable() {
			return true
		}
		const damping = 0.995
		for i := range m.Short {
			m.Short[i] *= math.Pow(damping, float64(i+1))
		}
		for i := range m.Seasonal {
			m.Seasonal[i] *= damping * damping
		}
	}
	return false
}

// gains returns the variance that the model expects a forecast to gain beyond its
// first step, at steps 1, 2, 4 and so on: σ² times the sum of the squared ψ weights.
func (m *lagModel) gains(count int, sigma float64) []float64 {
	c, sum, out := *m, 0.0, make([]float64, 1, count)
	c.reset(0)
	c.observe(1, 0)
	for h := int64(1); len(out) < count; h++ {
		psi := c.predict(h)
		c.observe(psi, h)
		if sum += psi * psi; h+1 == 1<<len(out) {
			out = append(out, sum*sigma*sigma)
		}
	}
	return out
}
