package adaptive

import (
	"context"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Limits of the series, and of the season, that get a searched ARIMA model. Past them
// the search is slow, and there are enough errors to tune each horizon on.
const (
	longestSearched       = 600
	longestSearchedPeriod = 24
)

// searched is the core for short series of slow data, in which a weak drift or a
// changing season matters, and which have too few errors to tune each horizon on.
type searched struct {
	// ARIMA works on the remainder in the data's own unit, so that its figures mean something.
	ARIMA      *arima.Model
	Unit       unit
	SpikeLimit float64
	Spikes     spikeFilter

	// The band is calibrated for one step, and widens as the model's own does.
	Band       band
	Spread     spread
	Lowest     float64 // the least value of the series
	Volatility float64 // a recent mean of the errors' sizes, for an average time of the season
	Variance   float64 // of one step, by the model
}

// searchedWeights are those of the signs before the errors are seen. Most is on the
// spread at the time of the season, as a dry month's rain is nothing like a wet one's.
var searchedWeights = signs{1, 2, 0.5, 0.5}

const (
	// searchedVolSpan is the errors that the volatility averages over: a year of months.
	searchedVolSpan = 12
	// modelDoubt widens ARIMA's own growth of variance, which takes its order and
	// coefficients as known. With it, 95% bands hold about that on M3's monthly series.
	modelDoubt = 1.5
)

// fitSearched fits a model that takes on a season of the given period, or none if that is 0.
func fitSearched(ctx context.Context, h *history, u unit, period int, main cycle) (*searched, error) {
	remainder := h.remainder()
	s := &searched{Unit: u, SpikeLimit: spikeLimit(remainder), Lowest: extent(h.values).Low}
	w := make([]float64, len(remainder))
	for i, v := range remainder {
		w[i] = s.input(v)
	}
	search := arima.SearchOptions{Period: period}
	var err error
	if s.ARIMA, err = arima.Search(ctx, w, search); err != nil {
		return nil, err
	}
	if spec := s.ARIMA.Spec(); spec.Order.D+spec.Order.SeasonalD == 0 && !spec.Constant {
		// On a few values a mean costs more AICc than it gains, but zero is no likelier a level than any other.
		search.Constant = new(true)
		if s.ARIMA, err = arima.Search(ctx, w, search); err != nil {
			return nil, err
		}
	}
	s.calibrate(h, s.errors(h, w), main)
	return s, nil
}

// input turns the next value of the remainder into what the ARIMA model sees of it.
func (s *searched) input(v float64) float64 {
	if missing(v) || s.Spikes.clean(v, s.SpikeLimit) != v {
		return math.NaN()
	}
	return s.Unit.unscale(v)
}

// errors returns those of the series one step ahead. The steps that differencing uses up have none.
func (s *searched) errors(h *history, w []float64) []float64 {
	errors, order := s.ARIMA.Residuals(w), s.ARIMA.Spec().Order
	unused := order.D + order.SeasonalD*order.Period
	for i, e := range errors {
		errors[i] = e / s.Unit.Scale * h.shapes[i].gain
		if unused > 0 && !missing(e) {
			errors[i] = math.NaN()
			unused--
		}
	}
	return errors
}

func (s *searched) calibrate(h *history, errors []float64, main cycle) {
	sizes := make([]float64, len(errors))
	for i, e := range errors {
		sizes[i] = math.Abs(e)
	}
	var spreads []float64
	s.Spread, spreads = fitSpread(main, h, sizes)
	s.Volatility, s.Variance = series.Mean(sizes), s.ARIMA.Sigma2()

	// Errors on the data that the coefficients were fitted to are too small, by Akaike's final prediction error.
	n, terms := float64(series.Count(errors)), float64(len(s.ARIMA.Coefficients()))
	optimism := math.Sqrt((n + terms) / max(n-terms, 1))
	past := newPastErrors(h, len(errors))
	for i, e := range errors {
		if !missing(e) {
			past.add(i, e*optimism, new(s.signs(spreads[i], h.values[i]-e)))
			s.followVolatility(e, spreads[i])
		}
	}
	s.Band = fitBand(h.scratch, past, searchedWeights, nil)
}

func (s *searched) signs(spread, centre float64) signs {
	return signs{1, spread, s.Volatility * spread, max(0, centre-s.Lowest)}
}

func (s *searched) followVolatility(e, spread float64) {
	s.Volatility += (math.Abs(e)/(spread+leastSpread) - s.Volatility) / searchedVolSpan
}

func (s *searched) clone() *searched {
	c := *s
	c.ARIMA = s.ARIMA.Clone().(*arima.Model)
	return &c
}

func (s *searched) observe(clock *clock, position int64, shape shape, remainder float64) {
	w := s.input(remainder)
	if !missing(w) {
		expected, _ := s.ARIMA.Moments(1)
		s.followVolatility((w-expected[0])/s.Unit.Scale*shape.gain, s.Spread.at(clock, position))
	}
	s.ARIMA.Update(w)
}

// coreForecast gives the forecast for a step so far ahead, which has a position and a shape.
type coreForecast func(ahead int, position int64, s shape) forecast.Point

// forecaster forecasts up to so many steps ahead.
func (s *searched) forecaster(clock *clock, furthest int, t tail) coreForecast {
	means, variances := s.ARIMA.Moments(furthest)
	return func(ahead int, position int64, shape shape) forecast.Point {
		centre := shape.offset + shape.gain*s.Unit.scale(means[ahead-1])
		widening := 1.0
		if variance := variances[ahead-1]; variance > s.Variance && s.Variance > 0 {
			widening = math.Sqrt(1 + modelDoubt*(variance/s.Variance-1))
		}
		signs := s.signs(s.Spread.at(clock, position), centre)
		return forecast.Point{Mean: centre, Lower: centre - widening*s.Band.Lower.reach(&signs, t), Upper: centre + widening*s.Band.Upper.reach(&signs, t)}
	}
}
