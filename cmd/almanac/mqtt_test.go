package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/mqtttest"
	"github.com/almanac/almanac/store"
)

func TestMQTTFlagsAreChecked(t *testing.T) {
	db := "--db=" + newPath(t)
	const broker, topic = "--mqtt=mqtt://me:secret@127.0.0.1:0", "--mqtt-topic=a"
	for want, flags := range map[string][]string{
		"need the address of a broker": {db, topic},
		"needs topics":                 {db, broker},
		"name one with --db FILE":      {"--upstream=http://127.0.0.1:0", broker, topic},
		`"a/#/b": # must come last`:    {db, broker, "--mqtt-topic=a/#/b"},
		"write it like mqtt://HOST":    {db, "--mqtt=me:secret@127.0.0.1", topic},
		"cannot read line 1":           {db, broker, topic, "--mqtt-config=" + writeFile(t, "mqtt.yml", "secret")},
	} {
		message := fail(t, append([]string{"serve", "--listen", anyPort}, flags...)...)
		require.Contains(t, message, want)
		require.NotContains(t, message, "secret")
	}
}

func TestMQTTReadingsCanBeQueried(t *testing.T) {
	broker := mqtttest.Start(t, mqtttest.Login(t, "me", "secret"))
	output, _ := start(t, "serve", "--db", newPath(t), "--listen", anyPort, "--mqtt", "mqtt://"+broker.Address,
		"--mqtt-topic", "zigbee2mqtt/#", "--mqtt-config", writeFile(t, "mqtt.yml", "username: me\npassword: secret\n"))
	url := output.await(t, urlPattern)
	output.await(t, "subscribed to the MQTT broker")
	broker.Publish("zigbee2mqtt/garden", `{"temperature":-1.5}`)
	awaitAcknowledgements(t, broker, 1)
	result, _ := succeed(t, "query", "--url", url, `mqtt_temperature{topic="zigbee2mqtt/garden"}`)
	require.Contains(t, result, "-1.5")
	require.NotContains(t, output.String(), "secret")
}

func acknowledgements(broker *mqtttest.Broker) int {
	return strings.Count(broker.Log(), "Received PUBACK from almanac")
}

func awaitAcknowledgements(t *testing.T, broker *mqtttest.Broker, count int) {
	t.Helper()
	require.Eventually(t, func() bool { return acknowledgements(broker) >= count }, time.Minute, time.Millisecond)
}

func TestAKilledServerLosesNoMQTTMessage(t *testing.T) {
	broker := mqtttest.Start(t)
	path := newPath(t)
	args := []string{"serve", "--db", path, "--listen", anyPort, "--mqtt", "mqtt://" + broker.Address, "--mqtt-topic", "meter"}
	output, stop := start(t, args...)
	output.await(t, "subscribed to the MQTT broker")
	stop()

	// More than a burst may run ahead of the clock, so that however fast the disk, some remain at each kill.
	const count = 7000
	var payloads []string
	for i := range count {
		payloads = append(payloads, fmt.Sprint(i))
	}
	broker.Publish("meter", payloads...)
	for range 3 {
		server := exec.CommandContext(t.Context(), os.Args[0], args...)
		server.Env = append(os.Environ(), asProgram+"=1")
		require.NoError(t, server.Start())
		awaitAcknowledgements(t, broker, min(count, acknowledgements(broker)+100))
		require.NoError(t, server.Process.Kill())
		require.Error(t, server.Wait())
	}
	_, stop = start(t, args...)
	awaitAcknowledgements(t, broker, count)
	stop()
	require.Contains(t, broker.Log(), "(d1, q1,", "messages were in flight at a kill, and were sent again")

	s, err := store.Open(path, store.Options{})
	require.NoError(t, err)
	defer s.Close()
	_, values, err := s.Floats(labels.FromStrings("__name__", "mqtt_value", "topic", "meter"), 0, math.MaxInt64, nil, nil)
	require.NoError(t, err)
	t.Logf("%d samples of %d messages", len(values), count)
	slices.Sort(values)
	require.Len(t, slices.Compact(values), count)
}
