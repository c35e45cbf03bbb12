package station

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"
)

// valuesOf names each reading as METRIC or METRIC/SENSOR, without the prefix.
func valuesOf(report Report) map[string]float64 {
	values := map[string]float64{}
	for _, r := range report.Readings {
		values[strings.TrimSuffix(strings.TrimPrefix(r.Metric, prefix)+"/"+r.Sensor, "/")] = r.Value
	}
	return values
}

// devices are forms with the keys that each sender uses, and made-up values.
var devices = map[string]struct {
	form, station string
	missing       int
	want          map[string]float64
}{
	"Ecowitt": {
		form: "PASSKEY=0123456789ABCDEF0123456789ABCDEF&stationtype=GW2000A_V3.3.2&runtime=621&dateutc=2027-01-04+02:34:15&tempinf=77.0&humidityin=41" +
			"&baromrelin=29.921&baromabsin=29.000&tempf=23.0&humidity=32&vpd=0.100&winddir=200&windspeedmph=10.00&windgustmph=20.0&maxdailygust=25.0" +
			"&solarradiation=205.5&uv=2&rainratein=0.100&hourlyrainin=0.050&dailyrainin=1.000&drain_piezo=0.500&temp1f=-40&humidity1=55&tf_ch1=212" +
			"&soilmoisture12=30&pm25_ch2=8.0&co2=600&lightning=12&lightning_time=&wh65batt=0&freq=868M&model=GW2000A",
		station: "57160da9",
		want: map[string]float64{
			"runtime": 621, "temperature_celsius/indoor": 25, "humidity_percent/indoor": 41, "pressure_hectopascals": 1013.24,
			"absolute_pressure_hectopascals": 982.05, "temperature_celsius": -5, "humidity_percent": 32, "vapor_pressure_deficit_hectopascals": 3.39,
			"wind_direction_degrees": 200, "wind_speed_meters_per_second": 4.47, "wind_gust_meters_per_second": 8.94,
			"wind_gust_today_meters_per_second": 11.18, "solar_radiation_watts_per_square_meter": 205.5, "uv_index": 2,
			"rain_rate_millimeters_per_hour": 2.54, "rain_hour_millimeters": 1.27, "rain_today_millimeters": 25.4, "rain_today_millimeters/piezo": 12.7,
			"temperature_celsius/1": -40, "humidity_percent/1": 55, "temperature_celsius/probe1": 100, "soil_moisture_percent/12": 30,
			"pm25_micrograms_per_cubic_meter/2": 8, "co2_ppm/air": 600, "lightning_distance_meters": 12000, "wh65batt": 0,
		},
	},
	"Ambient Weather": {
		form: "&PASSKEY=00%3A00%3A5e%3A00%3A53%3A01&stationtype=AMBWeatherPro_V5.2.5&dateutc=2027-01-04+02%3A34%3A15&tempf=59&battout=1" +
			"&hourlyrainin=0.200&24hourrainin=2&soilhum3=40&soiltemp3f=50&pm25_in=4",
		station: "b2ced54e",
		want: map[string]float64{
			"temperature_celsius": 15, "battout": 1, "rain_rate_millimeters_per_hour": 5.08, "rain_24h_millimeters": 50.8,
			"soil_moisture_percent/3": 40, "soil_temperature_celsius/3": 10, "pm25_micrograms_per_cubic_meter/indoor": 4,
		},
	},
	"a console as Weather Underground's": {
		form: "ID=KXX1&PASSWORD=123456&tempf=-9999&humidity=255&dewptf=--&windchillf=6553.5&baromin=0.00&winddir=&windspeedmph=-9999.0&other=-9999" +
			"&indoortempf=68&UV=0&lowbatt=0&dateutc=2027-1-4%202:34:15&softwaretype=Weather%20logger%20V2.1.9&action=updateraw&realtime=1&rtfreq=5",
		station: "KXX1", missing: 8,
		want: map[string]float64{"temperature_celsius/indoor": 20, "uv_index": 0, "lowbatt": 0},
	},
	"WeeWX": {
		form: "action=updateraw&ID=garden&PASSWORD=x&softwaretype=weewx-5.1.0&baromin=30.000&dateutc=2027-01-04%2002%3A34%3A15&dewptf=32.0" +
			"&rainin=0.10&humidity=085&AqPM2.5=7.0&AqNO2=3.000000&soilmoisture=020&winddir=045",
		station: "garden",
		want: map[string]float64{
			"pressure_hectopascals": 1015.92, "dew_point_celsius": 0, "rain_hour_millimeters": 2.54, "humidity_percent": 85,
			"pm25_micrograms_per_cubic_meter": 7, "aqno2": 3, "soil_moisture_percent/1": 20, "wind_direction_degrees": 45,
		},
	},
}

