package live

import "time"

// RecentMax is the largest value that has been asked for lately. A rule keeps its own in
// force, and that of a single query is forgotten after an hour. The zero value is 0.
type RecentMax struct {
	Value int64
	asked int64 // Unix nanoseconds
}

// Ask takes in a value at a time, in Unix nanoseconds.
func (m *RecentMax) Ask(value, now int64) {
	if value >= m.Value || now-m.asked > int64(time.Hour) {
		m.Value, m.asked = value, now
	}
}
