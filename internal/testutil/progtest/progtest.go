// Package progtest builds and runs the almanac program for tests that use it as
// a stranger would: as a process, away from the checkout.
package progtest

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// AnyPort is the address to give --listen.
const AnyPort = "127.0.0.1:0"

// Root returns the checkout. It lists every folder there, which makes "go test"
// drop its cached result once any file changes, and not only an imported one.
func Root(tb testing.TB) string {
	tb.Helper()
	root := strings.TrimSpace(Run(tb, ".", "go", "list", "-m", "-f", "{{.Dir}}"))
	require.NoError(tb, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != root && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	}))
	return root
}

// Build returns the path of a program that lasts as long as the test.
func Build(tb testing.TB) string {
	tb.Helper()
	dir := tb.TempDir()
	Run(tb, Root(tb), "go", "build", "-ldflags=-s -w", "-o", dir, "./cmd/almanac")
	return filepath.Join(dir, "almanac")
}

// Find returns the path of another project's program. The test is skipped if it is not installed.
func Find(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		tb.Skipf("needs %s on the PATH; on Debian or Ubuntu, .ci/run installs it", name)
	}
	return path
}

// Run runs a program in dir. It must succeed; its standard output is returned.
func Run(tb testing.TB, dir, program string, args ...string) string {
	tb.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	require.NoError(tb, err, "%s %q: %s%s", program, args, out, &stderr)
	return string(out)
}

// Server is a running "almanac serve" or "almanac demo".
type Server struct {
	URL     string
	Process *os.Process

	tb      testing.TB
	logPath string
	exited  chan struct{}
	exit    error // set before exited is closed
}

// Start runs a program in an empty folder, and returns once it has printed its URL.
func Start(tb testing.TB, program string, args ...string) *Server {
	tb.Helper()
	if runtime.GOOS == "windows" {
		tb.Skip("stops the server by a signal")
	}
	s := &Server{tb: tb, logPath: filepath.Join(tb.TempDir(), "log"), exited: make(chan struct{})}
	log, err := os.Create(s.logPath)
	require.NoError(tb, err)
	defer log.Close()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = tb.TempDir(), log, log
	require.NoError(tb, cmd.Start())
	s.Process = cmd.Process
	go func() {
		s.exit = cmd.Wait()
		close(s.exited)
	}()
	tb.Cleanup(s.Stop)
	s.URL = s.Await(`(?:url=|Serving on )(http://127\.0\.0\.1:\d+)\D`)[1]
	return s
}

// Stop sends SIGTERM and requires a clean exit. The end of the test calls it too.
func (s *Server) Stop() {
	_ = s.Process.Signal(syscall.SIGTERM) // if it has exited already, s.exit says how
	defer time.AfterFunc(time.Minute, func() { _ = s.Process.Kill() }).Stop()
	<-s.exited
	require.NoError(s.tb, s.exit, s.Output())
}

// Output is all that the server has printed.
func (s *Server) Output() string {
	text, err := os.ReadFile(s.logPath)
	require.NoError(s.tb, err)
	return string(text)
}

// Await returns the first match of a pattern in the output, and its groups, once there is one.
func (s *Server) Await(pattern string) []string {
	s.tb.Helper()
	re, deadline := regexp.MustCompile(pattern), time.After(2*time.Minute)
	for {
		if match := re.FindStringSubmatch(s.Output()); match != nil {
			return match
		}
		select {
		case <-s.exited:
			s.tb.Fatalf("the server has exited:\n%s", s.Output())
		case <-deadline:
			s.tb.Fatalf("no %s in:\n%s", pattern, s.Output())
		case <-time.After(20 * time.Millisecond):
		}
	}
}
