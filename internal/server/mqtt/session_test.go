package mqtt

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEachDatabaseKeepsAClientIDOfItsOwn(t *testing.T) {
	root := t.TempDir()
	id := func(folder, name string) string {
		return openSession(filepath.Join(root, folder, name), nil, slog.New(slog.DiscardHandler)).ClientID
	}
	require.NoError(t, os.Mkdir(filepath.Join(root, "first"), 0o700))
	original := id("first", "a.db")
	require.Regexp(t, `^[0-9a-zA-Z]{23}$`, original)
	require.Equal(t, original, id("first", "a.db"))
	require.NotEqual(t, original, id("first", "b.db"))

	require.NoError(t, os.CopyFS(filepath.Join(root, "copy"), os.DirFS(filepath.Join(root, "first"))))
	require.NotEqual(t, original, id("copy", "a.db"))
	require.NoError(t, os.Rename(filepath.Join(root, "first"), filepath.Join(root, "moved")))
	require.Equal(t, original, id("moved", "a.db"))

	unsaved := id("absent", "a.db")
	require.Equal(t, unsaved, id("absent", "a.db"))
	require.NotEqual(t, unsaved, id("absent", "b.db"))
}
