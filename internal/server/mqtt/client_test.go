package mqtt

import (
	"context"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/mqtttest"
	"github.com/almanac/almanac/store"
)

func eventually(t *testing.T, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, 30*time.Second, 5*time.Millisecond)
}

// start runs a client until stop is called or the test ends.
func start(t *testing.T, c *Client) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { c.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func awaitConnected(t *testing.T, c *Client, want float64) {
	t.Helper()
	eventually(t, func() bool { return testutil.ToFloat64(c.connected) == want })
}

func awaitHandled(t *testing.T, c *Client, count float64) {
	t.Helper()
	eventually(t, func() bool { return testutil.ToFloat64(c.handled) >= count })
}

func (d *database) awaitLog(text string) {
	d.t.Helper()
	eventually(d.t, func() bool { return strings.Contains(d.logged(), text) })
}

// subscribe returns a running client that has subscribed.
func (d *database) subscribe(broker *mqtttest.Broker, filters ...string) (c *Client, stop func()) {
	d.t.Helper()
	c = d.client(&Broker{address: broker.Address}, filters...)
	stop = start(d.t, c)
	awaitConnected(d.t, c, 1)
	return c, stop
}

func TestReadingsAreStoredAndTheRestIsCounted(t *testing.T) {
	broker := mqtttest.Start(t)
	db := openDatabase(t, store.Options{})
	broker.Retain("porch", "1")
	c, _ := db.subscribe(broker, "#", "porch")
	broker.Publish("zigbee2mqtt/lamp/set", `{"state":"ON"}`)
	broker.Publish("porch", "None", "{", strings.Repeat("1", maxPayloadBytes+1))
	broker.Retain("porch", "2")
	broker.Publish("rtl_433/pi/events", `{"model":"A","id":1,"rain_mm":3}`, `{"model":"A","id":2,"rain_mm":4}`)
	awaitHandled(t, c, 8)
	require.Equal(t, []float64{2}, db.values("value", "porch"), "a live message counts even if it is to be retained")
	require.Equal(t, []float64{3}, db.values("rain_mm", "rtl_433/pi/events", "model", "A", "id", "1"))
	require.Equal(t, []float64{4}, db.values("rain_mm", "rtl_433/pi/events", "model", "A", "id", "2"))
	for _, r := range []reason{retained, control, noNumber, malformed, tooLarge} {
		require.Equal(t, 1, skipped(c, r), r)
	}
	eventually(t, func() bool { return strings.Count(broker.Log(), "Received PUBACK from "+c.clientID) == 8 })
}

func TestMessagesWaitWhileEitherSideRestarts(t *testing.T) {
	broker := mqtttest.Start(t)
	db := openDatabase(t, store.Options{})
	payloads, want := counting(1002)
	broker.Stop()
	c := db.client(&Broker{address: broker.Address}, "a")
	stop := start(t, c)
	db.awaitLog("connection refused")
	broker.Resume()
	awaitConnected(t, c, 1)
	broker.Publish("a", payloads[0])
	awaitHandled(t, c, 1)
	stop()
	eventually(t, func() bool { return strings.Contains(broker.Log(), "Received DISCONNECT from "+c.clientID) })

	broker.Publish("a", payloads[1:1001]...)
	broker.Stop()
	broker.Resume()
	c, _ = db.subscribe(broker, "a")
	awaitHandled(t, c, 1000)

	broker.Stop()
	awaitConnected(t, c, 0)
	broker.Forget()
	broker.Resume()
	awaitConnected(t, c, 1)
	broker.Publish("a", payloads[1001])
	awaitHandled(t, c, 1001)
	require.Equal(t, want, db.values("value", "a"))
}

func TestADroppedFilterIsGivenUp(t *testing.T) {
	broker := mqtttest.Start(t)
	db := openDatabase(t, store.Options{})
	_, stop := db.subscribe(broker, "old/#", "kept")
	stop()
	broker.Publish("old/a", "1")
	c, _ := db.subscribe(broker, "kept")
	broker.Publish("old/a", "2")
	broker.Publish("kept", "3")
	eventually(t, func() bool { return len(db.values("value", "kept")) == 1 })
	awaitHandled(t, c, 2)
	require.Empty(t, db.values("value", "old/a"))
	require.Equal(t, 1, skipped(c, unsubscribed), "only the message that was already queued came")
}

func TestTLSAndLogin(t *testing.T) {
	dir := t.TempDir()
	broker := mqtttest.Start(t, mqtttest.TLS(t, dir), "require_certificate true", mqtttest.Login(t, "me", "right-secret"))
	const trust = "tls_config: {ca_file: ca.pem, cert_file: client.pem, key_file: client.key}\n"
	for _, test := range []struct{ scheme, file, want string }{
		{"mqtts://", trust + "username: me\npassword: right-secret", "subscribed"},
		{"ssl://me:right-secret@", trust, "subscribed"},
		{"mqtts://me:wrong-secret@", trust, "refused the login"},
		{"mqtts://", trust, "refused the login"},
		{"mqtts://me:right-secret@", "", "ca_file under tls_config"},
		{"mqtts://me:right-secret@", "tls_config: {ca_file: ca.pem}", "certificate"},
		{"mqtt://me:right-secret@", "", "needs mqtts://"},
	} {
		t.Run(test.want, func(t *testing.T) {
			address, err := configure(t, test.scheme+broker.Address, dir, test.file)
			require.NoError(t, err)
			db := openDatabase(t, store.Options{})
			start(t, db.client(address, "a"))
			db.awaitLog(test.want)
			if test.want == "subscribed" {
				broker.Publish("a", "7")
				eventually(t, func() bool { return len(db.values("value", "a")) == 1 })
			}
			require.NotContains(t, db.logged(), "secret")
		})
	}
}

// accept runs a client against a socket of the test's, and returns that once it has the CONNECT.
func accept(t *testing.T, db *database) (socket net.Conn, stop func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	stop = start(t, db.client(&Broker{address: listener.Addr().String()}, "private/#"))
	socket, err = listener.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { socket.Close() })
	_, err = packets.ReadPacket(socket)
	require.NoError(t, err)
	return socket, stop
}

