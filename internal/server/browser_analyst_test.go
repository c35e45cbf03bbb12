package server

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/testutil/shared"
)

// country is a script for a country's link on the map.
func country(name string) string {
	return fmt.Sprintf(`document.querySelector('.world a[aria-label^="%s:"]')`, name)
}

// mapSays waits for a country to have a value, and the colour that the legend gives to a range.
func (b browser) mapSays(name, valuePattern, legend string) {
	b.Helper()
	b.until(fmt.Sprintf("/: %s$/.test(%s?.ariaLabel)", valuePattern, country(name)))
	b.until(fmt.Sprintf(`[...document.querySelectorAll('.map .legend i')]
		.filter((key) => getComputedStyle(key).backgroundColor === getComputedStyle(%s).fill)
		.map((key) => key.parentNode.textContent).join() === %q`, country(name), legend))
}

// dotOf scrolls to a small country's dot, and returns its place on the screen.
func (b browser) dotOf(name string) (x, y float64) {
	b.Helper()
	b.until(country(name))
	b.eval("document.querySelector('.world').scrollIntoView({block: 'center'})")
	var box struct{ X, Y, Width, Height float64 }
	require.NoError(b, json.Unmarshal([]byte(b.eval("JSON.stringify("+country(name)+".querySelector('circle').getBoundingClientRect())")), &box))
	return box.X + box.Width/2, box.Y + box.Height/2
}

func (b browser) tap(x, y float64) {
	b.Helper()
	for _, event := range []input.DispatchTouchEventParams{
		{Type: "touchStart", TouchPoints: []*input.TouchPoint{{X: x, Y: y}}},
		{Type: "touchEnd", TouchPoints: []*input.TouchPoint{}},
	} {
		_, err := chromedp.Call(b.ctx, input.DispatchTouchEvent, event)
		require.NoError(b, err)
	}
}

// compute imports one of the page's modules, and returns what an async function makes of it.
func (b browser) compute(module, function string) string {
	b.Helper()
	b.eval(fmt.Sprintf("window.result = null; import('./ui/assets/%s').then(%s).catch(String).then((value) => { result = value; })", module, function))
	b.until("result !== null")
	return b.eval("result")
}

