// Package demo holds the data that "almanac demo" shows: twenty years of real
// rainfall, a simulated weather station, and a simulated service with its alert rules.
package demo

import (
	_ "embed"

	"github.com/almanac/almanac/internal/format/importer"
)

// RainfallMetric is the one metric in [Rainfall].
const RainfallMetric = "rainfall_mm"

// studyOrder is the option for the model that the study in [RainfallCredit] chose.
const studyOrder = "order=(1,0,0)(2,1,1)[12]"

// RainfallCredit goes wherever the rainfall data is shown.
const RainfallCredit = `Monthly rainfall at Quy Nhon, Vietnam, 2000-2019, in mm.
Data: Vietnam's National Hydro-Meteorological Data Centre, as tabulated in a
2020 Quy Nhon University study.`

//go:embed rainfall.csv
var rainfall []byte

// Rules is a rule file for the simulated service.
//
//go:embed rules.yml
var Rules []byte

// Rainfall returns the rainfall table.
func Rainfall() importer.Source { return importer.Bytes("rainfall.csv", rainfall) }

// CurlExample is an instant query to try over HTTP.
const CurlExample = `arima_forecast(humidity_percent[7d], 6h)`

// Example is a query to try, with the flags of "almanac query" that it needs.
type Example struct {
	Title string
	Expr  string
	Flags []string
}

// Examples returns queries that have a result once the rainfall is loaded and
// the station is back-filled.
func Examples() []Example {
	return []Example{
		{Title: "The simulated station's temperature now", Expr: `temperature_celsius`},
		{
			Title: "Its forecast for the next day",
			Expr:  `arima_forecast(temperature_celsius[7d], 0)`,
			Flags: []string{"--start", "now", "--end", "now+1d", "--step", "3h"},
		},
		{Title: "The size of the incident in the simulated service's queue, or 0 if all is normal", Expr: `anomaly(queue_length[4w])`},
		{Title: "The hours until its disk is full", Expr: `time_until(disk_free_bytes[1w], 0, "within=1w") / 3600`},
		{
			Title: "The study's forecast of November 2018's rain, from the data up to 2017",
			Expr:  `arima_forecast(rainfall_mm[30y] @ 1512086400, 0, "` + studyOrder + `", "refit=always")`,
			Flags: []string{"--time", "2018-11-01"},
		},
	}
}
