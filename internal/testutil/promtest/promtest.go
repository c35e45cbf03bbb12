// Package promtest runs a real Prometheus, promtool, Alertmanager, node exporter and
// VictoriaMetrics for tests.
package promtest

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

// Self stands for the server's own host and port in a configuration.
const Self = "PROMTEST_SELF"

// Start runs a Prometheus on loopback until the test ends, and returns its URL
// once it is ready. Its config, in YAML, must name only loopback addresses. The
// test is skipped if Prometheus is not installed.
func Start(tb testing.TB, config string, flags ...string) string {
	tb.Helper()
	return launch(tb, program{"prometheus", "--config.file", "--storage.tsdb.path", "--web.listen-address", "/-/ready"}, config, flags)
}

// Alertmanager is like Start for an Alertmanager, which joins no cluster and tells nobody.
func Alertmanager(tb testing.TB, flags ...string) string {
	tb.Helper()
	return AlertmanagerWith(tb, "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n", flags...)
}

// AlertmanagerWith is like Alertmanager with a config, which must name only loopback addresses.
func AlertmanagerWith(tb testing.TB, config string, flags ...string) string {
	tb.Helper()
	return launch(tb, program{"prometheus-alertmanager", "--config.file", "--storage.path", "--web.listen-address", "/-/ready"}, config, append([]string{"--cluster.listen-address="}, flags...))
}

// VictoriaMetrics is like Start for a single-node VictoriaMetrics, which scrapes nothing.
// What is written to it can be read after a request to /internal/force_flush.
func VictoriaMetrics(tb testing.TB, flags ...string) string {
	tb.Helper()
	return launch(tb, program{"victoria-metrics", "-promscrape.config", "-storageDataPath", "-httpListenAddr", "/health"}, "", flags)
}

// NodeExporter is like Start for a node exporter that has only the named collectors.
func NodeExporter(tb testing.TB, collectors ...string) string {
	tb.Helper()
	flags := []string{"--collector.disable-defaults"}
	for _, name := range collectors {
		flags = append(flags, "--collector."+name)
	}
	return launch(tb, program{name: "prometheus-node-exporter", listen: "--web.listen-address", ready: "/metrics"}, "", flags)
}

// program is a server's name, its flags, and the path that answers once it is ready.
// One that keeps no files has no flags for them.
type program struct{ name, config, storage, listen, ready string }

func launch(tb testing.TB, p program, config string, flags []string) string {
	tb.Helper()
	path, dir := progtest.Find(tb, p.name), tb.TempDir()
	// Another process may take the port between our choosing it and its use.
	const attempts = 3
	var log []byte
	for range attempts {
		address := freeAddress(tb)
		configPath, logPath := filepath.Join(dir, "config.yml"), filepath.Join(dir, "log")
		require.NoError(tb, os.WriteFile(configPath, []byte(strings.ReplaceAll(config, Self, address)), 0o600))
		output, err := os.Create(logPath)
		require.NoError(tb, err)
		args := []string{p.listen + "=" + address}
		if p.config != "" {
			args = append(args, p.config+"="+configPath, p.storage+"="+filepath.Join(dir, "data"))
		}
		cmd := exec.Command(path, append(args, flags...)...)
		cmd.Stdout, cmd.Stderr = output, output
		require.NoError(tb, cmd.Start())
		exited := make(chan struct{})
		go func() {
			_ = cmd.Wait() // it ends by being killed, or its log says why
			close(exited)
		}()
		tb.Cleanup(func() {
			_ = cmd.Process.Kill() // fails if it has already exited
			<-exited
			output.Close()
		})
		if awaitReady("http://"+address+p.ready, exited) {
			return "http://" + address
		}
		log, err = os.ReadFile(logPath)
		require.NoError(tb, err)
		if !strings.Contains(string(log), "address already in use") {
			break
		}
	}
	tb.Fatalf("%s did not become ready:\n%s", p.name, log)
	return ""
}

// Promtool runs promtool, which must succeed, and returns its output. The test is
// skipped if promtool is not installed.
func Promtool(tb testing.TB, args ...string) string {
	tb.Helper()
	out, err := exec.CommandContext(tb.Context(), progtest.Find(tb, "promtool"), args...).CombinedOutput()
	require.NoError(tb, err, "promtool %q: %s", args, out)
	return string(out)
}

func freeAddress(tb testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	defer listener.Close()
	return listener.Addr().String()
}

func awaitReady(url string, exited <-chan struct{}) bool {
	client := http.Client{Timeout: 5 * time.Second}
	defer client.CloseIdleConnections()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		select {
		case <-exited:
			return false
		case <-time.After(25 * time.Millisecond):
		}
		if response, err := client.Get(url); err == nil {
			response.Body.Close()
			if response.StatusCode == http.StatusOK {
				return true
			}
		}
	}
	return false
}
