package mqtt

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/prometheus/prometheus/model/labels"
)

// The limits of a payload leave room above the largest that devices are known to send: the
// record of a weather station or the full status of an energy meter, at a few kilobytes.
const (
	maxPayloadBytes = 64 << 10
	maxDepth        = 8
	maxFields       = 256
	maxNameBytes    = 256
)

// bareField names the one field of a payload that is not a JSON object.
const bareField = "value"

var (
	// deviceKeys, at the top of an object, say which device sent it. The first four are
	// rtl_433's, and the others are common in firmware that people write themselves.
	deviceKeys = []string{"model", "subtype", "id", "channel", "device", "device_id", "sensor_id", "mac"}
	// timeKeys may say when it was measured. WeeWX has dateTime, and Shelly ts within params.
	timeKeys = []string{"time", "timestamp", "ts", "date_time", "datetime", "epoch", "params_ts", lastSeenKey}

	decimal = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)
)

// lastSeenKey is when Zigbee2MQTT last heard from a device. It publishes the same time again
// with a state that it has changed itself, as when a motion sensor's occupancy runs out.
const lastSeenKey = "last_seen"

// field is one number of a payload, with its name in lower snake case.
type field struct {
	name  string
	value float64
}

// payload is what one message says.
type payload struct {
	fields  []field
	device  []labels.Label
	time    time.Time // zero unless it states one with a zone, or as an epoch
	timeKey string
	omitted *skip // why some fields were left out
}

// parsePayload reads a JSON object, or one bare value. Text and nulls are passed over.
func parsePayload(data []byte) (payload, *skip) {
	if len(data) > maxPayloadBytes {
		return payload{}, &skip{tooLarge, fmt.Errorf("the payload has %d bytes, and the limit is %d", len(data), maxPayloadBytes)}
	}
	// Firmware in C often sends the zero that ends its string.
	data = bytes.Trim(data, " \t\r\n\x00\ufeff")
	if !bytes.HasPrefix(data, []byte("{")) {
		value, ok := parseValue(strings.Trim(string(data), `"`))
		if !ok {
			return payload{}, &skip{reason: noNumber}
		}
		return payload{fields: []field{{bareField, value}}}, nil
	}
	// The decoder's tokens alone would let text after the object pass.
	var whole json.RawMessage
	if err := json.Unmarshal(data, &whole); err != nil {
		return payload{}, &skip{malformed, fmt.Errorf("the payload is not JSON: %w", err)}
	}
	p := objectParser{decoder: json.NewDecoder(bytes.NewReader(data)), names: map[string]bool{}}
	p.decoder.UseNumber()
	if skipped := p.readValue("", "", 0); skipped != nil {
		return payload{}, skipped
	}
	if len(p.fields) == 0 && p.omitted == nil {
		return payload{}, &skip{reason: noNumber}
	}
	return p.payload, nil
}

// parseValue reads a finite decimal number, or a word for on or off.
func parseValue(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	switch strings.ToLower(text) {
	case "true", "on":
		return 1, true
	case "false", "off":
		return 0, true
	}
	if !decimal.MatchString(text) {
		return 0, false
	}
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil
}

// objectParser flattens a JSON object into a payload.
type objectParser struct {
	payload
	decoder *json.Decoder
	names   map[string]bool // of the fields and labels so far
}

// readValue reads the next value, which lies under key in the object or array named parent,
// within depth of them.
func (p *objectParser) readValue(parent, key string, depth int) *skip {
	name := strings.Trim(parent+"_"+key, "_")
	if len(name) > maxNameBytes {
		return &skip{tooLarge, fmt.Errorf("the name %.40q is longer than the limit of %d bytes", name, maxNameBytes)}
	}
	token, err := p.decoder.Token()
	if err != nil {
		return &skip{malformed, err}
	}
	switch token := token.(type) {
	case json.Delim:
		return p.readMembers(name, token == '{', depth+1)
	case json.Number:
		p.add(name, key, token.String(), depth)
	case string:
		p.add(name, key, token, depth)
	case bool:
		p.add(name, key, strconv.FormatBool(token), depth)
	}
	return nil
}

// readMembers reads the rest of an object or an array. An array's keys count from 0.
func (p *objectParser) readMembers(name string, isObject bool, depth int) *skip {
	if depth > maxDepth {
		return &skip{tooLarge, fmt.Errorf("%q is nested deeper than the limit of %d levels", name, maxDepth)}
	}
	for i := 0; p.decoder.More(); i++ {
		key := strconv.Itoa(i)
		if isObject {
			token, err := p.decoder.Token()
			if err != nil {
				return &skip{malformed, err}
			}
			key = snakeCase(fmt.Sprint(token))
		}
		if skipped := p.readValue(name, key, depth); skipped != nil {
			return skipped
		}
	}
	if _, err := p.decoder.Token(); err != nil {
		return &skip{malformed, err}
	}
	return nil
}

// add takes a scalar as a label, as the time or as a field.
func (p *objectParser) add(name, key, text string, depth int) {
	if depth == 1 && slices.Contains(deviceKeys, name) {
		if text != "" && !p.names[name] {
			p.names[name] = true
			p.device = append(p.device, labels.Label{Name: name, Value: text})
		}
		return
	}
	if key == "id" {
		return // a probe's serial number or a relay's index, which the name of its object tells too
	}
	if slices.Contains(timeKeys, name) {
		stated, ok := parseTime(text)
		if ok && p.time.IsZero() {
			p.time = stated
			p.timeKey = name
		}
		if ok {
			return
		}
	}
	value, ok := parseValue(text)
	switch {
	case !ok:
	case name == "":
		p.omitted = &skip{malformed, fmt.Errorf("the key of the value %g has no letter or digit", value)}
	case p.names[name]:
		p.omitted = &skip{malformed, fmt.Errorf("two keys are both named %q; the first is stored", name)}
	case len(p.fields) == maxFields:
		p.omitted = tooManyFields
	default:
		p.names[name] = true
		p.fields = append(p.fields, field{name, value})
	}
}

// snakeCase makes outTemp_C into out_temp_c, UVIndex into uv_index, and PM2.5 into pm2_5.
func snakeCase(key string) string {
	var name strings.Builder
	runes := []rune(key)
	for i, r := range runes {
		if !isInWord(r) {
			continue
		}
		if name.Len() > 0 && startsWord(runes[i-1], runes[i:]) {
			name.WriteByte('_')
		}
		name.WriteRune(unicode.ToLower(r))
	}
	return name.String()
}

// startsWord reports whether rest, which follows previous, starts a new word. After a capital
// or a digit that takes a capital and two small letters, so DS18B20 and MHz stay whole.
func startsWord(previous rune, rest []rune) bool {
	switch {
	case !isInWord(previous):
		return true
	case !unicode.IsUpper(rest[0]):
		return false
	case unicode.IsLower(previous):
		return true
	}
	return len(rest) > 2 && unicode.IsLower(rest[1]) && unicode.IsLower(rest[2])
}

func isInWord(r rune) bool { return unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) }
