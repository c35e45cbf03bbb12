//go:build linux

package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	// commandTimeout leaves room for a first build of almanac on a busy machine.
	commandTimeout = 8 * time.Minute
	// outputTimeout is how long the programs in the background get to do their part.
	outputTimeout = time.Minute
)

// shell is a bash that takes one command at a time. As in a terminal, it and all its
// programs write to one transcript.
type shell struct {
	t          *testing.T
	input      io.Writer
	transcript string // the file's path
}

// startShell runs bash in dir. The end of the test kills it and what it has started.
func startShell(t *testing.T, dir string, env ...string) *shell {
	transcript, err := os.Create(filepath.Join(t.TempDir(), "transcript"))
	require.NoError(t, err)
	defer transcript.Close()

	bash := exec.Command("bash")
	bash.Dir = dir
	bash.Env = append(os.Environ(), env...)
	bash.Stdout = transcript
	bash.Stderr = transcript
	bash.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	input, err := bash.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, bash.Start())
	t.Cleanup(func() {
		require.NoError(t, syscall.Kill(-bash.Process.Pid, syscall.SIGKILL))
		_ = bash.Wait() // it reports the signal
	})
	return &shell{t: t, input: input, transcript: transcript.Name()}
}

func (s *shell) output() string {
	text, err := os.ReadFile(s.transcript)
	require.NoError(s.t, err)
	return string(text)
}

// await returns the first match after an offset in the transcript, once there is one.
func (s *shell) await(offset int, pattern *regexp.Regexp, timeout time.Duration) []string {
	deadline := time.Now().Add(timeout)
	for {
		output := s.output()
		match := pattern.FindStringSubmatch(output[offset:])
		if match != nil {
			return match
		}
		require.True(s.t, time.Now().Before(deadline), "no %s at the end of:\n%s", pattern, output)
		time.Sleep(20 * time.Millisecond)
	}
}

var exitStatus = regexp.MustCompile(`\[status (\d+)\]\n`)

// run types a command, which must succeed. It returns the offset at which its output begins.
func (s *shell) run(command string) int {
	offset := len(s.output())
	_, err := fmt.Fprintf(s.input, "%s\necho \"[status $?]\"\n", command)
	require.NoError(s.t, err)
	status := s.await(offset, exitStatus, commandTimeout)[1]
	require.Equal(s.t, "0", status, "%s:\n%s", command, s.output())
	return offset
}

// runAndAwait runs a command once, and waits for output that may come from the background.
func (s *shell) runAndAwait(command string, want *regexp.Regexp) {
	s.await(s.run(command), want, outputTimeout)
}

// repeatUntil runs a command again and again, until its output matches.
func (s *shell) repeatUntil(command string, want *regexp.Regexp) {
	deadline := time.Now().Add(outputTimeout)
	for {
		offset := s.run(command)
		output := s.output()[offset:]
		if want.MatchString(output) {
			return
		}
		require.True(s.t, time.Now().Before(deadline), "%s: no %s in:\n%s", command, want, output)
		time.Sleep(500 * time.Millisecond)
	}
}
