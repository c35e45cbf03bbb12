package mqtt

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCommandsAndDescriptionsAreNotReadings(t *testing.T) {
	for _, topic := range []string{
		"zigbee2mqtt/bridge/info", "zigbee2mqtt/bridge/health", "z2m/bridge/response/permit_join", "zigbee2mqtt/hall/lamp/set",
		"zigbee2mqtt/lamp/set/brightness", "zigbee2mqtt/lamp/get", "homeassistant/sensor/0x12/temperature/config", "cmnd/shed/POWER",
		"tasmota/discovery/AB12/sensors", "porch/switch/lamp/command", "shellyplus1-ab12/command/switch:0", "shellyplus1-ab12/rpc",
		"rtl_433/pi/devices/Acurite-Tower/A/1234/id", "rtl_433/pi/devices/Acurite-Tower/A/1234/time",
	} {
		require.True(t, isControl(topic), topic)
	}
	for _, topic := range []string{"river/bridge/level", "river/bridge", "zigbee2mqtt/sunset", "set", "", "/", "$SYS/broker/clients/total"} {
		require.False(t, isControl(topic), topic)
	}
}

func TestFilters(t *testing.T) {
	for _, c := range []struct {
		filter, topic string
		want          bool
	}{
		{"a/#", "a", true}, {"a/#", "a/b/c", true}, {"a/+", "a/", true}, {"a/+", "a", false}, {"a/+", "a/b/c", false},
		{"+/+", "/a", true}, {"a", "A", false}, {"#", "$SYS/x", false}, {"$SYS/#", "$SYS/x", true}, {"$share/g/a/+", "a/b", true},
	} {
		require.NoError(t, CheckFilter(c.filter))
		require.Equal(t, c.want, covers(c.filter, c.topic), "%+v", c)
	}
	for _, filter := range []string{"", "a/#/b", "a#", "a+/b", "a\x00", "\xff", "$share/g"} {
		require.Error(t, CheckFilter(filter), filter)
	}
	require.Equal(t, []string{"a/#", "b/+"}, widest([]string{"a/b", "a/+", "a/#", "a/c", "b/+", "b/+"}))
}
