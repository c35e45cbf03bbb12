package model

import (
	"context"
	"encoding/gob"

	"github.com/almanac/almanac/forecast/baseline"
	"github.com/almanac/almanac/forecast/croston"
	"github.com/almanac/almanac/forecast/ets"
	"github.com/almanac/almanac/forecast/neural"
	"github.com/almanac/almanac/forecast/theta"
	"github.com/almanac/almanac/internal/model/option"
)

func init() {
	gob.RegisterName("ets", &ets.Model{})
	gob.RegisterName("theta", &theta.Model{})
	gob.RegisterName("croston", &croston.Model{})
	gob.RegisterName("baseline", &baseline.Model{})
	gob.RegisterName("nnar", &neural.NNAR{})
	gob.RegisterName("lstm", &neural.LSTM{})
}

// lags is lags=, or 0 for the model's default.
func lags(set option.Settings) int {
	if set.Lags == nil {
		return 0
	}
	return *set.Lags
}

var kinds = map[string]kind{
	"ets": {
		fit: func(ctx context.Context, y []float64, period int, _ option.Settings) (fitted, error) {
			return ets.Fit(ctx, y, ets.Options{Period: period})
		},
		refit: func(ctx context.Context, earlier fitted, y []float64) (fitted, error) {
			return earlier.(*ets.Model).Refit(ctx, y)
		},
	},
	"theta": {fit: func(ctx context.Context, y []float64, period int, _ option.Settings) (fitted, error) {
		return theta.Fit(ctx, y, theta.Options{Period: period})
	}},
	"croston": {seasonless: true, fit: func(_ context.Context, y []float64, _ int, _ option.Settings) (fitted, error) {
		return croston.Fit(y)
	}},
	"nnar": {fit: func(ctx context.Context, y []float64, period int, set option.Settings) (fitted, error) {
		return neural.FitNNAR(ctx, y, neural.NNAROptions{Period: period, Lags: lags(set), SeasonalLags: set.SeasonalLags, Units: set.Units, Decay: set.Decay})
	}},
	"lstm": {seasonless: true, fit: func(ctx context.Context, y []float64, _ int, set option.Settings) (fitted, error) {
		return neural.FitLSTM(ctx, y, neural.LSTMOptions{Units: set.Units, LookBack: set.LookBack, Epochs: set.Epochs, BatchSize: set.BatchSize})
	}},
	"trend": {seasonless: true, fit: func(_ context.Context, y []float64, _ int, _ option.Settings) (fitted, error) {
		return baseline.Trend(y)
	}},
	"naive": {seasonless: true, fit: func(_ context.Context, y []float64, _ int, _ option.Settings) (fitted, error) {
		return baseline.Naive(y)
	}},
	"snaive": {fit: func(_ context.Context, y []float64, period int, _ option.Settings) (fitted, error) {
		return baseline.SeasonalNaive(y, period)
	}},
}
