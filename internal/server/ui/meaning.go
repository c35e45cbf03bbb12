package ui

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// meaning is what a metric's name says of its values.
type meaning struct {
	Title string `json:"title"` // such as "Wind speed"
	Unit  string `json:"unit"`  // such as "m/s", or empty if the name has none
	// Amount says that a total of several series means something, as for bytes or sales.
	// It does not for temperatures, and is not assumed for an unknown name.
	Amount bool `json:"amount"`
	Angle  bool `json:"angle"` // in degrees
	// isSupply marks what is left of something, such as a disk's free space.
	isSupply bool
}

// units are the suffixes of Prometheus's naming conventions and of almanac's station
// routes. Of two that overlap, the longer comes first.
var units = []struct {
	suffix, symbol string
	amount         bool
}{
	{"meters_per_second", "m/s", false}, {"millimeters_per_hour", "mm/h", false}, {"bytes_per_second", "B/s", true},
	{"watts_per_square_meter", "W/m²", false}, {"micrograms_per_cubic_meter", "µg/m³", false},
	{"celsius", "°C", false}, {"fahrenheit", "°F", false}, {"percent", "%", false}, {"degrees", "°", false},
	{"hectopascals", "hPa", false}, {"hpa", "hPa", false}, {"pascals", "Pa", false}, {"ppm", "ppm", false}, {"lux", "lx", false},
	{"millimeters", "mm", false}, {"mm", "mm", false}, {"kilometers", "km", false}, {"meters", "m", false}, {"mph", "mph", false},
	{"volts", "V", false}, {"amperes", "A", false}, {"hertz", "Hz", false}, {"milliseconds", "ms", false}, {"seconds", "s", false},
	{"bytes", "B", true}, {"watts", "W", true}, {"joules", "J", true}, {"kwh", "kWh", true}, {"liters", "L", true},
}

// A name with one of levelWords is no amount, whatever else it says: sales_price is not added up.
var (
	levelWords  = strings.Fields("ratio percent pct share rate price temp temperature avg average mean median min max index score per")
	amountWords = strings.Fields(`total count sum requests errors connections sessions users visits visitors views clicks messages
		sales sold orders revenue units quantity volume demand consumption energy cases confirmed deaths recovered tests`)
	supplyWords = strings.Fields("avail available free remaining")
	// sourcePrefixes say where a reading came from, which its card shows already.
	sourcePrefixes = []string{"weather_", "mqtt_", "node_"}
)

func meaningOf(metric string) meaning {
	// Home Assistant names a measurement after its unit: °C_value.
	if unit, ok := strings.CutSuffix(metric, "_value"); ok && isUnitSymbol(unit) {
		return meaning{Title: "Value", Unit: unit, Amount: unit == "W" || unit == "kWh", Angle: unit == "°"}
	}
	words := strings.FieldsFunc(strings.ToLower(metric), func(r rune) bool { return r == '_' || r == ':' || r == '.' })
	hasAny := func(list []string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(list, word) })
	}
	m := meaning{Amount: hasAny(amountWords), isSupply: hasAny(supplyWords)}
	name := strings.TrimSuffix(metric, "_total")
	for _, unit := range units {
		cut := len(name) - len(unit.suffix) - 1
		if cut > 0 && strings.EqualFold(name[cut:], "_"+unit.suffix) {
			name, m.Unit = name[:cut], unit.symbol
			m.Amount = unit.amount || strings.HasSuffix(metric, "_total")
			break
		}
	}
	m.Amount = m.Amount && !hasAny(levelWords)
	m.Angle = m.Unit == "°" && hasAny([]string{"direction", "dir", "bearing"})
	for _, prefix := range sourcePrefixes {
		if len(name) > len(prefix) {
			name = strings.TrimPrefix(name, prefix)
		}
	}
	first, size := utf8.DecodeRuneInString(name)
	if size > 0 {
		m.Title = string(unicode.ToUpper(first)) + strings.ReplaceAll(name[size:], "_", " ")
	}
	return m
}

func isUnitSymbol(text string) bool {
	for _, unit := range units {
		if unit.symbol == text {
			return true
		}
	}
	return strings.ContainsAny(text, "°/³")
}
