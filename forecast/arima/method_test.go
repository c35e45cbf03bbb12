package arima

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestEveryMethodRecoversASimulatedModel(t *testing.T) {
	likelihoods := []Method{MaximumLikelihood, ConditionalLeastSquares}
	for _, c := range []struct {
		spec    Spec
		coef    []float64
		methods []Method
	}{
		{Spec{Order: Order{P: 2}, Constant: true}, []float64{0.5, -0.3}, []Method{YuleWalker, Innovations, HannanRissanen}},
		{Spec{Order: Order{D: 1, Q: 2}, Constant: true}, []float64{-0.6, 0.3}, []Method{Innovations, HannanRissanen}},
		{Spec{Order: Order{P: 2, Q: 1}}, []float64{0.9, -0.5, 0.4}, []Method{Innovations, HannanRissanen}},
		{Spec{Order: Order{P: 4}, Lags: &Lags{AR: []int{1, 4}}}, []float64{0.5, 0, 0, -0.3}, []Method{YuleWalker, HannanRissanen}},
		{Spec{Order: Order{P: 1, Q: 3}, Lags: &Lags{MA: []int{1, 3}}}, []float64{0.6, 0.3, 0, 0.4}, []Method{HannanRissanen}},
		{Spec{Order: Order{0, 0, 1, 2, 0, 0, 4}, Lags: &Lags{SeasonalAR: []int{2}}}, []float64{0.4, 0, 0.6}, nil},
	} {
		y := simulate(rand.New(rand.NewPCG(1, 12)), c.spec.Order, c.coef, 8000)
		for _, gaps := range []bool{false, true} {
			for i := 100; gaps && i < len(y); i += 211 {
				y[i] = math.NaN()
			}
			for _, c.spec.Method = range slices.Concat(likelihoods, c.methods) {
				m, err := Fit(t.Context(), y, c.spec)
				require.NoError(t, err)
				require.InDeltaSlice(t, c.coef, m.coef, 0.05, "%v by %v", m, c.spec.Method)
				require.InDelta(t, 1, m.Sigma2(), 0.05)
				for i, want := range c.coef {
					require.Equal(t, want == 0, m.coef[i] == 0)
				}
				data, err := m.MarshalBinary()
				require.NoError(t, err)
				require.NoError(t, m.UnmarshalBinary(data))
				require.Equal(t, c.spec, m.Spec())
			}
		}
	}
}

func TestConditionalLeastSquaresOfAnARIsOrdinary(t *testing.T) {
	for _, lags := range [][]int{{1, 2, 3}, {1, 3}} {
		y := simulate(rand.New(rand.NewPCG(2, 12)), Order{P: 3}, []float64{0.9, 0, -0.3}, 150)
		floats.AddConst(20, y)
		rows, k := len(y)-3, len(lags)
		design := mat.NewDense(rows, k+1, slices.Repeat([]float64{1}, rows*(k+1)))
		for j, lag := range lags {
			design.SetCol(j, y[3-lag:][:rows])
		}
		var want, misses mat.VecDense
		target := mat.NewVecDense(rows, y[3:])
		require.NoError(t, want.SolveVec(design, target))
		misses.MulVec(design, &want)
		misses.SubVec(&misses, target)

		m, err := Fit(t.Context(), y, Spec{Order: Order{P: 3}, Constant: true, Lags: &Lags{AR: lags}, Method: ConditionalLeastSquares})
		require.NoError(t, err)
		for j, lag := range lags {
			require.InDelta(t, want.AtVec(j), m.coef[lag-1], 1e-5)
		}
		require.InDelta(t, want.AtVec(k)/(1-floats.Sum(m.coef)), m.Coefficients()[3].Value, 1e-3)
		n := float64(rows)
		require.InDelta(t, -n/2*(math.Log(2*math.Pi*mat.Dot(&misses, &misses)/n)+1), m.LogLik(), 1e-7)
	}
}

func TestSpecErrors(t *testing.T) {
	y, _ := seasonalSeries(60, 4, 0)
	for want, spec := range map[string]Spec{
		"has no AR lag 3":                      {Order: Order{P: 2}, Lags: &Lags{AR: []int{3}}},
		"has no MA lag 0":                      {Order: Order{Q: 2}, Lags: &Lags{MA: []int{0}}},
		"Yule-Walker cannot estimate MA terms": {Order: Order{Q: 1}, Method: YuleWalker},
		"cannot estimate seasonal":             {Order: Order{SeasonalP: 1, Period: 4}, Method: HannanRissanen},
		"cannot estimate a subset":             {Order: Order{Q: 2}, Lags: &Lags{MA: []int{2}}, Method: Innovations},
		"Method(9)":                            {Method: 9},
		"after the first 58, and there are 2":  {Order: Order{SeasonalP: 1, Period: 58}, Method: ConditionalLeastSquares},
	} {
		_, err := Fit(t.Context(), y, spec)
		require.ErrorContains(t, err, want)
	}
}