func TestDevices(t *testing.T) {
	for name, device := range devices {
		t.Run(name, func(t *testing.T) {
			report, err := Parse(device.form, "")
			require.NoError(t, err)
			require.Empty(t, report.Faults)
			require.Equal(t, device.station, report.Station)
			require.Equal(t, time.Date(2027, 1, 4, 2, 34, 15, 0, time.UTC), report.Time)
			require.Equal(t, device.missing, report.Missing)
			require.InDeltaMapValues(t, device.want, valuesOf(report), 0.005)
		})
	}
}

func TestTimes(t *testing.T) {
	for _, text := range []string{"2027-01-04 02:34:15", "2027-01-04%2B02:34:15", "2027-01-04T02:34:15Z", "1799030055", "1799030055000"} {
		report, err := Parse("dateutc="+text, "")
		require.NoError(t, err)
		require.Equal(t, time.Date(2027, 1, 4, 2, 34, 15, 0, time.UTC), report.Time, text)
	}
	for text, bad := range map[string]bool{"": false, "NOW": false, "0000-00-00+00:00:00": true, "1/4/2027": true} {
		report, err := Parse("dateutc="+text, "")
		require.NoError(t, err)
		require.Zero(t, report.Time)
		require.Equal(t, bad, report.BadTime, text)
	}
}

func TestNumericSecretsAreNoReadings(t *testing.T) {
	report, err := Parse("PASSKEY=1&Password=2&p=3&MAC=4&api_key=5&wspw=6&ID=7&imei=8&siteAuthenticationKey=9", "")
	require.NoError(t, err)
	require.Empty(t, report.Readings)
}

func TestKeysNeverShareASeries(t *testing.T) {
	report, err := Parse("baromrelin=29.921&baromin=30&a.b=1&a-b=2&tempf=70,3&"+strings.Repeat("x", 65)+"=1", "")
	require.NoError(t, err)
	require.InDeltaMapValues(t, map[string]float64{"pressure_hectopascals": 1013.24, "baromin": 30, "a_b": 1}, valuesOf(report), 0.005)
	require.Regexp(t, "two keys.*tempf is not a number.*64 bytes", fmt.Sprint(report.Faults))
}

func TestKeysAreLimited(t *testing.T) {
	var form strings.Builder
	for i := range maxKeys {
		fmt.Fprintf(&form, "k%d=1&", i)
	}
	report, err := Parse(form.String(), "")
	require.NoError(t, err)
	require.Len(t, report.Readings, maxKeys)
	_, err = Parse(form.String()+"more=1", "")
	require.ErrorContains(t, err, "500 keys")
}

func FuzzParse(f *testing.F) {
	for _, device := range devices {
		f.Add(device.form)
	}
	f.Fuzz(func(t *testing.T, form string) {
		const secret = "5ec2e75ec2e7"
		if strings.Contains(strings.ToLower(form), secret[:6]) {
			t.Skip()
		}
		report, err := Parse(form+"PASSKEY="+secret+"&PASSWORD="+secret, secret)
		require.NotContains(t, fmt.Sprint(report, err), secret)
		if err != nil {
			return
		}
		require.True(t, model.LabelValue(report.Station).IsValid() && report.Station != "")
		require.Len(t, valuesOf(report), len(report.Readings))
		for _, r := range report.Readings {
			require.True(t, model.LegacyValidation.IsValidMetricName(r.Metric), r.Metric)
			require.False(t, math.IsNaN(r.Value) || math.IsInf(r.Value, 0))
		}
	})
}
