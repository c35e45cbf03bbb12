package deploy

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

func testSystemd(t *testing.T, program string) {
	unit := sample(t, "systemd/almanac.service", "/usr/local/bin/almanac", program)
	find := func(pattern string) string {
		match := regexp.MustCompile("(?m)" + pattern).FindStringSubmatch(unit)
		require.NotNil(t, match, pattern)
		return match[1]
	}
	// start runs ExecStart as systemd expands it: ${NAME} stays one word, and $NAME is split.
	state := t.TempDir()
	start := func(t *testing.T, args string) *progtest.Server {
		env := map[string]string{
			"STATE_DIRECTORY":       state,
			"CREDENTIALS_DIRECTORY": filepath.Dir(write(t, find(`^LoadCredential=(\w+):`), token+"\n")),
			"ARGS":                  args + " --listen " + progtest.AnyPort,
		}
		var words []string
		for word := range strings.FieldsSeq(find(`^ExecStart=(.*)`)) {
			expanded := os.Expand(word, func(name string) string {
				require.Contains(t, env, name)
				return env[name]
			})
			if strings.HasPrefix(word, "$") && !strings.HasPrefix(word, "${") {
				words = append(words, strings.Fields(expanded)...)
			} else {
				words = append(words, expanded)
			}
		}
		return progtest.Start(t, words[0], words[1:]...)
	}
	require.Equal(t, "HUP", find(`^ExecReload=/bin/kill -(\w+) \$MAINPID$`))

	t.Run("Verify", func(t *testing.T) {
		if _, err := exec.LookPath("systemd-analyze"); err != nil {
			t.Skip("needs systemd-analyze on the PATH")
		}
		// An unknown key or a bad value is only a warning, which names the unit.
		out, err := exec.CommandContext(t.Context(), "systemd-analyze", "verify", write(t, "almanac.service", unit)).CombinedOutput()
		require.NoError(t, err, "%s", out)
		require.NotContains(t, string(out), "almanac.service")
	})

	t.Run("AsShipped", func(t *testing.T) {
		s := start(t, "")
		require.NoError(t, s.Process.Signal(syscall.SIGHUP))
		send(t, http.StatusUnauthorized, http.MethodPost, s.URL+"/write", "tank litres=1", nil)
		appendLines(t, s, "tank litres=5")
		s.Stop()
		require.FileExists(t, filepath.Join(state, "almanac.db"))
		require.True(t, holds(t, start(t, "").URL, "tank_litres == 5"))
	})

	t.Run("WithRules", func(t *testing.T) {
		rules := filepath.Dir(write(t, "load.yml", sample(t, "../examples/rules/load.yml")))
		s := start(t, strings.Replace(find(`ARGS="(.*)"`), "/etc/almanac/rules", rules, 1))
		loaded := func(alert string) bool {
			return strings.Contains(string(send(t, http.StatusOK, http.MethodGet, s.URL+"/api/v1/rules", "", nil)), alert)
		}
		require.True(t, loaded("UnusualLoad"))
		require.NoError(t, os.WriteFile(filepath.Join(rules, "disk.yml"), []byte(sample(t, "../examples/rules/disk.yml")), 0o600))
		require.NoError(t, s.Process.Signal(syscall.SIGHUP))
		for deadline := time.Now().Add(time.Minute); !loaded("DiskFull"); time.Sleep(20 * time.Millisecond) {
			require.True(t, time.Now().Before(deadline), "the reload did not read the new file")
		}
	})
}
