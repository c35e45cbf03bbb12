package importer

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// tabulate reads text and returns its times in UTC, each without the date if that
// is the same as before, and then a line for each series, with - for no value.
func tabulate(t *testing.T, text string, opts Options) (table, notes string) {
	t.Helper()
	d, err := Scan(t.Context(), []Source{Bytes("f.csv", []byte(text))}, opts)
	require.NoError(t, err, text)
	values := map[int64]map[int]float64{}
	require.NoError(t, d.Each(t.Context(), func(s Sample) error {
		if values[s.Time] == nil {
			values[s.Time] = map[int]float64{}
		}
		values[s.Time][s.Series] = s.Value
		return nil
	}))
	var times, lines []string
	for _, series := range d.Series {
		lines = append(lines, describe(series))
	}
	day := ""
	for _, millis := range slices.Sorted(maps.Keys(values)) {
		at := time.UnixMilli(millis).UTC()
		written := strings.TrimSuffix(strings.TrimSuffix(at.Format("2006-01-02T15:04:05"), ":00"), "T00:00")
		times, day = append(times, strings.TrimPrefix(written, day+"T")), at.Format(time.DateOnly)
		for i := range lines {
			if v, ok := values[millis][i]; ok {
				lines[i] += fmt.Sprint(" ", v)
			} else {
				lines[i] += " -"
			}
		}
	}
	slices.Sort(lines)
	return strings.Join(times, " ") + "; " + strings.Join(lines, "; "), strings.Join(d.Notes, "\n")
}

func savedFile(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(data)
}

