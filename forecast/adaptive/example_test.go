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
