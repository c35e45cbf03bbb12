package stattest

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/series"
)

// KPSSOptions configures KPSS. The zero value tests stationarity about a mean.
type KPSSOptions struct {
	Trend Trend // Constant or LinearTrend
	// Lags fixes the width of the Bartlett window. If it is nil, the width is
	// 4(n/100)^¼, rounded down.
	Lags *int
}

// The critical values of Kwiatkowski, Phillips, Schmidt and Shin (1992).
var (
	kpssLevels   = [4]float64{0.1, 0.05, 0.025, 0.01}
	kpssCritical = [...][4]float64{
		Constant:    {0.347, 0.463, 0.574, 0.739},
		LinearTrend: {0.119, 0.146, 0.176, 0.216},
	}
)

// KPSS tests the hypothesis that y is stationary, so a small p-value is evidence
// of a unit root. The statistic is Σ S[t]² / (n² s²), where S sums the detrended
// values and s² is their long-run variance. The p-value is interpolated in a
// table and so stays between 0.01 and 0.1. Missing values are dropped.
func KPSS(y []float64, opts KPSSOptions) (Result, error) {
	if opts.Trend != Constant && opts.Trend != LinearTrend {
		return Result{}, errors.New("the KPSS test needs the trend Constant or LinearTrend")
	}
	z, err := varying("the KPSS test", y, 3)
	if err != nil {
		return Result{}, err
	}
	e := series.Observed(z)
	lags := int(4 * math.Pow(float64(len(e))/100, 0.25))
	if opts.Lags != nil {
		if lags = *opts.Lags; lags < 0 || lags >= len(e) {
			return Result{}, fmt.Errorf("KPSS test with %d lags: use 0 to %d for %d observations", lags, len(e)-1, len(e))
		}
	}
	series.Center(e)
	if opts.Trend == LinearTrend {
		var times []float64
		for t, v := range z {
			if !series.Missing(v) {
				times = append(times, float64(t))
			}
		}
		series.Center(times)
		(&regression{residual: e}).add(times)
	}
	eta := kpssStatistic(e, lags)
	return Result{Statistic: eta, PValue: KPSSPValue(eta, opts.Trend), Lags: lags}, nil
}

func kpssStatistic(e []float64, lags int) float64 {
	if series.Flat(e) {
		return 0
	}
	var sum, squares float64
	for _, v := range e {
		sum += v
		squares += sum * sum
	}
	return squares / (float64(len(e)) * longRunSum(e, lags))
}

// longRunSum is len(e) times the Newey-West variance with a Bartlett window.
func longRunSum(e []float64, lags int) float64 {
	sum := floats.Dot(e, e)
	for lag := 1; lag <= lags; lag++ {
		sum += 2 * (1 - float64(lag)/float64(lags+1)) * floats.Dot(e[:len(e)-lag], e[lag:])
	}
	return sum
}

// KPSSPValue is the p-value of a [KPSS] statistic, interpolated between the critical values.
// It is NaN unless the trend is Constant or LinearTrend.
func KPSSPValue(eta float64, trend Trend) float64 {
	if trend != Constant && trend != LinearTrend {
		return math.NaN()
	}
	return lookUp(kpssCritical[trend][:], kpssLevels[:], eta)
}
