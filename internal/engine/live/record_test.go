package live

import (
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func sampleRecord(tb testing.TB) (*tracker, record) {
	set, err := option.Parse([]string{"order=(1,0,0)", "tz=Asia/Kolkata"}, option.Live)
	require.NoError(tb, err)
	job := &Job{Subquery: "abs(x)", Regressors: "y", Step: slot.Minute, Window: slot.Day, Settings: set, CountsSlots: true, Lag: slot.Day}
	t := newTracker(labels.FromStrings("__name__", "x", "room", "é"), job.key(), job, true)
	return t, record{
		savedFit: savedFit{estimation: estimation{-1, 2, true}, next: 4, to: 5, fingerprint: 1 << 63},
		model:    []byte{3}, made: time.Unix(time.Now().Unix(), 0), idle: time.Hour, newest: 7,
		labels: appendLabels(nil, t.labels), job: job.encode(), watched: true,
	}
}

func TestRecordRebuildsItsTracker(t *testing.T) {
	saved, rec := sampleRecord(t)
	decoded, ok := decodeRecord(rec.encode())
	require.True(t, ok)
	require.Equal(t, rec, decoded)

	r := newRegistry(t, nil)
	l := loader{r, map[string]*Call{}}
	l.load("another key", rec.encode())
	require.Empty(t, r.List())
	l.load(saved.stateKey(rec.estimation), rec.encode())
	require.Len(t, r.List(), 1)
	loaded := r.trackers[saved.labels.Hash()][0]
	require.Equal(t, saved.key, loaded.key)
	require.EqualValues(t, 7, loaded.newest)
	require.Equal(t, rec.fingerprint, loaded.fit(rec.estimation).fingerprint)
	require.False(t, loaded.fit(rec.estimation).verified)

	r.dropIdle(time.Now().Add(ModelIdle - 2*time.Hour))
	require.Len(t, r.List(), 1)
	r.dropIdle(time.Now().Add(ModelIdle - time.Hour/2))
	require.Empty(t, r.List(), "it had been idle for an hour when it was saved")
	require.Zero(t, r.size.Load()+r.archive.bytes.Load())
}

func TestRestartsDoNotKeepTheModelOfAnEndedSeries(t *testing.T) {
	saved, rec := sampleRecord(t)
	rec.made = rec.made.Add(-5 * 24 * time.Hour)
	r := newRegistry(t, nil)
	loader{r, map[string]*Call{}}.load(saved.stateKey(rec.estimation), rec.encode())
	r.dropIdle(time.Now())
	require.Len(t, r.List(), 1, "a query may yet come")
	r.dropIdle(time.Now().Add(GiveWay + time.Minute))
	require.Empty(t, r.List())
}

func FuzzRecord(f *testing.F) {
	saved, rec := sampleRecord(f)
	key := saved.stateKey(rec.estimation)
	f.Add(rec.encode())
	f.Fuzz(func(t *testing.T, value []byte) {
		named, _, ok := loader{jobs: map[string]*Call{}}.identify(key, value)
		if ok {
			require.Equal(t, saved.labels, named.labels)
			require.Equal(t, saved.key, named.key)
		}
	})
}
