package sliding

import "math"

const (
	// precision is the bits of an integer value, beside its sign. The largest sum is KPSS's
	// Σ(Σy)², which over maxSlots is at most 2^(2·40+3·16)/3 and so fits an int128.
	precision = 40
	maxSlots  = 1 << 16

	// maxOffset bounds the centre, in radii. A range of 2^-45 of the values is 128 units in
	// their last place, and stattest takes 16 for a constant.
	maxOffset = 1 << 44
	// maxExponent keeps the scale's factor and its ends finite.
	maxExponent = 900
)

// scale maps the values within a radius of a centre to integers. The radius is the least
// power of two, with the centre a multiple of it, that covers a window's values.
//
// Half the radius would do exactly if the values lay in two adjacent quarters of the
// range. So the counts of the quarters tell whether the scale is still the window's.
type scale struct {
	centre, radius float64
	factor         float64 // 2^precision / radius
	quarters       [4]int
}

func missing(v float64) bool { return v-v != 0 }

// scaleFor returns the scale of y, with nothing counted yet. It reports false if there is none.
func scaleFor(y []float64) (scale, bool) {
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, v := range y {
		if missing(v) {
			continue
		}
		if v < lowest {
			lowest = v
		}
		if v > highest {
			highest = v
		}
	}
	width := highest - lowest
	_, exponent := math.Frexp(width)
	if missing(width) || width == 0 || exponent < -maxExponent || exponent > maxExponent {
		return scale{}, false
	}
	// The width is at least 2^(exponent-1), so no radius below half of that covers it.
	for radius := math.Ldexp(1, exponent-2); ; radius *= 2 {
		start := math.Floor(lowest/radius) * radius
		if start > lowest { // the quotient underflowed
			start -= radius
		}
		s := scale{centre: start + radius, radius: radius, factor: (1 << precision) / radius}
		if s.covers(highest) {
			return s, math.Abs(s.centre) <= maxOffset*radius
		}
	}
}

func (s *scale) covers(v float64) bool { return s.centre-s.radius <= v && v < s.centre+s.radius }

// count adds sign to the quarter of a value that the scale covers.
func (s *scale) count(v float64, sign int) {
	quarter := 0
	for _, boundary := range [...]float64{-0.5, 0, 0.5} {
		if v >= s.centre+boundary*s.radius {
			quarter++
		}
	}
	s.quarters[quarter] += sign
}

// tight reports whether the counted values need the whole radius.
func (s *scale) tight() bool {
	q := &s.quarters
	return q[0] > 0 && q[2]+q[3] > 0 || q[1] > 0 && q[3] > 0
}

func (s *scale) integer(v float64) int64 { return int64((v - s.centre) * s.factor) }

// zero is where the value 0 lies among the integers.
func (s *scale) zero() float64 { return -s.centre * s.factor }

// leastVariance is the mean square, in the integers' units, below which a residual is not
// to be trusted. Its root is the larger of 2^22, at which rounding to an integer costs the
// seventh digit, and 64 units in the values' last place, where stattest takes 16 for rounding.
func (s *scale) leastVariance() float64 {
	least := max(1<<22, 64*0x1p-52*math.Abs(s.zero()))
	return least * least
}
