package surface

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAdditionsAreRecordedAndRemovalsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list.txt")
	require.NoError(t, os.WriteFile(path, []byte("b\r\nc\r\n"), 0o644))
	require.NoError(t, compare(path, []string{"c", "b"}, false))

	more := []string{"c", "b", "a"}
	require.ErrorContains(t, compare(path, more, false), "-update:\na")
	require.NoError(t, compare(path, more, true))
	require.NoError(t, compare(path, more, false))

	for _, record := range []bool{true, false} {
		require.ErrorContains(t, compare(path, []string{"a", "c"}, record), "bring them back:\nb")
	}
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "a\nb\nc\n", string(text))
}
