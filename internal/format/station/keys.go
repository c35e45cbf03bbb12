package station

import (
	"math"
	"strconv"
	"strings"
)

// unit converts what stations send, as (value - zero) * scale.
type unit struct {
	suffix      string
	zero, scale float64
	// least and most bound what a sensor can measure, as it is sent. Stations mark a missing
	// reading with a number outside them, such as a humidity of 255 or 6553.5 degrees.
	least, most float64
}

func (u unit) toMetric(value float64) float64 { return (value - u.zero) * u.scale }

func (u unit) possible(value float64) bool { return value >= u.least && value <= u.most }

// unbounded is for amounts that only cannot be negative. It leaves room to convert them.
const unbounded = math.MaxFloat32

// The factors are exact, but for the conventional inch of mercury, 3386.389 Pa. The bounds of
// temperature, pressure and wind lie well beyond the records of the weather.
var (
	fahrenheit      = unit{suffix: "_celsius", zero: 32, scale: 5.0 / 9, least: -200, most: 500}
	inchesOfMercury = unit{suffix: "_hectopascals", scale: 33.86389, least: 5, most: 50}
	milesPerHour    = unit{suffix: "_meters_per_second", scale: 0.44704, most: 300}
	inches          = unit{suffix: "_millimeters", scale: 25.4, most: unbounded}
	inchesPerHour   = unit{suffix: "_millimeters_per_hour", scale: 25.4, most: unbounded}
	percent         = unit{suffix: "_percent", scale: 1, most: 100}
	degrees         = unit{suffix: "_degrees", scale: 1, most: 360}
	irradiance      = unit{suffix: "_watts_per_square_meter", scale: 1, most: unbounded}
	concentration   = unit{suffix: "_micrograms_per_cubic_meter", scale: 1, most: unbounded}
	partsPerMillion = unit{suffix: "_ppm", scale: 1, most: 1e6}
	kilometers      = unit{suffix: "_meters", scale: 1000, most: unbounded}
	vaporPressure   = unit{suffix: inchesOfMercury.suffix, scale: inchesOfMercury.scale, most: inchesOfMercury.most}
	index           = unit{suffix: "_index", scale: 1, most: 50}
)

// quantity is a metric, and the keys under which stations send it.
type quantity struct {
	name string
	unit unit
	help string
	// keys are separated by spaces. Each is KEY for the main sensor or KEY:SENSOR for another,
	// and # stands for the number of a channel.
	keys string
}

