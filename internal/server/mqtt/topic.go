package mqtt

import (
	"errors"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

// sharePrefix starts a shared subscription, $share/GROUP/FILTER.
const sharePrefix = "$share/"

// CheckFilter applies the rules of section 4.7 of MQTT 3.1.1. A broker answers a filter that
// breaks them by hanging up, without a reason.
func CheckFilter(filter string) error {
	if pattern(filter) == "" {
		return errors.New("the filter is empty")
	}
	if len(filter) > math.MaxUint16 || !utf8.ValidString(filter) || strings.ContainsRune(filter, 0) {
		return errors.New("a filter is UTF-8 text of less than 64 KiB")
	}
	levels := strings.Split(filter, "/")
	for i, level := range levels {
		if len(level) > 1 && strings.ContainsAny(level, "+#") {
			return errors.New("+ and # stand for whole levels, as in tele/+/SENSOR")
		}
		if level == "#" && i < len(levels)-1 {
			return errors.New("# must come last; + stands for one level, as in tele/+/SENSOR")
		}
	}
	return nil
}

// pattern returns the part of a filter that topics are matched against.
func pattern(filter string) string {
	shared, ok := strings.CutPrefix(filter, sharePrefix)
	if !ok {
		return filter
	}
	_, filter, _ = strings.Cut(shared, "/")
	return filter
}

// covers reports whether a filter matches a topic, or every topic of another filter.
func covers(filter, topic string) bool {
	wanted := strings.Split(pattern(filter), "/")
	levels := strings.Split(topic, "/")
	if strings.HasPrefix(topic, "$") && wanted[0] != levels[0] {
		return false // no wildcard matches the broker's own topics
	}
	for i, want := range wanted {
		switch {
		case want == "#":
			return true
		case i == len(levels) || levels[i] == "#":
			return false
		case want != "+" && want != levels[i]:
			return false
		}
	}
	return len(wanted) == len(levels)
}

// widest drops each filter that another covers, as a broker may send a copy for each that matches.
func widest(filters []string) []string {
	var kept []string
	for _, filter := range filters {
		if slices.ContainsFunc(kept, func(k string) bool { return covers(k, pattern(filter)) }) {
			continue
		}
		kept = slices.DeleteFunc(kept, func(k string) bool { return covers(filter, pattern(k)) })
		kept = append(kept, filter)
	}
	return kept
}

var (
	// commandLevels end a topic that tells a device what to do, or come before one last level:
	// Zigbee2MQTT's NAME/set and NAME/set/state, ESPHome's and Shelly's command.
	commandLevels = []string{"set", "get", "command"}
	// bridgeLevels follow "bridge" in Zigbee2MQTT's own topics, whatever its base topic is.
	bridgeLevels = []string{"info", "devices", "groups", "definitions", "extensions", "converters", "logging", "event", "request", "response"}
)

// isControl reports whether a topic carries commands or descriptions of devices. Their numbers
// are not readings.
func isControl(topic string) bool {
	levels := strings.Split(topic, "/")
	if len(levels) == 1 {
		return false
	}
	last := levels[len(levels)-1]
	parent := levels[len(levels)-2]
	bridge := slices.Index(levels[:len(levels)-1], "bridge")
	switch {
	case slices.Contains(commandLevels, last) || slices.Contains(commandLevels, parent):
		return true
	case slices.Contains(levels, "cmnd") || strings.HasPrefix(topic, "tasmota/discovery/"):
		return true
	case last == "config" || strings.HasPrefix(topic, "esphome/discover/"): // Home Assistant's discovery, and ESPHome's
		return true
	case last == "rpc": // Shelly's requests and answers; its readings go to events/rpc
		return parent != "events"
	case bridge > 0:
		return strings.HasPrefix(levels[bridge-1], "zigbee2mqtt") || slices.Contains(bridgeLevels, levels[bridge+1])
	case levels[0] == "rtl_433" && slices.Contains(levels, "devices"): // a topic for each field of an event
		return slices.Contains(deviceKeys, last) || slices.Contains(timeKeys, last)
	}
	return false
}
