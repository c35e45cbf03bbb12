package ingest

import (
	"fmt"
	"sync"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/internal/format/station"
)

// Station adds the report of a weather station, which arrived at now.
func (b *Batch) Station(report station.Report, clocks *Clocks, now time.Time) {
	for _, fault := range report.Faults {
		b.refuse(1, fault)
	}
	b.Missing += report.Missing
	if len(report.Readings) == 0 {
		return
	}
	t, doubt := clocks.place(report, now)
	if doubt != "" {
		b.Warnings = append(b.Warnings, fmt.Sprintf("station %.100q: %s", report.Station, doubt))
		if t.Equal(now) {
			b.WrongTimes++
		}
	}
	for _, reading := range report.Readings {
		b.startSeries()
		b.addLabel(model.MetricNameLabel, reading.Metric)
		b.addLabel("station", report.Station)
		if reading.Sensor != "" {
			b.addLabel("sensor", reading.Sensor)
		}
		lset, err := b.series()
		if err != nil {
			b.refuse(1, err)
			continue
		}
		var opts storage.AppendV2Options
		if reading.Help != "" {
			opts.Metadata = metadata.Metadata{Type: model.MetricTypeGauge, Help: reading.Help}
		}
		b.addFloat(lset, 0, t.UnixMilli(), reading.Value, opts)
	}
}

const (
	// mostAhead allows for a console that rounds its time to the minute.
	mostAhead = time.Minute
	// mostBehind is the default lookback: rules never see a reading that is older when it arrives.
	mostBehind = engine.Lookback
	// lastResetYear is the later of the two years in which clocks that were never set start,
	// 1970 and 2000. Any report after it may be history that its owner sends again.
	lastResetYear = 2000
	// maxLateStations bounds the memory of Clocks.
	maxLateStations = 1000
)

// Clocks tells a station whose clock is behind from one that sends old readings after an
// outage. The first stays equally late from one report to the next, and the second catches up.
// The zero value is ready, and safe for concurrent use.
type Clocks struct {
	mu   sync.Mutex
	late map[string]lateReport // the last of each station
}

type lateReport struct {
	arrival time.Time
	delay   time.Duration
}

// place returns the time at which to store a report, and what its owner should know of that.
func (c *Clocks) place(report station.Report, now time.Time) (t time.Time, doubt string) {
	const remedy = ", so its readings are stored at the time they arrive; set its clock and time zone"
	if report.BadTime {
		return now, "its dateutc is not like 2027-01-04 14:34:26" + remedy
	}
	if report.Time.IsZero() {
		return now, ""
	}
	delay := now.Sub(report.Time)
	if delay >= -mostAhead && delay <= mostBehind {
		return report.Time, ""
	}
	says := report.Time.UTC().Format(time.DateTime) + " UTC"
	if delay < 0 || report.Time.Year() <= lastResetYear || c.staysLate(report.Station, lateReport{now, delay}) {
		return now, "its clock says " + says + remedy
	}
	return report.Time, "a late report is stored at its own time, " + says
}

// staysLate reports whether the station's clock has run at about the speed of ours since its
// last late report.
func (c *Clocks) staysLate(name string, report lateReport) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	last, seen := c.late[name]
	if c.late == nil || len(c.late) >= maxLateStations {
		c.late = map[string]lateReport{}
	}
	c.late[name] = report
	return seen && (report.delay-last.delay).Abs() < report.arrival.Sub(last.arrival)/2
}
