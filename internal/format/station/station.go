// Package station reads the reports that weather stations upload: those of Ecowitt and
// Ambient Weather consoles, and Weather Underground's protocol.
//
// All three are forms such as tempf=70.3&humidity=32, in imperial units. Known keys become
// metrics in metric units, and other numbers keep their keys. No secret of a report is
// part of a [Report] or of an error.
package station

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// maxKeys is more than an Ecowitt gateway sends with a sensor on every channel.
	maxKeys = 500
	// maxKeyBytes is about three times the longest known key.
	maxKeyBytes = 64
	// MaxBytes is the longest report. It has room for maxKeys of the longest keys.
	MaxBytes = 64 << 10
	// missing is Weather Underground's marker for a sensor that has no reading.
	missing = -9999
	prefix  = "weather_"
)

// Report is one upload.
type Report struct {
	// Station is the parameter station, or else the ID, or else a digest of the PASSKEY.
	Station string
	// Time is that of the station's clock. It is zero if the report gives none, or "now".
	Time time.Time
	// BadTime is set if the report gives a time that cannot be read.
	BadTime  bool
	Readings []Reading
	// Missing counts the markers that stood in place of a reading.
	Missing int
	// Faults has an error for each reading that was left out for any other reason.
	Faults []error
}

// Reading is a finite value. No two of a report have the same Metric and Sensor.
type Reading struct {
	Metric string
	Sensor string // empty for the main outdoor sensor
	Help   string // empty for an unknown key
	Value  float64
}

// settings are the keys that describe a report or its sender, and are no readings.
var settings = []string{
	"station", "id", "mac", "imei", "u", "p", "dateutc", "action", "realtime", "rtfreq",
	"stationtype", "softwaretype", "model", "freq",
}

// secretKey matches keys whose values may be secrets, even if they look like numbers.
var secretKey = regexp.MustCompile(`pass|key|token|secret|auth|pwd?$`)

// Parse reads a report. The token, if it is not empty, is kept out of the result even where
// it was typed in place of the station's name.
func Parse(form, token string) (Report, error) {
	if len(form) > MaxBytes {
		return Report{}, fmt.Errorf("a station's report is over the limit of %d KiB", MaxBytes>>10)
	}
	values := map[string]string{}
	var keys []string
	for key, value := range fields(form) {
		if _, repeated := values[key]; repeated {
			continue
		}
		if len(keys) == maxKeys {
			return Report{}, fmt.Errorf("a station's report is over the limit of %d keys", maxKeys)
		}
		keys = append(keys, key)
		values[key] = unescape(value)
	}
	report := Report{Station: nameOf(values, token)}
	report.Time, report.BadTime = parseTime(values["dateutc"])
	ambient := strings.HasPrefix(values["stationtype"], "AMBWeather")
	for _, key := range keys {
		if !slices.Contains(settings, key) && !secretKey.MatchString(key) {
			report.add(key, values[key], ambient)
		}
	}
	return report, nil
}

// Passwords returns what the form's PASSWORD may mean: senders differ in whether they escape it.
func Passwords(form string) []string {
	for key, value := range fields(form) {
		if key == "password" {
			return []string{value, unescape(value)}
		}
	}
	return nil
}

// firstKeys puts a separator before the keys with which consoles start, as some append
// their form to the path that the owner typed with nothing in between.
var firstKeys = strings.NewReplacer("stationtype=", "&stationtype=", "PASSKEY=", "&PASSKEY=")

// fields yields each key in lower case, with its value still escaped.
func fields(form string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for field := range strings.SplitSeq(firstKeys.Replace(form), "&") {
			key, value, found := strings.Cut(strings.Trim(field, "? \t\r\n\x00"), "=")
			if found && key != "" && !yield(strings.ToLower(unescape(key)), value) {
				return
			}
		}
	}
}

// unescape leaves text that is not properly escaped as it is.
func unescape(text string) string {
	plain, err := url.QueryUnescape(text)
	if err != nil {
		return text
	}
	return strings.TrimSpace(plain)
}

func nameOf(values map[string]string, token string) string {
	for _, name := range []string{values["station"], values["id"]} {
		if name == "" {
			continue
		}
		// An equals sign shows that another field, perhaps a secret, ran into this one.
		name, _, _ = strings.Cut(name, "=")
		if name == "" || name == token || name == values["passkey"] {
			return digest(name)
		}
		return strings.ToValidUTF8(name, "\ufffd")
	}
	for _, key := range []string{values["passkey"], values["mac"]} {
		if key != "" {
			return digest(key)
		}
	}
	return "unnamed"
}

// digest names a station by its key. Among 100 stations, two share a name with a chance of
// one in a million. Series are named by it, so it must never change.
func digest(key string) string {
	sum := sha256.Sum256([]byte("almanac station " + strings.ToUpper(key)))
	return fmt.Sprintf("%x", sum[:4])
}

// parseTime takes numbers with or without leading zeros, and Unix seconds or milliseconds.
func parseTime(text string) (t time.Time, bad bool) {
	if text == "" || strings.EqualFold(text, "now") {
		return time.Time{}, false
	}
	for _, layout := range []string{"2006-1-2 15:4:5", "2006-1-2+15:4:5", "2006-1-2T15:4:5", "2006-1-2 15:4", time.RFC3339} {
		t, err := time.Parse(layout, text)
		if err == nil {
			return t, false
		}
	}
	n, err := strconv.ParseInt(text, 10, 64)
	switch {
	case err == nil && len(text) == len("1800000000"):
		return time.Unix(n, 0).UTC(), false
	case err == nil && len(text) == len("1800000000000"):
		return time.UnixMilli(n).UTC(), false
	}
	return time.Time{}, true
}

var notInName = regexp.MustCompile(`[^a-z0-9_]`)

func (r *Report) add(key, text string, ambient bool) {
	q, sensor, known := lookUp(key, ambient)
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil && !known:
		return // text, such as a firmware's version
	case err != nil && strings.ContainsAny(text, "0123456789"):
		r.Faults = append(r.Faults, fmt.Errorf("the value of %s is not a number; write it like 70.3", key))
		return
	case err != nil, value == missing, math.IsNaN(value), math.IsInf(value, 0), known && !q.unit.possible(value):
		r.Missing++
		return
	case len(key) > maxKeyBytes:
		r.Faults = append(r.Faults, fmt.Errorf("a key is over the limit of %d bytes", maxKeyBytes))
		return
	}
	// Of two keys for one quantity, such as baromin and baromrelin, the second keeps its own name.
	if known && r.put(Reading{prefix + q.name + q.unit.suffix, sensor, q.help, q.unit.toMetric(value)}) {
		return
	}
	name := prefix + notInName.ReplaceAllString(key, "_")
	if !r.put(Reading{Metric: name, Value: value}) {
		r.Faults = append(r.Faults, fmt.Errorf("two keys would both be stored as %s; rename one", name))
	}
}

// put adds a reading unless its series has one.
func (r *Report) put(reading Reading) bool {
	taken := slices.ContainsFunc(r.Readings, func(other Reading) bool {
		return other.Metric == reading.Metric && other.Sensor == reading.Sensor
	})
	if !taken {
		r.Readings = append(r.Readings, reading)
	}
	return !taken
}
