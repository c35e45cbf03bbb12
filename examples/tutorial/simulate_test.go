package main

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite simulated-shop.csv")

// simulateShop returns three weeks of a web shop's visitors. They peak at 15:00 UTC and
// are fewer at weekends. A fault keeps half of them away for two hours, which leaves
// more than on any night, so that no fixed threshold finds it.
func simulateShop() string {
	start := time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)
	end := start.AddDate(0, 0, 21)
	faultStart := time.Date(2026, time.March, 18, 14, 0, 0, 0, time.UTC)
	faultEnd := faultStart.Add(2 * time.Hour)

	random := rand.New(rand.NewPCG(1, 2))
	var csv strings.Builder
	csv.WriteString("time,visitors\n")
	for at := start; at.Before(end); at = at.Add(10 * time.Minute) {
		hour := float64(at.Hour()) + float64(at.Minute())/60
		daytime := 200 * (1 + math.Cos(2*math.Pi*(hour-15)/24))
		if at.Weekday() == time.Saturday || at.Weekday() == time.Sunday {
			daytime *= 0.7
		}
		visitors := (100 + daytime) * (1 + 0.04*random.NormFloat64())
		if !at.Before(faultStart) && at.Before(faultEnd) {
			visitors /= 2
		}
		fmt.Fprintf(&csv, "%s,%.0f\n", at.Format("2006-01-02 15:04"), visitors)
	}
	return csv.String()
}

func TestTheShopsFileIsItsSimulation(t *testing.T) {
	const name = "simulated-shop.csv"
	if *update {
		require.NoError(t, os.WriteFile(name, []byte(simulateShop()), 0o644))
	}
	saved, err := os.ReadFile(name)
	require.NoError(t, err)
	require.True(t, string(saved) == simulateShop(), "run go test ./examples/tutorial -run Simulation -update")
}
