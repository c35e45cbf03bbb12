package live

import (
	"bytes"
	"encoding/gob"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

// gob drops a field whose name it does not know without a word, so a renamed one would
// cost every saved model a refit, or give it to the wrong job.
func TestSavedRecordKeepsItsFieldNames(t *testing.T) {
	type estimationV1 struct {
		Search, Fit int64
		Exact       bool
	}
	type fitV1 struct {
		Model       []byte
		Next, To    int64
		Fingerprint uint64
	}
	type recordV1 struct {
		Version, ModelVersion    int
		Labels                   map[string]string
		Subquery, Helpers, Model string
		CountsSlots, Watched     bool
		Step, Window, Newest     int64
		Options                  []string
		Snapshots                map[estimationV1]fitV1
		Idle                     time.Duration
	}
	job := newJob(t, slot.Day, "order=(1,0,0)")
	job.Subquery, job.Regressors, job.Step, job.CountsSlots = "abs(x)", "y", slot.Minute, true
	saved := newTracker(x, job.key(), job, true)
	saved.newest = 7
	saved.fits[estimation{1, 2, true}] = savedFit{Model: []byte{3}, Next: 4, To: 5, Fingerprint: 6}
	value, err := saved.encode()
	require.NoError(t, err)

	var v1 recordV1
	require.NoError(t, gob.NewDecoder(bytes.NewReader(value)).Decode(&v1))
	require.Equal(t, map[estimationV1]fitV1{{1, 2, true}: {[]byte{3}, 4, 5, 6}}, v1.Snapshots)
	var old bytes.Buffer
	require.NoError(t, gob.NewEncoder(&old).Encode(v1))

	r := newRegistry(t, nil)
	r.load(saved.stateKey(), old.Bytes())
	require.Len(t, r.List(), 1)
	loaded := r.trackers[x.Hash()][0]
	require.Equal(t, saved.stateKey(), loaded.stateKey())
	require.Equal(t, saved.newest, loaded.newest)
	require.Equal(t, []byte{3}, loaded.fits[estimation{1, 2, true}].Model)
}
