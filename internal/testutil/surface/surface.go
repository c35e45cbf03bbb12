// Package surface lets tests hold what almanac offers against the lists in api/,
// which record what every release must keep.
package surface

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "record additions in the lists under api/")

// Pin fails the test unless the file at path has exactly the given lines, in any
// order. Under -update it first adds those that are new. It never drops one.
func Pin(t *testing.T, path string, offered []string) {
	t.Helper()
	require.NotEmpty(t, offered)
	require.NoError(t, compare(path, offered, *update))
}

func compare(path string, offered []string, record bool) error {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	var faults []error
	if gone := without(promised, offered); gone != nil {
		faults = append(faults, fmt.Errorf("%s promises these, which are gone or changed; bring them back:\n%s", path, strings.Join(gone, "\n")))
	}
	switch added := without(offered, promised); {
	case added == nil:
	case record:
		all := slices.Compact(slices.Sorted(slices.Values(append(promised, added...))))
		faults = append(faults, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	default:
		faults = append(faults, fmt.Errorf("%s lacks these; to keep them for good, run this test with -update:\n%s", path, strings.Join(added, "\n")))
	}
	return errors.Join(faults...)
}

// without returns the lines of a that b lacks.
func without(a, b []string) (rest []string) {
	for _, line := range a {
		if !slices.Contains(b, line) {
			rest = append(rest, line)
		}
	}
	return rest
}
