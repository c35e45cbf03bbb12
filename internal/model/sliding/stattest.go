package sliding

import (
	_ "unsafe" // for go:linkname

	"github.com/almanac/almanac/forecast/stattest"
)

// These are stattest's own functions, with its tables. No package can share them by an
// import: one under forecast is either public or hidden from here, and forecast imports
// nothing from outside itself. The compiler does not compare the signatures; the tests
// compare the results.

//go:linkname unitRootPValue github.com/almanac/almanac/forecast/stattest.unitRootPValue
func unitRootPValue(tau float64, trend stattest.Trend) float64

//go:linkname kpssPValue github.com/almanac/almanac/forecast/stattest.kpssPValue
func kpssPValue(eta float64, trend stattest.Trend) float64

//go:linkname durbinLevinson github.com/almanac/almanac/forecast/stattest.durbinLevinson
func durbinLevinson(acf []float64) []float64
