package progress

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestSilentOffATerminal(t *testing.T) {
	f, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	bar := New(f, "work")
	bar.Set(1, 2)
	bar.Close()
	require.NoError(t, f.Close())
	written, err := os.ReadFile(f.Name())
	require.NoError(t, err)
	require.Empty(t, written)
}

func TestDrawsThrottlesAndErases(t *testing.T) {
	var out strings.Builder
	now := time.Unix(0, 0)
	bar := &Bar{label: "work", out: &out, start: now, now: func() time.Time { return now }, width: func() int { return 34 }}
	bar.Set(0, 4)
	bar.Set(1, 4)
	now = now.Add(3 * time.Second)
	bar.Set(2, 4)
	bar.Close()
	now = now.Add(time.Second)
	bar.Set(3, 4)
	const half = "work [####----]  50%, 3s left"
	require.Equal(t, "\rwork [--------]   0%\r"+half+"\r"+strings.Repeat(" ", len(half))+"\r", out.String())
}

func TestFitsAnyWidth(t *testing.T) {
	for width := 1; width < 100; width++ {
		bar := &Bar{label: "work", width: func() int { return width }}
		require.Less(t, len(bar.line(0.02, time.Hour)), width)
	}
}
