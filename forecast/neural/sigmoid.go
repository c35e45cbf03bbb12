package neural

import "math"

const (
	sigmoidReach = 24 // the function is constant beyond ±24
	sigmoidKnots = 32 // for each unit of x
)

// sigmoidPieces holds the cubic Hermite polynomial of each interval between knots.
var sigmoidPieces = func() (pieces [2 * sigmoidReach * sigmoidKnots][4]float64) {
	knot := func(i int) (value, slope float64) {
		s := 1 / (1 + math.Exp(sigmoidReach-float64(i)/sigmoidKnots))
		return s, s * (1 - s) / sigmoidKnots
	}
	for i := range pieces {
		a, da := knot(i)
		b, db := knot(i + 1)
		pieces[i] = [4]float64{a, da, 3*(b-a) - 2*da - db, 2*(a-b) + da + db}
	}
	return pieces
}()

// sigmoid is 1/(1+e⁻ˣ) to within 1e-9, without the cost of an exponential.
func sigmoid(x float64) float64 {
	u := (x + sigmoidReach) * sigmoidKnots
	if u > 0 && u < float64(len(sigmoidPieces)) {
		i := int(u)
		c := &sigmoidPieces[i]
		u -= float64(i)
		return c[0] + u*(c[1]+u*(c[2]+u*c[3]))
	}
	if u > 0 {
		return 1
	}
	return 0
}

func tanh(x float64) float64 { return 2*sigmoid(2*x) - 1 }
