package slot

import "math"

// mean is a weighted mean, which is circular if wrap is set.
type mean struct {
	wrap             float64
	count            int
	weight           float64
	linear, cos, sin float64
}

func (m *mean) add(v, weight float64) {
	m.count++
	m.weight += weight
	m.linear += (v - m.linear) / (m.weight / weight)
	if m.wrap > 0 {
		sin, cos := math.Sincos(Radians(v, m.wrap))
		m.sin += weight * sin
		m.cos += weight * cos
	}
}

// value is NaN if nothing was added.
func (m *mean) value() float64 {
	switch {
	case m.count == 0:
		return math.NaN()
	case m.count > 1 && m.wrap > 0:
		return Angle(math.Atan2(m.sin, m.cos), m.wrap)
	}
	return m.linear
}

// Radians converts an angle of which wrap is a full turn.
func Radians(angle, wrap float64) float64 { return math.Mod(angle, wrap) / wrap * 2 * math.Pi }

// Angle undoes Radians. The result is at least 0 and less than wrap.
func Angle(radians, wrap float64) float64 {
	turns := radians / (2 * math.Pi)
	angle := (turns - math.Floor(turns)) * wrap
	if angle >= wrap { // by rounding, just short of a turn
		return 0
	}
	return angle
}
