package arima

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/internal/reference"
)

func BenchmarkSearchM3(b *testing.B) {
	benchmarkSearch(b, reference.Table(b, "data/m3-monthly-train.csv"))
}

func BenchmarkSearchM3WithAGap(b *testing.B) {
	all := reference.Table(b, "data/m3-monthly-train.csv")
	for _, y := range all {
		y[len(y)/2] = math.NaN()
	}
	benchmarkSearch(b, all)
}

func benchmarkSearch(b *testing.B, all [][]float64) {
	for b.Loop() {
		for _, y := range all {
			_, err := Search(b.Context(), y, SearchOptions{Period: 12})
			require.NoError(b, err)
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()*1000/float64(b.N*len(all)), "ms/series")
}

func BenchmarkLongSeries(b *testing.B) {
	for _, period := range []int{24, 288} {
		for _, missing := range []float64{0, 0.001, 0.05} {
			y, spec := seasonalSeries(6000, period, missing)
			name := fmt.Sprintf("period=%d/missing=%g", period, missing)
			b.Run("Fit/"+name, func(b *testing.B) {
				for b.Loop() {
					_, err := Fit(b.Context(), y, spec)
					require.NoError(b, err)
				}
			})
			b.Run("Search/"+name, func(b *testing.B) {
				for b.Loop() {
					_, err := Search(b.Context(), y, SearchOptions{Period: period})
					require.NoError(b, err)
				}
			})
		}
	}
}

// BenchmarkFitByLength reports a time per point, which stays level if a fit's time
// is linear in the length.
func BenchmarkFitByLength(b *testing.B) {
	for _, gaps := range []string{"none", "one", "5%"} {
		for _, n := range []int{2000, 8000, 32000, 128000} {
			y, spec := seasonalSeries(n, 24, map[string]float64{"5%": 0.05}[gaps])
			if gaps == "one" {
				y[n/2] = math.NaN()
			}
			b.Run(fmt.Sprintf("gaps=%s/n=%d", gaps, n), func(b *testing.B) {
				for b.Loop() {
					_, err := Fit(b.Context(), y, spec)
					require.NoError(b, err)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/point")
			})
		}
	}
}

// BenchmarkQuery is what a live model costs a query.
func BenchmarkQuery(b *testing.B) {
	y, spec := seasonalSeries(303, 24, 0)
	m, err := Fit(b.Context(), y[:300], spec)
	require.NoError(b, err)
	b.ReportAllocs()
	for b.Loop() {
		c := m.Clone()
		for _, v := range y[300:] {
			c.Update(v)
		}
		c.Forecast(12, 0.95)
	}
}