func TestAnAnalystsPath(t *testing.T) {
	t.Parallel()
	const ship = "<img src=x>"
	b, s := openBrowser(t), serve(t)
	var samples []almanac.Sample
	for _, line := range []struct {
		place, part string
		last, daily float64
	}{
		{"US", "", 400_000, 5000},
		{"Canada", "Ontario", 3000, 20},
		{"Canada", "Quebec", 9000, 30},
		{"Korea, South", "", 5000, -200},
		{"Singapore", "", 950, 10},
		{"Malta", "", 250, 2},
		{"Bahrain", "", 7, 0},
		{ship, "", 700, 1},
	} {
		labels := map[string]string{"place": line.place, "part": line.part}
		for age := 59; age >= 0; age-- {
			at, cases := time.Date(2021, 3, 1-age, 0, 0, 0, 0, time.UTC), line.last-line.daily*float64(age)
			samples = append(samples,
				almanac.Sample{Metric: "cases", Labels: labels, Time: at, Value: cases},
				almanac.Sample{Metric: "deaths", Labels: labels, Time: at, Value: cases / 10},
				almanac.Sample{Metric: "price", Labels: labels, Time: at, Value: cases / 100})
		}
	}
	require.NoError(t, s.db.Append(t.Context(), samples...))

	t.Log("the latest values, with provinces totalled")
	b.open(s.url + "/#/metric?metric=cases")
	b.mapSays("US", "400,000", "100,000 or more")
	b.mapSays("Canada", "12,000", "10,000 to 100,000")
	b.mapSays("Bahrain", "7", "Under 10")
	b.sees(".unmapped", "Not on the map: "+ship+".")
	b.sees(".map", "Natural Earth")
	b.cardSays("DeathsTotal of 8 series", "41,891")
	b.settles()
	require.Equal(t, "0", b.eval("document.querySelectorAll('main img').length"))

	t.Log("their changes")
	b.press("[name=shade-change]", kb.Enter)
	b.mapSays("US", `\+5,000`, "+1,000 or more")
	b.mapSays("Korea, South", "-200", "-1,000 to -100")
	b.mapSays("Bahrain", "0", "0")

	t.Log("their forecasts, which the address keeps")
	b.press("[name=shade-forecast]", kb.Enter)
	b.open(b.eval("location"))
	b.sees(".map h2", "Forecast")
	b.mapSays("Singapore", `1,0\d\d(\.\d)?`, "1,000 to 10,000")
	b.until("!document.querySelector('.world [data-shade=waiting]')")
	b.settles()

	t.Log("by keyboard to a country, with its other metrics and a log scale")
	b.press("[name=shade-latest]", kb.Enter)
	b.press("[name=region]", kb.Tab+"m"+kb.ArrowLeft)
	b.sees(".world .tip", "Korea, South5,000")
	b.do(chromedp.KeyEvent("c" + kb.Enter))
	b.sees("h1", "Canada")
	b.sees(".panel .stat", "Latest12,000")
	b.cardSays("DeathsTotal of 2 series", "1,200")
	b.settles()
	linear := b.eval("document.querySelector('.panel .picture').innerHTML")
	b.press("[name=scale-log]", kb.Enter)
	b.until("location.hash.includes('scale=log') && document.querySelector('.panel .picture svg') && document.querySelector('.panel .picture').innerHTML !== " + strconv.Quote(linear))
	b.settles()

	t.Log("by mouse to a small country, where prices are averaged")
	b.open(s.url + "/#/metric?metric=price")
	b.until(country("Canada") + "?.ariaLabel === 'Canada: 60'")
	b.cardSays("CasesTotal of 8 series", "418,907")
	b.settles()
	x, y := b.dotOf("Singapore")
	b.do(chromedp.MouseEvent("mouseMoved", x, y))
	b.sees(".world .tip", "Singapore9.5")
	b.do(chromedp.MouseClickXY(x, y))
	b.sees("h1", "Singapore")

	t.Log("by finger on a phone")
	b.do(chromedp.EmulateViewport(360, 740, chromedp.EmulateTouch))
	b.open(s.url + "/#/metric?metric=cases")
	b.choose("region", "Europe")
	b.cardSays("DeathsTotal of 8 series", "41,891")
	b.settles()
	b.tap(b.dotOf("Malta"))
	b.sees(".world .tip", "Malta250Tap it again")
	b.settles()
	b.tap(b.dotOf("Malta"))
	b.sees("h1", "Malta")

	t.Log("a metric of hosts has no map, and loads no outlines")
	require.NoError(t, s.db.Append(t.Context(), almanac.Sample{Metric: "load", Labels: map[string]string{"host": "b"}, Time: time.Unix(60, 0), Value: 1}))
	b.open(s.url + "/#/metric?metric=load")
	b.sees(".footer", "1–2 of 2")
	b.settles()
	require.Equal(t, "false", b.eval("!!document.querySelector('.map') || performance.getEntries().some(({name}) => name.includes('outlines'))"))
}

