// Package shared finds the reference data that tests read from the folder
// "shared" beside the checkout.
package shared

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the location of a file such as "reference/r.json". Where the file
// is absent the test is skipped, except under CI=true, where it fails.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(moduleRoot(tb), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CI") == "true" {
			tb.Fatalf("reference data is required under CI=true: %v", err)
		}
		tb.Skipf("needs ../shared/%s beside the checkout", name)
	}
	return path
}

func moduleRoot(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("no go.mod above the test's folder")
		}
		dir = parent
	}
}
