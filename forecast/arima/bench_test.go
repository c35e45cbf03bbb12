package arima

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/internal/reference"
)

func BenchmarkSearchM3(b *testing.B) {
	all := reference.Table(b, "data/m3-monthly-train.csv")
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
