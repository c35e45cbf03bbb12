package importer

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/htmlindex"
)

func formatFile(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", "formats", name))
	require.NoError(t, err)
	return string(data)
}

// faultOf returns the message with which a file is refused.
func faultOf(t *testing.T, text string, opts Options) string {
	t.Helper()
	_, err := Scan(t.Context(), []Source{Bytes("f", []byte(text))}, opts)
	require.ErrorAs(t, err, new(*Error), "%.200q", text)
	return err.Error()
}

// readsOrRefuses is what must hold of any bytes.
func readsOrRefuses(t *testing.T, text string) {
	t.Helper()
	d, err := Scan(t.Context(), []Source{Bytes("f", []byte(text))}, Options{})
	if err != nil {
		require.ErrorAs(t, err, new(*Error))
		return
	}
	samples := 0
	require.NoError(t, d.Each(t.Context(), func(s Sample) error {
		samples++
		require.True(t, d.Series[s.Series].IsValid(model.UTF8Validation), d.Series[s.Series].String())
		return nil
	}))
	require.Positive(t, samples)
}

func TestFilesOfOtherFormats(t *testing.T) {
	for name, c := range map[string]struct {
		format string
		want   []string
	}{
		"windows-1252.csv": {"windows-1252", []string{
			"außentemperatur_c 2022-03-14T00:00:00Z 4.5", "böen_km_h 2022-03-14T00:00:00Z 22",
			"außentemperatur_c 2022-03-15T00:00:00Z 5.25", "böen_km_h 2022-03-15T00:00:00Z 31"}},
		"zipped.zip":    {"CSV", []string{"rain_mm 2022-03-14T00:00:00Z 1.5", "rain_mm 2022-03-15T00:00:00Z 0"}},
		"table.parquet": {"Parquet", []string{"power_w 2022-03-14T10:00:00Z 150.5", "power_w 2022-03-14T10:15:00Z 175.25"}},
		"influx-annotated.csv": {"InfluxDB", []string{
			`air_celsius{room="hall"} 2022-03-14T10:00:00Z 20.5`, `air_celsius{room="hall"} 2022-03-14T10:01:00Z 20.75`,
			`air_humidity{room="hall"} 2022-03-14T10:00:00Z 45`, `air_humidity{room="hall"} 2022-03-14T10:01:00Z 46`}},
		"prometheus-range.json": {"Prometheus", []string{
			`up{job="a"} 2022-03-14T10:00:00Z 1`, `up{job="a"} 2022-03-14T10:01:00Z 0`, `up{job="b"} 2022-03-14T10:00:00Z 1`}},
	} {
		t.Run(name, func(t *testing.T) {
			text := formatFile(t, name)
			forms := []string{text}
			if name != "zipped.zip" {
				forms = append(forms, gzipped(t, text), zipped(t, name, text))
			}
			for _, form := range forms {
				got, d := read(t, form, Options{})
				require.Equal(t, c.want, got)
				require.Contains(t, d.Files[0].Format, c.format)
			}
		})
	}
}

func encoded(t *testing.T, codePage, text string) string {
	t.Helper()
	codec, err := htmlindex.Get(codePage)
	require.NoError(t, err)
	text, err = codec.NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

func siteTable(site string) string { return "date;site;n\n2024-01-01;" + site + ";1\n" }

func TestWesternTextNeedsNoFlag(t *testing.T) {
	for _, site := range []string{
		"Größe", "STRAßE", "Ø Temperatur", "Précipitations à l’été", "Estação São João", "Año 1º", "Jyväskylä sää", "Århus NØ",
		"Forlì", "Þórshöfn", "°C", "µg/m³", "W/m²", "5\u00a0€", "£ per m³", "“groß“", "North – South", "Œuvre créée", "±0.5 ‰", "Île-de-Ré",
		"Süd", "été", "Évora", "Temp °F", "L’Aquila °C", "m³",
	} {
		got, d := read(t, encoded(t, westernCodePage, siteTable(site)), Options{})
		want, clean := read(t, siteTable(site), Options{})
		require.Equal(t, want, got)
		require.Contains(t, d.Files[0].Format, westernCodePage)
		require.NotContains(t, clean.Files[0].Format, westernCodePage)
	}
}

func TestWesternByteLateInTheFile(t *testing.T) {
	early := siteTable("Bonn") + strings.Repeat("\n", 5*sniffSize)
	got, _ := read(t, early+"2024-01-02;K\xf6ln;2\n", Options{})
	require.Equal(t, `n{site="Köln"} 2024-01-02T00:00:00Z 2`, got[1])

	mixed := siteTable("Köln") + strings.Repeat("\n", 5*sniffSize) + "2024-01-02;K\xf6ln;2\n"
	require.Contains(t, faultOf(t, mixed, Options{}), "--encoding")
}

func TestOtherScriptsAreNeverReadAsWestern(t *testing.T) {
	for codePage, sites := range map[string]string{
		"windows-1251": "Москва|Т, °C|t°С|м/с|№ 5|Ufa г.|Tемп °C",
		"koi8-r":       "Москва|юг",
		"ibm866":       "Москва|юг",
		"windows-1253": "Αθήνα|Θ °C",
		"windows-1255": "חיפה",
		"windows-1256": "دبي",
		"windows-1250": "Łódź|Wilgotność °C ciśnienie Wrocław|Rychlost větru|Bucureşti",
		"windows-1254": "Sıcaklık °C",
		"gbk":          "北京|温度|A区|B栋|℃|雨",
		"big5":         "台北|雨量|雨|溫度",
		"shift_jis":    "東京|気温|値|北|海|センサー|ｾﾝｻｰ",
		"euc-jp":       "東京|雨",
		"euc-kr":       "서울|기온|B동|값",
	} {
		for site := range strings.SplitSeq(sites, "|") {
			text := encoded(t, codePage, siteTable(site))
			require.Contains(t, faultOf(t, text, Options{}), "--encoding", site)
			got, _ := read(t, text, Options{Encoding: codePage})
			require.Contains(t, got[0], site)
		}
	}
}

func FuzzCodePage(f *testing.F) {
	f.Add("Gr\xf6\xdfe \xb0C")
	f.Add("\xcc\xee\xf1\xea\xe2\xe0")
	f.Add("Köln")
	f.Fuzz(func(t *testing.T, text string) {
		guessed, err := isWestern(t.Context(), Bytes("f", []byte("site "+strings.ToValidUTF8(text, ""))))
		require.NoError(t, err)
		require.False(t, guessed, "UTF-8 is never taken for a code page")
		readsOrRefuses(t, siteTable(text))
	})
}
