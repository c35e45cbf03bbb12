package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	_ "time/tzdata" // for tz= on machines without zone files

	"github.com/stretchr/testify/require"
)

// binaryFolder lasts until all of the package's tests have run.
var binaryFolder string

func TestMain(m *testing.M) {
	var err error
	binaryFolder, err = os.MkdirTemp("", "almanac-bench")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(binaryFolder)
	m.Run()
}

var buildOnce = sync.OnceValues(func() (almanac, error) {
	path := filepath.Join(binaryFolder, "almanac.exe") // Windows needs the suffix
	output, err := exec.Command("go", "build", "-o", path, "../cmd/almanac").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("go build: %w: %s", err, output)
	}
	return almanac(path), nil
})

// sharedBinary returns the program, which the first caller builds for all.
func sharedBinary(tb testing.TB) almanac {
	tb.Helper()
	binary, err := buildOnce()
	require.NoError(tb, err)
	return binary
}
