package adaptive_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/almanac/almanac/forecast/adaptive"
)

// A meter gains 2 kWh an hour, and restarts each midnight. It is now 19:00 on the seventh day.
func Example() {
	var readings []float64
	for hour := range 6*24 + 20 {
		readings = append(readings, 2*float64(hour%24+1))
	}
	start := time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC)
	m, err := adaptive.Fit(context.Background(), readings, adaptive.Options{Start: start, Step: time.Hour})
	if err != nil {
		log.Fatal(err)
	}
	m.Update(42) // 20:00
	for _, p := range m.Forecast(6, 0.95) {
		fmt.Printf("%.0f ", p.Mean)
	}
	// Output: 44 46 48 2 4 6
}

// A shop has about 100 orders an hour by day and 10 by night. On the eighth day they stop for three hours.
func ExampleDetector() {
	orders := func(hour int) float64 {
		if hour%24 < 8 {
			return float64(9 + hour%5/2)
		}
		return float64(97 + hour%7)
	}
	var history []float64
	for hour := range 7*24 + 10 {
		history = append(history, orders(hour))
	}
	calendar := adaptive.Options{Start: time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC), Step: time.Hour}
	d, err := adaptive.FitDetector(context.Background(), history, calendar, adaptive.DetectorOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for _, count := range []float64{101, 0, 0, 0} {
		verdict := d.Update(count)
		fmt.Printf("%3.0f orders, about %.0f0 expected, incident: %t\n", count, verdict.Expected.Mean/10, verdict.Size != 0)
	}
	// Output:
	// 101 orders, about 100 expected, incident: false
	//   0 orders, about 100 expected, incident: true
	//   0 orders, about 100 expected, incident: true
	//   0 orders, about 100 expected, incident: true
}
