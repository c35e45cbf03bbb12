package main

import (
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestSecondProcessIsToldAndSignalStopsCleanly(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send SIGTERM")
	}
	db, output := newPath(t), &transcript{}
	server := exec.CommandContext(t.Context(), os.Args[0], "serve", "--db", db, "--listen", anyPort)
	server.Env, server.Stderr = append(os.Environ(), asProgram+"=1"), output
	require.NoError(t, server.Start())
	succeed(t, "import", rainfallFile, "--url", output.await(t, urlPattern))

	query := []string{"query", "rainfall_mm", "--db", db, "--time=2000-01-01", "--format=csv"}
	began := time.Now()
	message := fail(t, query...)
	require.Less(t, time.Since(began), 2*time.Second)
	require.Contains(t, message, "another process")
	require.Contains(t, message, "--url")

	require.NoError(t, server.Process.Signal(syscall.SIGTERM))
	require.NoError(t, server.Wait(), output)
	out, _ := succeed(t, query...)
	require.Equal(t, []float64{125.1}, column(t, out, "value"))
}

func TestTakenPort(t *testing.T) {
	taken, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	defer taken.Close()
	for _, command := range []string{"serve", "demo"} {
		message := fail(t, command, "--db", newPath(t), "--listen", taken.Addr().String())
		require.Contains(t, message, taken.Addr().String())
		require.Contains(t, message, "Choose another address with --listen")
	}
}
