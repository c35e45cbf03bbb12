package almanac_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/almanac/almanac"
)

func Example() {
	dir, err := os.MkdirTemp("", "almanac")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	db, err := almanac.Open(filepath.Join(dir, "tank.db"), nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	// A tank loses two litres a minute.
	ctx, now := context.Background(), time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	var readings []almanac.Sample
	for ago := range 120 {
		readings = append(readings, almanac.Sample{
			Metric: "tank_litres", Labels: map[string]string{"site": "north"},
			Time: now.Add(-time.Duration(ago) * time.Minute), Value: 500 + 2*float64(ago),
		})
	}
	if err := db.Append(ctx, readings...); err != nil {
		log.Fatal(err)
	}

	result, err := db.Query(ctx, `arima_forecast(tank_litres[2h], 1h)`, now)
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range result.Series {
		fmt.Printf("%s: %.0f litres in an hour\n", s.Labels["site"], s.Points[0].Value)
	}
	// Output: north: 380 litres in an hour
}
