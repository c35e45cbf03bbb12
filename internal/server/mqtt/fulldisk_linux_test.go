package mqtt

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/mqtttest"
	"github.com/almanac/almanac/store"
)

func TestAFullDiskAcknowledgesNothing(t *testing.T) {
	broker := mqtttest.Start(t)
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=8m"); err != nil {
		t.Skipf("mounting a small file system needs root: %v", err)
	}
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	db := openDatabaseIn(t, dir, store.Options{})
	c, stop := db.subscribe(broker, "a")
	ballast := filepath.Join(dir, "ballast")
	require.ErrorIs(t, os.WriteFile(ballast, make([]byte, 8<<20), 0o600), syscall.ENOSPC)

	payloads, want := counting(3000)
	broker.Publish("a", payloads...)
	db.awaitLog("cannot store MQTT messages")
	stop()
	eventually(t, func() bool { return strings.Contains(broker.Log(), "Received DISCONNECT from "+c.clientID) })
	stored := len(db.values("value", "a"))
	require.Less(t, stored, len(want))
	require.Equal(t, stored, strings.Count(broker.Log(), "Received PUBACK from "+c.clientID))

	c, _ = db.subscribe(broker, "a")
	eventually(t, func() bool { return strings.Count(db.logged(), "cannot store MQTT messages") > 1 })
	require.NoError(t, os.Remove(ballast))
	eventually(t, func() bool { return stored+int(testutil.ToFloat64(c.handled)) == len(want) })
	require.Equal(t, want, db.values("value", "a"))
}