// savedTables have the forms of real exports, with made-up values.
var savedTables = []struct{ name, note, want string }{
	{"files/knmi-hourly.txt", "3 lines", `2021-03-14T22:00 23:00 2021-03-15 01:00; dd{stn="901"} 180 190 190 200; p{stn="901"} 10101 10103 10104 -; t{stn="901"} 52 48 45 -3`},
	{"files/hobo-offset-events.csv", "UTC-04:00", "2022-06-21T11:00 11:15 11:30; temp_c_lgr_s_n_111_sen_s_n_111 14.5 14.75 15"},
	{"files/hobo-dotted-month-first.csv", "month first", "2022-03-06T23:30 23:45 2022-03-07 00:15; temp_f_lgr_s_n_111_sen_s_n_111 50.5 50.25 50 49.75"},
	{"files/open-meteo-offset.csv", "UTC+01:00", "2022-01-19T23:00 2022-01-20; cloudcover 100 80; humidity 90 91; precipitation_mm 0 0.1; temperature_2m_c 1.5 1.25; wind_km_h 5.5 6.5"},
	{"files/open-meteo-sunrise.csv", "another time", "2022-01-20 2022-01-21; rain_mm 0 1.2; tmax_c 6.5 7; tmin_c 1.5 2.5"},
	{"files/dwd-sentinel.txt", "-999 is taken as missing", `2022-03-14 01:00 02:00 03:00; rf_tu{stations_id="9001"} 81 83 - 88; tt_tu{stations_id="9001"} 4.5 - 3.5 3`},
	{"files/toa5-narrow.dat", "numbers the rows", "2022-03-14T10:00 10:15 10:30; air_t_avg 5.5 - 6.25; batt_min 12.75 12.5 12.5"},
	{"files/weather-words.csv", "--label-column events", "2022-03-14 2022-03-15 2022-03-16 2022-03-17 2022-03-18; max_temperature_c 11 12 9 8 10; precipitationmm 2.5 0 0 4.25 1"},
	{"files/davis-aligned.txt", "Wind Dir", "2022-03-14T00:10 00:20 00:30; hi_temp 6.7 6.5 -; out_hum 90 91 -; temp_out 6.5 6.3 -; wind_speed 0 1.6 3.2"},
	{"files/monthly-aligned.txt", "* or #", "2021-11-01 2021-12-01 2022-01-01; rain 70 90.5 55; sun - 40.5 60; tmax 10.5 8.5 7.5"},
	{"files/noaa-attributes.csv", "flags of quality", `2022-01-01 2022-02-01 2022-03-01; cdsd{name="TESTVILLE, XX", station="XX000000001"} 0 0 1.5; tmax{name="TESTVILLE, XX", station="XX000000001"} 4.5 6.5 11`},
	{"files/noaa-isd.csv", "tenths", `2022-03-14 01:00 02:00; dew{name="TESTVILLE, XX", station="99999900001"} -1 -1.5 -2; ` +
		`slp{name="TESTVILLE, XX", station="99999900001"} 1013.2 - 1012.8; tmp{name="TESTVILLE, XX", station="99999900001"} 5.5 - 4`},
	{"files/power-day-of-year.csv", "-999", "2021-12-30 2021-12-31 2022-01-01 2022-01-02; rh2m 70.5 71 - 73; t2m 5.5 6 6.5 7"},
	{"files/home-assistant.csv", "", `2022-03-14T10:00 10:10 10:15; state{entity_id="sensor.porch_temperature"} 4.5 5 5.25`},
	{"files/excel-quoted-id.csv", "", `2022-03-14T06:00 07:00; volume{ean_code="000111222333", unit="m³"} 0.25 0.5`},
	{"files/three-dashes.csv", "", "2022-03-14T06:00 07:00 08:00; temperatur 2.5 - 4.5; wind 9 10 12"},
	{"files/repeated-headers.csv", "status_2", "2022-03-14T10:00 10:05; power 1500 1550; status 1 1; status_2 7 7"},
	{"files/fred-dot.csv", "", "2022-01-14 2022-01-18; yield 1.75 1.85"},

	{"exports/ambient.csv", "Simple Date", "2022-03-14T10:00 10:05; outdoor_temperature_f 40 40.5"},
	{"exports/bom.csv", "Quality", `2022-03-14 2022-03-16; rainfall_amount_millimetres{bureau_of_meteorology_station_number="060001", product_code="IDCJAC0009"} 5.5 0`},
	{"exports/cumulus.txt", "--columns", "2022-03-14T10:00 10:10; f 4.5 4.75; f_column_4 81 80"},
	{"exports/davis-tabs.txt", "Wind Dir", "2022-03-14T11:30 13:00; hi_temp 6.75 -; low_temp 6.25 -; temp_out 6.5 7"},
	{"exports/ecowitt.csv", "", "2022-03-14T10:00 10:05; outdoor_humidity - 81; outdoor_temperature_c 4.5 -"},
	{"exports/environment-canada.csv", "--input-tz", `2022-03-14T10:00 11:00 12:00; latitude_y{climate_id="6100001", station_name="TESTVILLE"} 43.67 43.67 43.67; ` +
		`longitude_x{climate_id="6100001", station_name="TESTVILLE"} -79.4 -79.4 -79.4; temp_c{climate_id="6100001", station_name="TESTVILLE"} 1.5 - 2.5`},
	{"exports/govee.csv", "", "2022-03-14T10:00 10:15; relative_humidity 99.9 53.5; temperature_celsius 20.5 20.75"},
	{"exports/meteostat.csv", "", "2022-03-14T22:00 23:00 2022-03-15 01:00; f 4.5 4 3.5 3"},
	{"exports/meteoswiss.csv", "day first", `2022-03-01T23:40 23:50 2022-03-02; rre150z0{station_abbr="TST"} 0 - -; tre200s0{station_abbr="TST"} 5.5 5.25 5`},
	{"exports/ndbc.txt", "VIS", "2022-03-14T10:00 10:10; atmp - 12.5; pres 1015 1015.5; wdir - 230; wspd 3.5 3; wvht 1.5 -"},
	{"exports/ndbc-historical.txt", "99 is taken", "2022-03-14T10:00 10:10 10:20; atmp 12.5 - 12; pres 1015.5 - 1015; wdir 230 - 210; wspd 3 3.5 4; wvht - 1.5 1.25"},
	{"exports/netatmo.csv", "another time", "2022-03-14T10:00 10:05; temperature 4.5 4.75"},
	{"exports/nsrdb.csv", "UTC-07:00", "2022-03-14T17:00 17:30; ghi 500 550"},
	{"exports/smhi.csv", "Kvalitet", "2022-03-14T10:00 11:00 12:00; lufttemperatur -4.5 -4 -3.5"},
	{"exports/thingspeak.csv", "entry_id", "2022-03-14T10:00:01 10:00:17; field1 21.5 21.75"},
	{"exports/usgs.rdb", "tz_cd", `2022-11-06T05:30 06:30 07:00; _111_00060{agency_cd="USGS", site_no="01000001"} 86 87 88`},
	{"exports/weathercloud.csv", "Europe/Madrid", "2022-03-14T10:00 10:20; bar_h_pa 1013.5 999.9; temp_c 4.5 5"},
	{"exports/weatherlink.csv", "Wind Direction", "2022-03-14T10:00 10:30; temp_c 4.5 5"},
	{"exports/weewx.csv", "UV", "2022-03-14T10:00 10:05; interval 5 5; out_temp 40.5 -; rain 0 0.01; us_units 1 1"},
	{"exports/wunderground.csv", "-9999", "2022-03-01T05:53 06:53 07:10; gust_speed_mph - 11.5 -; temperature_f 44.5 - 43"},
}

