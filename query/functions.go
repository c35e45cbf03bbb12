package query

import (
	"context"
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/slot"
	"github.com/almanac/almanac/internal/spec"
)

// function is the implementation of an entry in spec.Functions.
type function struct {
	start func(ctx context.Context, c *call, s live.Series) (stepper, error)
	// check, if set, refuses a bad value of the scalar argument.
	check func(scalar float64) error
	// countsSlots is set if the scalar argument is a number of slots.
	countsSlots bool
}

var functions = map[string]function{
	"arima_forecast": forecasting(func(p forecast.Point) float64 { return p.Mean }),
	"arima_lower":    forecasting(func(p forecast.Point) float64 { return p.Lower }),
	"arima_upper":    forecasting(func(p forecast.Point) float64 { return p.Upper }),
	"acf":            {start: statistic(acf), check: checkLag, countsSlots: true},
	"adf_pvalue":     {start: statistic(adfPValue)},
}

func checkLag(lag float64) error {
	if lag != math.Trunc(lag) || lag < 0 || lag > spec.MaxChosenSlots {
		return fmt.Errorf("the lag is %v: give a whole number of slots from 0 to %d", lag, spec.MaxChosenSlots)
	}
	return nil
}

func acf(s slot.Series, lag float64, _ *spec.Settings) (float64, error) {
	r, err := stattest.ACF(s.Floats(), int(lag))
	if err != nil {
		return 0, err
	}
	return r[int(lag)], nil
}

func adfPValue(s slot.Series, _ float64, set *spec.Settings) (float64, error) {
	result, err := stattest.ADF(s.Floats(), stattest.ADFOptions{Trend: set.Trend, Lags: set.Lags})
	return result.PValue, err
}
