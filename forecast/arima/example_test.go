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

func ExampleRegressor() {
	sales := []float64{21, 24, 32, 27, 19, 36, 31, 23}
	heat := arima.Regressor{Name: "heat", Values: []float64{10, 12, 16, 13, 9, 18, 15, 11}}
	m, err := arima.Fit(context.Background(), sales, arima.Spec{Constant: true}, heat)
	if err != nil {
		log.Fatal(err)
	}
	next, err := m.ForecastWith([][]float64{{20}}, 0.95)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f a degree, so %.0f at 20 degrees\n", m.Coefficients()[1].Value, next[0].Mean)
	// Output: 1.9 a degree, so 40 at 20 degrees
}

func ExampleSearch() {
	p, err := arima.NewProcess(arima.Order{P: 2}, 0.6, -0.5)
	if err != nil {
		log.Fatal(err)
	}
	y, err := p.Simulate(400, 1)
	if err != nil {
		log.Fatal(err)
	}
	var table []arima.Candidate
	m, err := arima.Search(context.Background(), y, arima.SearchOptions{
		Criterion: arima.BIC,
		Grid:      true,
		Trace:     func(c arima.Candidate) { table = append(table, c) },
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m, "is the best of", len(table))
	// Output: ARIMA(2,0,0) is the best of 72
}

func ExampleProcess() {
	p, err := arima.NewProcess(arima.Order{P: 1, Q: 1}, 0.5, 0.25)
	if err != nil {
		log.Fatal(err)
	}
	ar, ma := p.Roots()
	fmt.Printf("roots %.0f and %.0f, stationary: %v\n", real(ar[0]), real(ma[0]), p.Stationary())
	fmt.Println(p.Psi(3), p.Pi(2))
	// Output:
	// roots 2 and -4, stationary: true
	// [1 0.75 0.375 0.1875] [1 -0.75 0.1875]
}