// quantities follows the key lists of aioecowitt, of Ambient Weather's device data
// specification and of Weather Underground's upload protocol. Batteries are not here, as
// makers disagree on whether 1 is full or low. Nor is Ambient's lightning_distance, which is
// described both in miles and in kilometers.
var quantities = []quantity{
	{"temperature", fahrenheit, "Temperature.", "tempf tempinf:indoor indoortempf:indoor temp#f:# tf_ch#:probe# tf_co2:air pm_in_temp_aqin:air"},
	{"dew_point", fahrenheit, "Dew point.", "dewptf dewpointf"},
	{"wind_chill", fahrenheit, "Wind chill.", "windchillf"},
	{"heat_index", fahrenheit, "Heat index.", "heatindexf"},
	{"humidity", percent, "Relative humidity.", "humidity humidityin:indoor indoorhumidity:indoor humidity#:# humi_co2:air pm_in_humidity_aqin:air"},
	{"pressure", inchesOfMercury, "Air pressure, reduced to sea level.", "baromrelin baromin"},
	{"absolute_pressure", inchesOfMercury, "Air pressure at the station.", "baromabsin absbaromin"},
	{"vapor_pressure_deficit", vaporPressure, "Vapor pressure deficit.", "vpd"},

	{"wind_speed", milesPerHour, "Wind speed.", "windspeedmph"},
	{"wind_speed_2m", milesPerHour, "Mean wind speed of the last 2 minutes.", "windspdmph_avg2m"},
	{"wind_speed_10m", milesPerHour, "Mean wind speed of the last 10 minutes.", "windspdmph_avg10m"},
	{"wind_gust", milesPerHour, "Speed of the latest gust.", "windgustmph"},
	{"wind_gust_10m", milesPerHour, "Speed of the strongest gust of the last 10 minutes.", "windgustmph_10m"},
	{"wind_gust_today", milesPerHour, "Speed of the day's strongest gust.", "maxdailygust"},
	{"wind_direction", degrees, "Where the wind comes from, clockwise from north.", "winddir"},
	{"wind_direction_2m", degrees, "Mean wind direction of the last 2 minutes.", "winddir_avg2m"},
	{"wind_direction_10m", degrees, "Mean wind direction of the last 10 minutes.", "winddir_avg10m"},
	{"wind_gust_direction", degrees, "Direction of the latest gust.", "windgustdir"},
	{"wind_gust_direction_10m", degrees, "Direction of the strongest gust of the last 10 minutes.", "windgustdir_10m"},

	{"rain_rate", inchesPerHour, "Rate of rain.", "rainratein rrain_piezo:piezo"},
	{"rain_event", inches, "Rain since it last began to rain.", "eventrainin erain_piezo:piezo"},
	{"rain_hour", inches, "Rain in the last hour.", "hourlyrainin rainin hrain_piezo:piezo"},
	{"rain_24h", inches, "Rain in the last 24 hours.", "24hourrainin last24hrainin last24hrain_piezo:piezo"},
	{"rain_today", inches, "Rain in the station's current day.", "dailyrainin drain_piezo:piezo"},
	{"rain_week", inches, "Rain in the station's current week.", "weeklyrainin wrain_piezo:piezo"},
	{"rain_month", inches, "Rain in the station's current month.", "monthlyrainin mrain_piezo:piezo"},
	{"rain_year", inches, "Rain in the station's current year.", "yearlyrainin yrain_piezo:piezo"},
	{"rain_total", inches, "Rain since the station was reset.", "totalrainin"},

	{"solar_radiation", irradiance, "Solar radiation.", "solarradiation"},
	{"uv", index, "Ultraviolet index.", "uv"},
	{"lightning_distance", kilometers, "Distance of the last lightning strike.", "lightning"},

	{"soil_temperature", fahrenheit, "Temperature of the soil.", "soiltempf:1 soiltemp#f:# soiltemp#:#"},
	{"soil_moisture", percent, "Moisture of the soil.", "soilmoisture:1 soilmoisture#:# soilhum#:#"},
	{"leaf_wetness", percent, "Wetness of leaves.", "leafwetness:1 leafwetness#:# leafwetness_ch#:#"},

	{"pm25", concentration, "Particles of up to 2.5 micrometers.", "pm25 aqpm2.5 pm25_in:indoor pm25_ch#:# pm25_co2:air pm25_in_aqin:air"},
	{"pm25_24h", concentration, "Mean of PM2.5 over 24 hours.", "pm25_24h pm25_in_24h:indoor pm25_avg_24h_ch#:# pm25_24h_co2:air pm25_in_24h_aqin:air"},
	{"pm10", concentration, "Particles of up to 10 micrometers.", "aqpm10 pm10_co2:air pm10_in_aqin:air"},
	{"pm10_24h", concentration, "Mean of PM10 over 24 hours.", "pm10_24h_co2:air pm10_in_24h_aqin:air"},
	{"co2", partsPerMillion, "Carbon dioxide.", "co2:air co2_in_aqin:air"},
	{"co2_24h", partsPerMillion, "Mean of carbon dioxide over 24 hours.", "co2_24h:air co2_in_24h_aqin:air"},
}

// channels is the most of any one kind, which are Ecowitt's soil sensors.
const channels = 16

// source is what a key stands for.
type source struct {
	quantity quantity
	sensor   string
}

var sources = func() map[string]source {
	all := map[string]source{}
	for _, q := range quantities {
		for pattern := range strings.FieldsSeq(q.keys) {
			for channel := 1; channel <= channels; channel++ {
				key, sensor, _ := strings.Cut(strings.ReplaceAll(pattern, "#", strconv.Itoa(channel)), ":")
				all[key] = source{q, sensor}
			}
		}
	}
	return all
}()

func lookUp(key string, ambient bool) (q quantity, sensor string, known bool) {
	if ambient && key == "hourlyrainin" { // which Ambient Weather defines as a rate
		key = "rainratein"
	}
	s, known := sources[key]
	return s.quantity, s.sensor, known
}