func TestTheMapKnowsCountries(t *testing.T) {
	t.Parallel()
	b := openBrowser(t)
	b.open(serve(t).url)
	const reader = "async (module) => { const countryOf = await module.readCountries(new AbortController().signal); return %s; }"

	for code, names := range map[string]string{
		"US": "US|usa|U.S.|United States of America",
		"KR": "Korea, South|Korea, Rep.|Republic of Korea|KOR",
		"KP": "North Korea|Korea, Dem. People’s Rep.",
		"CD": "Congo (Kinshasa)|Congo, Dem. Rep.|Democratic Republic of Congo",
		"CG": "Congo (Brazzaville)|Congo, Rep.|Congo",
		"CI": "Cote d'Ivoire|Côte d’Ivoire|Ivory Coast",
		"TW": "Taiwan*",
		"MM": "Burma|Myanmar",
		"EG": "Egypt, Arab Rep.",
		"BS": "Bahamas, The",
		"VC": "St. Vincent and the Grenadines|Saint Vincent & Grenadines",
		"AD": "AND|Andorra",
		"":   "World|Europe|High income|New Mexico|-|the|constructor",
	} {
		script := fmt.Sprintf("[...new Set(%q.split('|').map(countryOf))].join()", names)
		require.Equal(t, code, b.compute("countries.js", fmt.Sprintf(reader, script)), names)
	}

	// No two countries share a name once it is simplified.
	const confused = "(await (await fetch('ui/assets/countries.json')).json()).flatMap((names) => names.filter((name) => countryOf(name) !== names[0])).join()"
	require.Empty(t, b.compute("countries.js", fmt.Sprintf(reader, confused)))

	for labelAndValues, want := range map[string]bool{
		"entity|France|Chad|Peru|World|Africa": true,
		"geo|DE|FR|IT|ES":                      true,
		"geo|us|gb|de|fr":                      true,
		"code|DEU|FRA|USA|OWID_WRL":            true,
		"country|CA|DE|IN":                     true,
		"country|de|fr|it":                     true,
		"where|CA|DE|IN":                       false,
		"where|CA|GA|PA|IL|VA|NY":              false,
		"where|Georgia|Texas|Ohio":             false,
		"site|de|fr|it|es":                     false,
		"site|EN|DE|FR|IT|ES":                  false,
		"site|deu|fra|ita|eng":                 false,
		"language|DE|FR|IT":                    false,
		"canton|BE|GE|LU|SG|ZH|VD":             false,
		"airport|FRA|AMS|LHR|MAD|SIN":          false,
	} {
		label, values, _ := strings.Cut(labelAndValues, "|")
		script := fmt.Sprintf("!!module.countryLabel(%q.split('|').map((value) => ({%s: value})), [%[2]q], countryOf)", values, label)
		require.Equal(t, strconv.FormatBool(want), b.compute("countries.js", fmt.Sprintf(reader, script)), labelAndValues)
	}
}

func TestTheMapsScaleSuitsItsValues(t *testing.T) {
	t.Parallel()
	b := openBrowser(t)
	b.open(serve(t).url)
	for values, legend := range map[string]string{
		"":              "",
		"0, 0":          "0",
		"5, 5":          "Above 0",
		"61, 72, 84":    "Under 65|65 to 70|70 to 75|75 to 80|80 or more",
		"0.11, 0.35":    "Under 0.15|0.15 to 0.2|0.2 to 0.25|0.25 to 0.3|0.3 to 0.35|0.35 or more",
		"2, 5, 400":     "Under 3|3 to 10|10 to 30|30 to 100|100 to 300|300 or more",
		"-7, 0, 12, 22": "-10 to -5|-5 to 0|0|Under 5|5 to 10|10 to 15|15 to 20|20 or more",
	} {
		function := "({shadesFor, rangeOf}) => shadesFor([" + values + "]).map((shade) => rangeOf(shade, String)).join('|')"
		require.Equal(t, legend, b.compute("shades.js", function), values)
	}
}

func TestEveryCountryOfTheCovidFilesIsOnTheMap(t *testing.T) {
	t.Parallel()
	folder := shared.Path(t, "data/covid")
	b, s := openBrowser(t), serve(t)
	for _, metric := range []string{"confirmed", "deaths", "recovered"} {
		file, err := os.ReadFile(folder + "/time_series_covid19_" + metric + "_global.csv")
		require.NoError(t, err)
		rows, err := csv.NewReader(strings.NewReader(string(file))).ReadAll()
		require.NoError(t, err)
		places := map[string]bool{}
		var samples []almanac.Sample
		for _, row := range rows[1:] {
			places[row[1]] = true
			value, err := strconv.ParseFloat(row[len(row)-1], 64)
			require.NoError(t, err)
			labels := map[string]string{"province_state": row[0], "country_region": row[1]}
			samples = append(samples, almanac.Sample{Metric: metric, Labels: labels, Time: time.Date(2020, 4, 7, 0, 0, 0, 0, time.UTC), Value: value})
		}
		require.NoError(t, s.db.Append(t.Context(), samples...))

		b.open(s.url + "/#/metric?metric=" + metric)
		b.sees(".unmapped", "Not on the map: Diamond Princess · MS Zaandam.")
		require.Equal(t, strconv.Itoa(len(places)-2), b.eval("document.querySelectorAll('.world a').length"))
	}
}
