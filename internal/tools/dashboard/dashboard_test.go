package dashboard

import (
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite the dashboard's file")

// The tests in deploy/ run the file's queries.
func TestFileIsCurrent(t *testing.T) {
	const path = "../../../deploy/grafana/almanac.json"
	want, err := JSON()
	require.NoError(t, err)
	if *update {
		require.NoError(t, os.WriteFile(path, want, 0o644))
	}
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, string(want), string(got), "run: go test ./internal/tools/dashboard -update")
}
