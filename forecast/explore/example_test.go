package explore_test

import (
	"fmt"
	"log"
	"math"

	"github.com/almanac/almanac/forecast/explore"
)

func ExampleClipIQR() {
	fmt.Println(explore.ClipIQR([]float64{1, 2, math.NaN(), 3, 4, 100}))
	// Output: [1 2 NaN 3 4 7]
}

func ExampleDifference() {
	y := []float64{10, 20, 11, 22, 12, 24}
	fmt.Println(explore.Difference(y, 1), explore.Difference(y, 2))
	// Output: [10 -9 11 -10 12] [1 2 1 2]
}

func ExampleExponentialTrend() {
	trend, err := explore.ExponentialTrend([]float64{3, 6, 12, 24})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("grows %.0f-fold a step, next %.0f\n", math.Exp(trend.Slope), trend.At(4))
	// Output: grows 2-fold a step, next 48
}
