package demo

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/almanac/almanac"
)

// Station is a simulated weather station. Its readings are a function of the
// time alone, so a restart continues the same weather.
type Station struct {
	db       *almanac.DB
	interval time.Duration
	next     time.Time // of the first reading not yet appended
}

// NewStation returns a station that reads its instruments every interval, and
// appends its readings of the last history.
func NewStation(ctx context.Context, db *almanac.DB, interval, history time.Duration) (*Station, error) {
	now := time.Now()
	s := &Station{db: db, interval: interval, next: now.Add(-history).Truncate(interval)}
	return s, s.catchUp(ctx, now)
}

// Run appends readings as they fall due. It returns nil when ctx ends.
func (s *Station) Run(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Until(s.next)):
			if err := s.catchUp(ctx, time.Now()); err != nil && ctx.Err() == nil {
				return err
			}
		}
	}
}

func (s *Station) catchUp(ctx context.Context, now time.Time) error {
	const batchSize = 10_000
	for !s.next.After(now) {
		var batch []almanac.Sample
		for ; !s.next.After(now) && len(batch) < batchSize; s.next = s.next.Add(s.interval) {
			batch = append(batch, readings(s.next)...)
		}
		if err := s.db.Append(ctx, batch...); err != nil {
			return err
		}
	}
	return nil
}

// readings is a daily cycle that peaks at 15:00 UTC, slow weather, and the
// instruments' noise.
func readings(t time.Time) []almanac.Sample {
	hours := float64(t.UnixMilli()) / float64(time.Hour.Milliseconds())
	daily := math.Cos(2 * math.Pi * (hours - 15) / 24)
	weather := drift(1, hours/18) + 0.2*drift(2, hours)
	temperature := 26 + 4*daily + 0.6*weather + 0.1*gaussian(3, t.UnixMilli())
	humidity := 72 - 12*daily - 2*weather + 0.5*gaussian(4, t.UnixMilli())
	labels := map[string]string{"simulated": "true"}
	return []almanac.Sample{
		{Metric: "temperature_celsius", Labels: labels, Time: t, Value: math.Round(100*temperature) / 100},
		{Metric: "humidity_percent", Labels: labels, Time: t, Value: math.Round(10*min(humidity, 100)) / 10},
	}
}

// drift is a smooth curve through independent normal draws at whole values of x.
func drift(stream uint64, x float64) float64 {
	whole, part := math.Modf(x)
	weight := part * part * (3 - 2*part)
	return (1-weight)*gaussian(stream, int64(whole)) + weight*gaussian(stream, int64(whole)+1)
}

// gaussian returns draw number i of a stream of standard normal draws.
func gaussian(stream uint64, i int64) float64 {
	return rand.New(rand.NewPCG(stream, uint64(i))).NormFloat64()
}
