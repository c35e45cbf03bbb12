package ingest

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

func TestTargetInfoIsNoRejectedPoint(t *testing.T) {
	now := time.Now()
	body := fmt.Appendf(nil, `{"resourceMetrics":[{"resource":{"attributes":[
		{"key":"service.name","value":{"stringValue":"shop"}},{"key":"host.name","value":{"stringValue":"a"}}]},
		"scopeMetrics":[{"metrics":[{"name":"usage","gauge":{"dataPoints":[
		{"timeUnixNano":"%d","asDouble":1},{"timeUnixNano":"%d","asDouble":2}]}}]}]}]}`, now.Add(-72*time.Hour).UnixNano(), now.UnixNano())
	for name, c := range map[string]struct {
		options           store.Options
		refused, warnings int
	}{
		"one point is too old":    {store.Options{Retention: 48 * time.Hour}, 1, 0},
		"no room for target_info": {store.Options{MaxSeries: 1}, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			db, err := store.Open(filepath.Join(t.TempDir(), "test.db"), c.options)
			require.NoError(t, err)
			defer func() { require.NoError(t, db.Close()) }()
			batch := NewBatch(t.Context(), db, 1000)
			defer batch.Close()
			require.NoError(t, batch.OTLPJSON(body, NewResources(db, nil)))
			require.Equal(t, c.refused, batch.Refused)
			require.Len(t, batch.Warnings, c.warnings)
		})
	}
}
