package query

import (
	"context"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// starter begins the evaluation of a call for one series.
type starter func(ctx context.Context, c *call, s live.Series) (stepper, error)

// function is the implementation of an entry in catalog.Functions.
type function struct {
	start starter
	// lag, which is set if the scalar argument counts slots, refuses a bad value of it.
	lag func(scalar float64) error
	// regresses is set if the series of x are the model's regressors.
	regresses bool
	// looksBack is set if it reads forecasts that were made up to half a window earlier.
	looksBack bool
	// fitsNothing is set for a statistic that has the options of functions with a model.
	fitsNothing bool
}

var functions = map[string]function{
	"arima_forecast":   {start: predicted(mean)},
	"arima_lower":      {start: predicted(lower)},
	"arima_upper":      {start: predicted(upper)},
	"forecast":         {start: predicted(mean)},
	"forecast_lower":   {start: predicted(lower)},
	"forecast_upper":   {start: predicted(upper)},
	"forecast_info":    {start: info(byModel)},
	"forecast_error":   {start: withModel(forecastError), looksBack: true},
	"argo_nowcast":     {start: predicted(mean), regresses: true},
	"argo_weights":     {start: info(byRegressor), regresses: true},
	"anomaly":          {start: judged(incidentSize)},
	"anomaly_expected": {start: judged(expected)},
	"anomaly_score":    {start: withModel(anomalyScore)},
	"time_until":       {start: withModel(timeUntil)},
	"seasonal_period":  {start: withModel(seasonalPeriod)},
	"stl_trend":        {start: component(func(p model.Parts) float64 { return p.Trend })},
	"stl_seasonal":     {start: component(func(p model.Parts) float64 { return p.Seasonal })},
	"stl_remainder":    {start: component(func(p model.Parts) float64 { return p.Remainder })},
	"arimax_forecast":  {start: predicted(mean), regresses: true},
	"arima_info":       {start: info(byStat)},
	"ljung_box_pvalue": {start: withModel(ljungBoxPValue)},
	"acf":              {start: statistic(acf), lag: lagCheck(0)},
	"pacf":             {start: statistic(pacf), lag: lagCheck(1)},
	"ccf":              {start: startCCF, lag: lagCheck(-option.MaxSlots)},
	"adf_pvalue":       {start: statistic(adfPValue)},
	"pp_pvalue":        {start: statistic(ppPValue)},
	"kpss_pvalue":      {start: statistic(kpssPValue)},
	"ndiffs":           {start: statistic(ndiffs)},
	"nsdiffs":          {start: statistic(nsdiffs), fitsNothing: true},
}
