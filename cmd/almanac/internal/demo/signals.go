package demo

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/almanac/almanac"
)

const day = 24 * time.Hour

// What goes wrong with the service, counted from when the demo starts.
const (
	slowFrom, slowFor       = -20 * time.Hour, 50 * time.Minute
	backlogFrom, backlogFor = -40 * time.Minute, 3 * time.Hour
	// The disk fills in diskCycle, and is then emptied.
	diskFullIn, diskCycle = 2*day + 12*time.Hour, 35 * day
)

// station is a daily cycle that peaks at 15:00 UTC, slow weather, and the instruments' noise.
func station(t time.Time) []almanac.Sample {
	hours, tick := hoursOf(t), t.UnixMilli()
	daily := math.Cos(2 * math.Pi * (hours - 15) / 24)
	weather := drift(1, hours/18) + 0.2*drift(2, hours)
	wind := (3 + daily) * math.Exp(0.3*drift(5, hours/9)+0.1*drift(6, 2*hours)+0.06*gaussian(7, tick))
	sample := sampler(t, "station", "garden")
	return []almanac.Sample{
		sample("temperature_celsius", 26+4*daily+0.6*weather+0.1*gaussian(3, tick), 2),
		sample("humidity_percent", min(100, 72-12*daily-2*weather+0.5*gaussian(4, tick)), 1),
		sample("pressure_hectopascals", 1011+3*drift(8, hours/60)+0.8*math.Cos(4*math.Pi*(hours-10)/24)+0.03*gaussian(9, tick), 2),
		sample("wind_speed_meters_per_second", wind, 1),
	}
}

// traffic is the service's requests a second. They peak at 14:00 UTC, and are fewer at weekends.
func traffic(t time.Time) float64 {
	hours := hoursOf(t)
	const sunday = 3 * 24 // hours after 1970 began, at the middle of a weekend
	weekend := math.Pow(math.Cos(math.Pi*(hours-sunday)/(7*24)), 12)
	daily := math.Cos(2 * math.Pi * (hours - 14) / 24)
	return (120 + 70*daily) * (1 - 0.35*weekend) * math.Exp(0.02*drift(10, hours)+0.04*gaussian(11, t.UnixMilli()))
}

// service has one incident that is over, one that goes on, and a disk that fills.
// since is the time since the demo started, and requests is the count so far.
func service(t time.Time, since time.Duration, requests float64) []almanac.Sample {
	load, tick := traffic(t)/120, t.UnixMilli()
	latency := (0.1 + 0.04*load) * math.Exp(0.04*gaussian(12, tick)) * (1 + 1.5*fault(since-slowFrom, slowFor))
	queue := 20 + 15*load + 2*gaussian(13, tick) + 60*fault(since-backlogFrom, backlogFor)
	const diskBytes = 500e9
	left := diskCycle - (since-diskFullIn+2*diskCycle)%diskCycle
	sample := sampler(t, "service", "checkout")
	return []almanac.Sample{
		sample("requests_total", requests, 0),
		sample("latency_seconds", latency, 4),
		sample("queue_length", queue, 0),
		sample("disk_free_bytes", max(0, diskBytes*float64(left)/float64(diskCycle)+3e8*drift(14, hoursOf(t))), 0),
	}
}

// fault rises to 1 within five minutes of its start, and falls as fast before its end.
func fault(since, length time.Duration) float64 {
	const ramp = 5 * time.Minute
	return float64(max(0, min(since, length-since, ramp))) / float64(ramp)
}

// sampler returns a function that makes a source's samples, rounded to so many decimals.
func sampler(t time.Time, label, source string) func(metric string, v float64, decimals int) almanac.Sample {
	labels := map[string]string{label: source, "simulated": "true"}
	return func(metric string, v float64, decimals int) almanac.Sample {
		scale := math.Pow10(decimals)
		return almanac.Sample{Metric: metric, Labels: labels, Time: t, Value: math.Round(scale*v) / scale}
	}
}

func hoursOf(t time.Time) float64 { return float64(t.UnixMilli()) / float64(time.Hour.Milliseconds()) }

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