// Mosquitto's access file grants every subscription and then withholds the messages, so the test plays the broker.
func TestARefusedSubscriptionIsLogged(t *testing.T) {
	db := openDatabase(t, store.Options{})
	socket, _ := accept(t, db)
	require.NoError(t, packets.NewControlPacket(packets.Connack).Write(socket))
	request, err := packets.ReadPacket(socket)
	require.NoError(t, err)
	answer := packets.NewControlPacket(packets.Suback).(*packets.SubackPacket)
	answer.MessageID = request.Details().MessageID
	answer.ReturnCodes = []byte{subscriptionRefused}
	require.NoError(t, answer.Write(socket))
	db.awaitLog("refused every subscription")
	require.Regexp(t, `refused a subscription.*filter=private/#`, db.logged())
}

func TestStoppingHangsUpOnASilentBroker(t *testing.T) {
	db := openDatabase(t, store.Options{})
	socket, stop := accept(t, db)
	stop()
	_, err := packets.ReadPacket(socket)
	require.Error(t, err)
	require.Empty(t, db.logged())
}

// stalledStore commits nothing until it is told to go on.
type stalledStore struct {
	Store
	goOn chan struct{}
}

func (s stalledStore) Appender(ctx context.Context) storage.Appender {
	select {
	case <-s.goOn:
	case <-ctx.Done():
	}
	return s.Store.Appender(ctx)
}

func TestAConnectionLostDuringACommitLosesNothing(t *testing.T) {
	broker := mqtttest.Start(t, "allow_anonymous true", "max_inflight_messages 0")
	db := openDatabase(t, store.Options{})
	c := db.client(&Broker{address: broker.Address}, "a")
	stalled := stalledStore{db, make(chan struct{})}
	c.writer.store = stalled
	start(t, c)
	awaitConnected(t, c, 1)
	payloads, want := counting(3 * maxBatch)
	broker.Publish("a", payloads...)
	broker.Stop()
	broker.Resume()
	close(stalled.goOn)
	eventually(t, func() bool { return strings.Count(broker.Log(), "Received PUBACK from "+c.clientID) == len(want) })
	values := db.values("value", "a")
	require.Equal(t, want, values[len(values)-len(want):], "all came again, after those that were never acknowledged")
}
