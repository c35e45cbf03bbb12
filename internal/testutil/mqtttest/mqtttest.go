// Package mqtttest runs a real Mosquitto on loopback for tests.
package mqtttest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

// Broker is a Mosquitto with two listeners. Clients under test use Address, which has the
// test's settings. Publish uses the other, which is open to all.
type Broker struct {
	Address string

	tb          testing.TB
	dir         string
	publishPort string
	process     *exec.Cmd // nil while it is stopped
}

// Start runs a broker until the test ends. Without settings, which are lines of mosquitto.conf,
// it needs no login. The test is skipped if Mosquitto is not installed.
func Start(tb testing.TB, settings ...string) *Broker {
	tb.Helper()
	if len(settings) == 0 {
		settings = []string{"allow_anonymous true"}
	}
	ports := freePorts(tb, 2)
	b := &Broker{Address: "127.0.0.1:" + ports[0], tb: tb, dir: tb.TempDir(), publishPort: ports[1]}
	// Started by root, Mosquitto would become a user who cannot read the test's files.
	self, err := user.Current()
	require.NoError(tb, err)
	config := fmt.Sprintf(`user %s
per_listener_settings true
persistence true
persistence_location %s/
max_queued_messages 100000
log_type all
listener %s 127.0.0.1
allow_anonymous true
listener %s 127.0.0.1
%s
`, self.Username, b.dir, b.publishPort, ports[0], strings.Join(settings, "\n"))
	require.NoError(tb, os.WriteFile(filepath.Join(b.dir, "mosquitto.conf"), []byte(config), 0o600))
	tb.Cleanup(b.Stop)
	b.Resume()
	return b
}

// Stop ends the broker, which saves its sessions.
func (b *Broker) Stop() {
	if b.process == nil {
		return
	}
	require.NoError(b.tb, b.process.Process.Signal(syscall.SIGTERM))
	require.NoError(b.tb, b.process.Wait(), b.Log())
	b.process = nil
}

// Forget deletes the sessions of a stopped broker.
func (b *Broker) Forget() { require.NoError(b.tb, os.Remove(filepath.Join(b.dir, "mosquitto.db"))) }

// Resume starts a stopped broker on the same ports, with an empty log.
func (b *Broker) Resume() {
	b.tb.Helper()
	process := exec.Command(progtest.Find(b.tb, "mosquitto"), "-c", filepath.Join(b.dir, "mosquitto.conf"))
	log, err := os.Create(filepath.Join(b.dir, "log"))
	require.NoError(b.tb, err)
	defer log.Close()
	process.Stderr = log
	require.NoError(b.tb, process.Start())
	b.process = process
	// If it never runs, Stop shows the log.
	require.Eventually(b.tb, func() bool { return strings.Contains(b.Log(), " running\n") }, time.Minute, 5*time.Millisecond)
}

// Log has a line for each packet that the broker has sent or received since it last started.
func (b *Broker) Log() string {
	text, err := os.ReadFile(filepath.Join(b.dir, "log"))
	require.NoError(b.tb, err)
	return string(text)
}

// Publish sends payloads of one line each at QoS 1, and returns once the broker has them.
func (b *Broker) Publish(topic string, payloads ...string) {
	b.tb.Helper()
	if len(payloads) == 1 {
		b.publish("", "-t", topic, "-m", payloads[0])
		return
	}
	b.publish(strings.Join(payloads, "\n")+"\n", "-t", topic, "-l")
}

// Retain is Publish for a payload that the broker also gives to later subscribers.
func (b *Broker) Retain(topic, payload string) {
	b.tb.Helper()
	b.publish("", "-t", topic, "-m", payload, "-r")
}

func (b *Broker) publish(input string, flags ...string) {
	b.tb.Helper()
	flags = append(flags, "-h", "127.0.0.1", "-p", b.publishPort, "-q", "1")
	cmd := exec.CommandContext(b.tb.Context(), progtest.Find(b.tb, "mosquitto_pub"), flags...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	require.NoError(b.tb, err, "%s", out)
}

// Login returns the setting that lets one user in, and nobody else.
func Login(tb testing.TB, username, password string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "passwords")
	out, err := exec.CommandContext(tb.Context(), progtest.Find(tb, "mosquitto_passwd"), "-c", "-b", path, username, password).CombinedOutput()
	require.NoError(tb, err, "%s", out)
	return "password_file " + path
}

func freePorts(tb testing.TB, count int) []string {
	var ports []string
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(tb, err)
		defer listener.Close()
		_, port, err := net.SplitHostPort(listener.Addr().String())
		require.NoError(tb, err)
		ports = append(ports, port)
	}
	return ports
}
