package mqtt

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
)

// deviceMessages have the shapes that the devices send, with made-up values. A time is the
// same instant in each, written in the device's way.
var deviceMessages = []struct {
	device, topic, payload string
	want                   string
}{
	{
		"Zigbee2MQTT", "zigbee2mqtt/garden/north",
		`{"battery":87,"contact":false,"linkquality":120,"state":"ON","temperature":-1.5,"action":null,"update":{"state":"idle"}}`,
		`battery=87 contact=0 linkquality=120 state=1 temperature=-1.5`,
	},
	{"Zigbee2MQTT, last_seen ISO_8601", "zigbee2mqtt/a", `{"humidity":40,"last_seen":"2026-01-04T14:34:26.000Z"}`, `humidity=40 timed`},
	{"Zigbee2MQTT, last_seen epoch", "zigbee2mqtt/a", `{"humidity":40,"last_seen":1767537266000}`, `humidity=40 timed`},
	{
		"Tasmota", "tele/shed/SENSOR",
		`{"Time":"2026-01-04T15:34:26","DS18B20-1":{"Id":"011441234567","Temperature":3.1},"ENERGY":{"TotalStartTime":"2025-01-01T00:00:00","ApparentPower":[5,7]},"TempUnit":"C"}`,
		`ds18b20_1_temperature=3.1 energy_apparent_power_0=5 energy_apparent_power_1=7`,
	},
	{"Tasmota, SetOption52", "tele/shed/SENSOR", `{"Time":"2026-01-04T15:34:26+01:00","SDS0X1":{"PM2.5":8}}`, `sds0x1_pm2_5=8 timed`},
	{"Tasmota's relay", "stat/shed/POWER", `OFF`, `value=0`},
	{"ESPHome", "porch/sensor/temperature/state", `21.50`, `value=21.5`},
	{"ESPHome's binary sensor", "porch/binary_sensor/door/state", `ON`, `value=1`},
	{
		"rtl_433", "rtl_433/pi/events",
		`{"time":"2026-01-04 15:34:26","model":"Acurite-Tower","id":1234,"channel":"A","battery_ok":1,"temperature_C":2.5,"mic":"CHECKSUM"}`,
		`battery_ok=1 temperature_c=2.5 {channel="A", id="1234", model="Acurite-Tower"}`,
	},
	{"rtl_433, time:iso:tz", "rtl_433/pi/events", `{"time":"2026-01-04T09:34:26-0500","model":"X","channel":1,"rain_mm":0}`, `rain_mm=0 {channel="1", model="X"} timed`},
	{"rtl_433, time:unix", "rtl_433/pi/events", `{"time":"1767537266","model":"X","humidity":50}`, `humidity=50 {model="X"} timed`},
	{"rtl_433, a topic a field", "rtl_433/pi/devices/Acurite-Tower/A/1234/temperature_C", `2.5`, `value=2.5`},
	{"Shelly, first generation", "shellies/shellyht-AB12/sensor/temperature", `22.38`, `value=22.38`},
	{
		"Shelly", "shellyplus1-ab12/events/rpc",
		`{"src":"shellyplus1-ab12","method":"NotifyStatus","params":{"ts":1767537266.00,"switch:0":{"id":0,"output":true},"temperature:0":{"tC":22.5}}}`,
		`params_switch_0_output=1 params_temperature_0_t_c=22.5 timed`,
	},
	{"mqtt_statestream", "homeassistant/binary_sensor/door/state", `off`, `value=0`},
	{"mqtt_statestream's attribute", "homeassistant/weather/home/pressure", `"1013.2"`, `value=1013.2`},
	{"weewx-mqtt", "weather/loop", `{"dateTime": "1767537266.0", "outTemp_C": "3.5", "windDir": "None", "UV": "0.0"}`, `out_temp_c=3.5 uv=0 timed`},
	{"a string in C", "home/attic", "\ufeff +1.5e1\r\n\x00", `value=15`},
	{"abbreviations", "home/attic", `{"UVIndex":1,"CO2Level":2,"cpuMHz":3}`, `uv_index=1 co2_level=2 cpu_mhz=3`},
	{"an uptime", "home/attic", `{"ts":5000,"Größe":1}`, `ts=5000 größe=1`},
}

func TestWhatDevicesSend(t *testing.T) {
	for _, m := range deviceMessages {
		t.Run(m.device, func(t *testing.T) {
			require.False(t, isControl(m.topic))
			p, skipped := parsePayload([]byte(m.payload))
			require.Nil(t, skipped)
			require.Nil(t, p.omitted)
			var got []string
			for _, f := range p.fields {
				got = append(got, fmt.Sprintf("%s=%g", f.name, f.value))
			}
			if p.device != nil {
				got = append(got, labels.New(p.device...).String())
			}
			if !p.time.IsZero() {
				require.Equal(t, "2026-01-04 14:34:26", p.time.UTC().Format(time.DateTime))
				got = append(got, "timed")
			}
			require.Equal(t, m.want, strings.Join(got, " "))
		})
	}
}

func nested(depth int) string {
	return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth)
}

func TestPayloadsWithoutReadings(t *testing.T) {
	for want, payloads := range map[reason][]string{
		noNumber:  {"", "None", "nan", "inf", "1e999", "0x10", "1_0", "21,5", "online", "unavailable", "[1]", "{}", `{"state":"online"}`, `{"id":3}`, "\xff\xd8"},
		malformed: {`{"a":1`, `{"a":1}{"a":2}`, `{a:1}`, `{"a":nan}`},
		tooLarge:  {strings.Repeat(" ", maxPayloadBytes) + "1", nested(maxDepth + 1), `{"` + strings.Repeat("a", maxNameBytes+1) + `":1}`},
	} {
		for _, text := range payloads {
			_, skipped := parsePayload([]byte(text))
			require.NotNil(t, skipped, "%.50q", text)
			require.Equal(t, want, skipped.reason, "%.50q", text)
		}
	}
	_, skipped := parsePayload([]byte(nested(maxDepth)))
	require.Nil(t, skipped)
}

func TestFieldsThatAreLeftOutAreReported(t *testing.T) {
	p, _ := parsePayload([]byte(`{"a_b":1,"a":{"b":2},"c":3}`))
	require.Equal(t, []field{{"a_b", 1}, {"c", 3}}, p.fields)
	require.ErrorContains(t, p.omitted.cause, `both named "a_b"`)

	p, _ = parsePayload([]byte(`{"a":[` + strings.Repeat("1,", maxFields) + `1]}`))
	require.Len(t, p.fields, maxFields)
	require.Equal(t, fieldLimit, p.omitted.reason)
}

func FuzzParsePayload(f *testing.F) {
	for _, m := range deviceMessages {
		f.Add([]byte(m.payload))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, skipped := parsePayload(data)
		require.Equal(t, skipped != nil, len(p.fields) == 0 && p.omitted == nil, "a payload is read or counted")
		require.LessOrEqual(t, len(p.fields), maxFields)
		names := map[string]bool{"": true, topicLabel + "=": true}
		for _, field := range p.fields {
			require.False(t, names[field.name], field.name)
			names[field.name] = true
			require.True(t, utf8.ValidString(field.name) && len(field.name) <= maxNameBytes, field.name)
			require.False(t, math.IsNaN(field.value) || math.IsInf(field.value, 0))
		}
		for _, label := range p.device {
			require.False(t, names[label.Name+"="], label.Name)
			names[label.Name+"="] = true
			require.True(t, utf8.ValidString(label.Value))
		}
	})
}
