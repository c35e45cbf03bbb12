package arima_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/almanac/almanac/forecast/arima"
)

func ExampleFit() {
	y := []float64{10, 13, 14, math.NaN(), 19, 20, 23, 24}
	m, err := arima.Fit(context.Background(), y, arima.Spec{Order: arima.Order{D: 1}, Constant: true})
	if err != nil {
		log.Fatal(err)
	}
	m.Update(27)
	next := m.Forecast(1, 0.95)[0]
	fmt.Printf("%v: %.1f (%.1f to %.1f)\n", m, next.Mean, next.Lower, next.Upper)
	// Output: ARIMA(0,1,0) with drift: 29.0 (26.9 to 31.1)
}
