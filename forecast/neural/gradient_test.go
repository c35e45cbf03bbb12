package neural

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"
)

func numericGradient(f func([]float64) float64, w []float64) []float64 {
	return fd.Gradient(nil, f, w, &fd.Settings{Formula: fd.Central})
}

func TestSigmoid(t *testing.T) {
	worst := 0.0
	for x := -40.0; x < 40; x += 0.00137 {
		worst = max(worst, math.Abs(sigmoid(x)-1/(1+math.Exp(-x))), math.Abs(tanh(x)-math.Tanh(x))/2)
	}
	require.Less(t, worst, 1e-9)
}

func TestPerceptronGradient(t *testing.T) {
	p, z := perceptron{inputs: 3, hidden: 5}, newSample(wave(30, 7)).z
	cases := []int{7, 8, 11, 15, 16, 22, 29}
	r := newRegression(p, 0.3, z, []int{1, 2, 7}, cases)
	w, grad := newSample(wave(p.size(), 5)).z, make([]float64, p.size())
	loss := func(w []float64) (sum float64) {
		for _, t := range cases {
			sum += math.Pow(p.predict(w, []float64{z[t-1], z[t-2], z[t-7], 1}, make([]float64, p.hidden))-z[t], 2) / 2
		}
		for _, v := range w {
			sum += 0.3 * v * v / 2
		}
		return sum
	}
	require.InDelta(t, loss(w), r.loss(w, grad), 1e-10)
	require.InDeltaSlice(t, numericGradient(loss, w), grad, 1e-5)
}

func TestLSTMGradient(t *testing.T) {
	z := newSample(wave(30, 7)).z
	for _, size := range [][2]int{{1, 1}, {3, 2}, {5, 9}} {
		c, w := newCell(size[0], size[1]), initialWeights(size[0], rand.New(rand.NewPCG(3, 4)))
		grad := make([]float64, len(w))
		for _, at := range []int{12, 20} {
			c.backward(w, grad, c.predict(w, z[:at])-z[at])
		}
		require.InDeltaSlice(t, numericGradient(func(w []float64) float64 {
			return (math.Pow(c.predict(w, z[:12])-z[12], 2) + math.Pow(c.predict(w, z[:20])-z[20], 2)) / 2
		}, w), grad, 1e-6)
	}
}

func TestWelfordKeepsASmallSpreadOnALargeLevel(t *testing.T) {
	s := newScale([]float64{1e12 + 4, math.NaN(), 1e12 + 7, 1e12 + 13, 1e12 + 16})
	require.InDelta(t, 1e12+10, s.Mean*s.Unit, 1e-3)
	require.InDelta(t, math.Sqrt(30), s.SD*s.Unit, 1e-4)
}