func TestSavedTables(t *testing.T) {
	for _, c := range savedTables {
		t.Run(c.name, func(t *testing.T) {
			got, notes := tabulate(t, savedFile(t, c.name), Options{})
			require.Equal(t, c.want, got)
			require.Contains(t, notes, c.note)
		})
	}
}

func TestSavedStationsWithNumberedFlags(t *testing.T) {
	got, _ := tabulate(t, savedFile(t, "exports/meteo-france.csv"), Options{Skip: []string{"lat", "lon", "alti", "nom_usuel", "qt"}})
	require.Equal(t, `2022-03-14T10:00 11:00; qrr1{num_poste="01000001"} 1 1; rr1{num_poste="01000001"} 0.5 0; t{num_poste="01000001"} 4.5 -; t{num_poste="01000002"} 6.5 -`, got)
}

func TestSavedClockChange(t *testing.T) {
	text := savedFile(t, "files/autumn-clock-change.csv")
	got, _ := tabulate(t, text, Options{Location: zone(t, "Europe/Vienna")})
	require.Equal(t, "2022-10-29T23:30 2022-10-30 00:30 01:00 01:30 02:00; temperatur_c 9 8.5 8 7.5 7 6.5", got)
	_, notes := tabulate(t, text, Options{})
	require.Contains(t, notes, "--input-tz")
}

func TestSavedMonthsInUSOrder(t *testing.T) {
	got, _ := read(t, savedFile(t, "files/monthly-us-dates.csv"), Options{})
	require.Len(t, got, 24)
	for i, line := range got {
		month := time.Date(2020, time.Month(1+i), 1, 0, 0, 0, 0, time.UTC)
		require.Equal(t, fmt.Sprint("rate ", month.Format(time.RFC3339), " ", 3.25+float64(i/12)+float64(i%12)/4), line)
	}
}

func TestSavedMixedUnitsAreRefused(t *testing.T) {
	_, err := Scan(t.Context(), []Source{Bytes("f", []byte(savedFile(t, "files/grafana-units.csv")))}, Options{})
	require.ErrorContains(t, err, "export it unformatted")
}

func TestISDIsNotReadWithDecimalCommas(t *testing.T) {
	for _, decimal := range []string{"", "comma", "point"} {
		got, _ := tabulate(t, savedFile(t, "files/noaa-isd.csv"), Options{Values: []string{"tmp"}, Skip: []string{"name", "station"}, Decimal: decimal})
		require.Equal(t, "2022-03-14 02:00; tmp 5.5 4", got)
	}
}

// However an export is damaged, it is read, or refused with an [Error].
func TestDamagedTablesAreReadOrRefused(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	scraps := []string{"", "\n", ",", ";", " ", "   ", "\t", `"`, "#", "-999", "---", "x", "2022", "12:00", "2022-01-01", "Time zone", `="1"`, "*"}
	for range 1500 {
		text := savedFile(t, savedTables[rng.IntN(len(savedTables))].name)
		for range 1 + rng.IntN(4) {
			from := rng.IntN(len(text) + 1)
			to := min(len(text), from+[]int{0, 1, 5, 40, 400}[rng.IntN(5)])
			text = text[:from] + scraps[rng.IntN(len(scraps))] + text[to:]
		}
		d, err := Scan(t.Context(), []Source{Bytes("f.csv", []byte(text))}, Options{SkipBad: rng.IntN(2) == 0})
		if err != nil {
			require.ErrorAs(t, err, new(*Error), text)
			continue
		}
		require.NoError(t, d.Each(t.Context(), func(Sample) error { return nil }), text)
	}
}
