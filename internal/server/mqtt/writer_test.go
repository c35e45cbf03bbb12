package mqtt

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

// database is a real store, with the log of its clients.
type database struct {
	*store.Store
	t    *testing.T
	path string
	mu   sync.Mutex
	log  strings.Builder
}

func openDatabase(t *testing.T, opts store.Options) *database {
	t.Helper()
	return openDatabaseIn(t, t.TempDir(), opts)
}

func openDatabaseIn(t *testing.T, dir string, opts store.Options) *database {
	t.Helper()
	path := filepath.Join(dir, "test.db")
	s, err := store.Open(path, opts)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return &database{Store: s, t: t, path: path}
}

func (d *database) Write(p []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.Write(p)
}

func (d *database) logged() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.String()
}

func (d *database) client(broker *Broker, filters ...string) *Client {
	return New(Config{Broker: broker, Filters: filters, Store: d, Database: d.path, Logger: slog.New(slog.NewTextHandler(d, nil))})
}

func (d *database) samples(field, topic string, more ...string) (times []int64, values []float64) {
	series := labels.FromStrings(append(more, "__name__", "mqtt_"+field, "topic", topic)...)
	times, values, err := d.Floats(series, 0, math.MaxInt64, nil, nil)
	require.NoError(d.t, err)
	return times, values
}

func (d *database) values(field, topic string, more ...string) []float64 {
	_, values := d.samples(field, topic, more...)
	return values
}

func skipped(c *Client, r reason) int {
	return int(testutil.ToFloat64(c.writer.skips.total.WithLabelValues(string(r))))
}

// deliver writes payloads that all arrived at one time, in one batch.
func deliver(t *testing.T, c *Client, arrival time.Time, topic string, payloads ...string) {
	t.Helper()
	var messages []*message
	for _, text := range payloads {
		m := &message{topic: topic, filter: "#", arrival: arrival}
		m.payload, m.skipped = parsePayload([]byte(text))
		messages = append(messages, m)
	}
	_, err := c.writer.write(t.Context(), messages)
	require.NoError(t, err)
}

func counting(count int) (payloads []string, values []float64) {
	for i := range count {
		payloads = append(payloads, fmt.Sprint(i))
		values = append(values, float64(i))
	}
	return payloads, values
}

func TestBurstsKeepEveryValueInOrderAcrossRestarts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	db := openDatabase(t, store.Options{})
	c := db.client(&Broker{})
	payloads, want := counting(3000)
	arrival := time.Now()
	for len(payloads) > 0 {
		size := min(len(payloads), 1+random.IntN(100))
		deliver(t, c, arrival, "a", payloads[:size]...)
		payloads = payloads[size:]
		arrival = arrival.Add(time.Duration(random.IntN(90)) * time.Millisecond)
		if random.IntN(10) == 0 {
			c = db.client(&Broker{})
		}
	}
	require.Equal(t, want, db.values("value", "a"))
}

func TestWhichTimeIsUsed(t *testing.T) {
	db := openDatabase(t, store.Options{})
	c := db.client(&Broker{})
	arrival := time.Date(2026, 1, 4, 12, 0, 0, 0, time.UTC)
	const hourAgo = -3_600_000
	for _, test := range []struct {
		name     string
		payloads []string
		want     []int64 // milliseconds after arrival
	}{
		{"zoned", []string{`{"time":"2026-01-04T12:00:00+01:00","v":1}`}, []int64{hourAgo}},
		{"nanoseconds", []string{`{"timestamp":1767524400000000000,"v":1}`}, []int64{hourAgo}},
		{"no zone", []string{`{"time":"2026-01-04T11:00:00","v":1}`}, []int64{0}},
		{"never set", []string{`{"time":"1970-01-01T00:00:09Z","v":1}`}, []int64{0}},
		{"future", []string{`{"time":"2026-01-04T13:00:00Z","v":1}`}, []int64{0}},
		{"sent twice", []string{`{"ts":1767524400,"v":1}`, `{"ts":1767524400,"v":1}`}, []int64{hourAgo}},
		{"one second", []string{`{"ts":1767524400,"v":1}`, `{"ts":1767524400,"v":0}`, `{"ts":1767524400,"v":1}`}, []int64{hourAgo, hourAgo + 1, hourAgo + 2}},
		{"changed by the bridge", []string{`{"last_seen":1767524400000,"v":true}`, `{"last_seen":1767524400000,"v":false}`}, []int64{hourAgo, 0}},
	} {
		deliver(t, c, arrival, test.name, test.payloads...)
		times, _ := db.samples("v", test.name)
		for i := range times {
			times[i] -= arrival.UnixMilli()
		}
		require.Equal(t, test.want, times, test.name)
	}
	require.Equal(t, 1, skipped(c, repeated))
	require.Contains(t, db.logged(), "clock is wrong")
}

func TestSprayingMeetsALimitAndKnownSeriesGoOn(t *testing.T) {
	db := openDatabase(t, store.Options{})
	c := db.client(&Broker{})
	now := time.Now()
	spray := func(topic, format string, count int) {
		var payloads []string
		for i := range count {
			payloads = append(payloads, fmt.Sprintf(format, i))
		}
		deliver(t, c, now, topic, payloads...)
	}
	spray("fields", `{"steady":1,"f%d":1}`, maxFields+9)
	require.Equal(t, 10, skipped(c, fieldLimit))
	require.Len(t, db.values("steady", "fields"), maxFields+9)

	spray("ids", `{"id":%d,"v":1}`, maxTopicSeries+5)
	require.Equal(t, 5, skipped(c, seriesLimit))

	for i := range maxFilterSeries / maxTopicSeries {
		spray(fmt.Sprint("more/", i), `{"id":%d,"v":1}`, maxTopicSeries)
	}
	require.Len(t, c.writer.limiter.active, maxFilterSeries)
	deliver(t, c, now, "late", "1")
	require.Empty(t, db.values("value", "late"))
	deliver(t, c, now.Add(activeFor+time.Hour), "late", "2")
	require.Equal(t, []float64{2}, db.values("value", "late"))
}

func TestWhatTheStoreRefusesCostsOnlyItself(t *testing.T) {
	db := openDatabase(t, store.Options{MaxSeries: 2, MaxLabelBytes: 100})
	c := db.client(&Broker{})
	deliver(t, c, time.Now(), "a", `{"id":"`+strings.Repeat("x", 100)+`","x":0}`, `{"x":1,"y":1,"z":1,"w":1}`, `{"x":2}`)
	require.Equal(t, []float64{1, 2}, db.values("x", "a"))
	require.Empty(t, db.values("z", "a"))
	require.Equal(t, 2, skipped(c, refused))
	require.Contains(t, db.logged(), "limit on label size")
}

func TestAClockThatIsBehindIsLogged(t *testing.T) {
	db := openDatabase(t, store.Options{})
	c := db.client(&Broker{})
	now := time.Now()
	stating := func(age time.Duration) string { return fmt.Sprintf(`{"time":%d,"a":1}`, now.Add(-age).Unix()) }
	deliver(t, c, now, "porch", stating(time.Minute))
	require.Empty(t, db.logged())
	deliver(t, c, now, "shed", stating(time.Hour))
	require.Regexp(t, "late MQTT message.*topic=shed", db.logged())
}
