package stattest_test

import (
	"fmt"
	"log"

	"github.com/almanac/almanac/forecast/stattest"
)

func ExampleCCF() {
	orders := []float64{1, 9, 2, 1, 7, 1, 2, 8, 1, 1, 2, 1}
	deliveries := []float64{2, 1, 1, 9, 2, 1, 7, 1, 2, 8, 1, 1}
	ccf, err := stattest.CCF(orders, deliveries, 2)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("orders lead by two steps: %.2f\n", ccf[0])
	// Output: orders lead by two steps: 0.95
}

func ExampleLjungBox() {
	residuals := []float64{1, -1, 1, -1, 1, -1, 1, -1, 1, -1}
	test, err := stattest.LjungBox(residuals, 1, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Q = %.1f, p = %.3f\n", test.Statistic, test.PValue)
	// Output: Q = 10.8, p = 0.001
}
