package ingest

// seriesWriters is the last two resources that wrote a series, by their hashes.
type seriesWriters struct {
	last, before uint64
	t            int64 // of the last sample
}

// overlap is how a sample meets those of another resource in its series.
type overlap int

const (
	noOverlap   overlap = iota // or one resource took over from another, as after a restart
	sameTime                   // it would replace the other's sample
	takingTurns                // its resource wrote, then another, and now it does again
)

// noteWriter records that a resource writes to a series at t. Both are given by their hashes.
func (rs *Resources) noteWriter(series, resource uint64, t int64) overlap {
	rs.writersMu.Lock()
	defer rs.writersMu.Unlock()
	w, known := rs.writers[series]
	result := noOverlap
	if known && w.last != resource {
		if w.t == t {
			return sameTime
		}
		if w.before == resource {
			result = takingTurns
		}
		w.before = w.last
	}
	w.last = resource
	w.t = t
	remember(rs.writers, series, w)
	return result
}
