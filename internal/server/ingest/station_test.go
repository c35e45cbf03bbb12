package ingest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/format/station"
)

func TestClocks(t *testing.T) {
	start := time.Date(2027, 1, 4, 12, 0, 0, 0, time.UTC)
	// A report arrives, says a time and is stored at a time, all from start.
	type step struct{ arrives, says, stored time.Duration }
	const second, minute, hour = time.Second, time.Minute, time.Hour
	for name, steps := range map[string][]step{
		"right":   {{20 * second, 0, 0}, {80 * second, minute, minute}},
		"ahead":   {{0, 2 * hour, 0}},
		"reset":   {{0, -27 * 365 * 24 * hour, 0}},
		"behind":  {{0, -5 * hour, -5 * hour}, {minute, -5*hour + 59*second, minute}, {2 * minute, -5*hour + 2*minute, 2 * minute}},
		"backlog": {{0, -hour, -hour}, {second, -55 * minute, -55 * minute}, {2 * second, -50 * minute, -50 * minute}},
		"history": {{0, -20_000 * hour, -20_000 * hour}, {second, -19_999 * hour, -19_999 * hour}},
		"retried": {{0, -hour, -hour}, {15 * second, -hour, -hour}},
	} {
		var clocks Clocks
		for i, s := range steps {
			stored, doubt := clocks.place(station.Report{Station: "a", Time: start.Add(s.says)}, start.Add(s.arrives))
			require.Equal(t, s.stored, stored.Sub(start), "%s, report %d", name, i)
			require.Equal(t, name == "right", doubt == "", name)
		}
	}
}
