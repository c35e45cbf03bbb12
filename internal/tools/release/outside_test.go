package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

// requireMainJob runs the demo and forecasts a file, away from the checkout.
func requireMainJob(t *testing.T, program string) {
	t.Helper()
	dir := t.TempDir()
	demo := progtest.Start(t, program, "demo", "--listen", progtest.AnyPort)
	demo.Await("Ctrl-C")
	require.Len(t, regexp.MustCompile(`(?m)^2020-\d\d-01( +-?[\d.]+){3}$`).FindAllString(demo.Output(), -1), 12, demo.Output())
	suggestion := demo.Await(`query --url \S+ '(.*)'(.*)`)
	answer := progtest.Run(t, dir, program, append([]string{"query", "--url", demo.URL, "--format=csv", suggestion[1]}, strings.Fields(suggestion[2])...)...)
	require.Regexp(t, `,-?[\d.]+\n`, answer)
	demo.Stop()

	readings := "date,litres\n"
	for day := 1; day <= 30; day++ {
		readings += fmt.Sprintf("2026-01-%02d,%d\n", day, 100+2*day)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "tank.csv"), []byte(readings), 0o600))
	answer = progtest.Run(t, dir, program, "forecast", "tank.csv", "--horizon=1", "--format=csv", "--input-tz=Asia/Ho_Chi_Minh", "--tz=Asia/Ho_Chi_Minh")
	rows, err := csv.NewReader(strings.NewReader(answer)).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 2)
	require.Equal(t, []string{"metric", "time", "forecast", "lower", "upper"}, rows[0])
	require.Contains(t, rows[1][1], "2026-01-31")
	forecast, err := strconv.ParseFloat(rows[1][2], 64)
	require.NoError(t, err)
	require.InDelta(t, 162, forecast, 0.5)
}

// The clone has only what is committed.
func TestInstallFromAClone(t *testing.T) {
	t.Parallel()
	root := progtest.Root(t)
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		t.Skip("this tree is not a git repository, so there is nothing to clone")
	}
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("needs git on the PATH")
	}
	clone, bin := t.TempDir(), t.TempDir()
	progtest.Run(t, clone, "git", "clone", "--depth=1", "file://"+filepath.ToSlash(root), ".")
	_, err := output(t.Context(), clone, []string{"GOBIN=" + bin, "GOWORK=off"}, "go", "install", "./cmd/almanac")
	require.NoError(t, err)
	require.NoError(t, os.RemoveAll(clone))
	requireMainJob(t, filepath.Join(bin, "almanac"))
}

func TestAnotherModuleEmbedsTheLibrary(t *testing.T) {
	t.Parallel()
	root, dir := progtest.Root(t), t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(root, "examples", "embed"))))
	progtest.Run(t, dir, "go", "mod", "edit", "-replace", "github.com/almanac/almanac="+root)
	printed, err := output(t.Context(), dir, []string{"GOWORK=off"}, "go", "run", ".")
	require.NoError(t, err, "after a change of dependencies, run go mod tidy in examples/embed")
	require.Equal(t, `north: 380 litres in an hour
after 0s: 500
after 15m0s: 470
after 30m0s: 440
north: low in 50 minutes
ARIMA(0,1,0) with drift: 29.0 (27.0 to 31.0)`, printed)

	// The manual's code is this program's.
	code := strings.ReplaceAll(read(t, dir, "main.go"), "\n\t", "\n")
	snippets := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(t, root, "docs", "embedding.md"), -1)
	require.NotEmpty(t, snippets)
	for _, snippet := range snippets {
		require.Contains(t, code, snippet[1])
	}
}
