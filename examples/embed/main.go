// Command tank embeds almanac from a module of its own. docs/embedding.md walks through it.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/query"
)

func main() {
	dir, err := os.MkdirTemp("", "tank")
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	if err := errors.Join(database(ctx, filepath.Join(dir, "tank.db")), plainSlice(ctx), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func database(ctx context.Context, path string) error {
	db, err := almanac.Open(path, &almanac.Options{Retention: 90 * 24 * time.Hour})
	if err != nil {
		return err
	}
	defer db.Close()

	// A tank loses two litres a minute.
	now := time.Now().Truncate(time.Minute)
	var readings []almanac.Sample
	for ago := range 120 {
		readings = append(readings, almanac.Sample{
			Metric: "tank_litres", Labels: map[string]string{"site": "north"},
			Time: now.Add(-time.Duration(ago) * time.Minute), Value: 500 + 2*float64(ago),
		})
	}
	if err := db.Append(ctx, readings...); err != nil {
		return err
	}

	result, err := db.Query(ctx, `arima_forecast(tank_litres[2h], 1h)`, now)
	if err != nil {
		return err
	}
	for _, s := range result.Series {
		fmt.Printf("%s: %.0f litres in an hour\n", s.Labels["site"], s.Points[0].Value)
	}

	// A range that runs into the future gives the forecast's path.
	result, err = db.QueryRange(ctx, `arima_forecast(tank_litres[2h], 0)`, now, now.Add(30*time.Minute), 15*time.Minute)
	if err != nil {
		return err
	}
	for _, s := range result.Series {
		for _, p := range s.Points {
			fmt.Printf("after %v: %.0f\n", p.Time.Sub(now), p.Value)
		}
	}

	return ownStorage(ctx, db.Storage(), now)
}

// ownStorage forecasts from any storage that Prometheus's engine can read.
func ownStorage(ctx context.Context, data storage.Queryable, now time.Time) error {
	engine, err := query.NewEngine(query.Options{})
	if err != nil {
		return err
	}
	defer engine.Close()

	q, err := engine.NewInstantQuery(ctx, data, nil, `time_until(tank_litres[2h], 401)`, now)
	if err != nil {
		return err
	}
	defer q.Close()
	vector, err := q.Exec(ctx).Vector()
	if err != nil {
		return err
	}
	for _, s := range vector {
		fmt.Printf("%s: low in %.0f minutes\n", s.Metric.Get("site"), s.F/60)
	}
	return nil
}

// plainSlice forecasts without a database.
func plainSlice(ctx context.Context) error {
	y := []float64{10, 13, 14, 17, 19, 20, 23, 24}
	model, err := arima.Fit(ctx, y, arima.Spec{Order: arima.Order{D: 1}, Constant: true})
	if err != nil {
		return err
	}
	model.Update(27)
	next := model.Forecast(1, 0.95)[0]
	fmt.Printf("%v: %.1f (%.1f to %.1f)\n", model, next.Mean, next.Lower, next.Upper)
	return nil
}
