package bench

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/stat"
)

// This file scores alerts as "../shared/peers/field.py alerts" does, whose spans these are.
const (
	alertTraining = 4 * week    // at the start of a series, which is not scored
	episodeGap    = 30 * minute // times no further apart are one incident, or one page
	catchGrace    = 10 * minute // after an incident, in which an alert still catches it
	incidentReach = 20 * minute // around an incident, in which an alert is not false
	longIncident  = 20 * minute // of labelled time, from which an incident counts for "held"
)

// instants are times in rising order.
type instants []int64

// within returns those from first to last, inclusive.
func (all instants) within(first, last int64) instants {
	from, _ := slices.BinarySearch(all, first)
	to, _ := slices.BinarySearch(all, last+1)
	return all[from:to]
}

// A period includes both its ends.
type period struct{ first, last int64 }

// episodes joins the times that are at most episodeGap apart.
func (all instants) episodes() []period {
	var joined []period
	for _, t := range all {
		if len(joined) > 0 && t-joined[len(joined)-1].last <= episodeGap {
			joined[len(joined)-1].last = t
		} else {
			joined = append(joined, period{t, t})
		}
	}
	return joined
}

// firstScored is the index of the first sample after the training.
func (s *fieldSeries) firstScored() int { return s.firstFrom(s.samples[0].time + alertTraining) }

// alertTally adds up what an alert did on some series.
type alertTally struct {
	incidents, caught int
	pages, falsePages int
	scored, idle      int64     // seconds: in all, and of firing away from any incident
	held              []float64 // for each long incident, the share of it in which the alert fired
	delays            []float64 // for each caught incident, in seconds
}

// add scores the times at which the alert fired on a series.
func (a *alertTally) add(s *fieldSeries, fired instants) {
	var labelled instants
	for i := s.firstScored(); i < len(s.samples); i++ {
		a.scored += s.step
		if s.incident[i] {
			labelled = append(labelled, s.samples[i].time)
		}
	}
	for _, incident := range labelled.episodes() {
		hits := fired.within(incident.first, incident.last+catchGrace)
		a.addIncident(labelled.within(incident.first, incident.last), hits, s.step)
	}
	for _, page := range fired.episodes() {
		a.pages++
		if len(labelled.within(page.first-incidentReach, page.last+incidentReach)) == 0 {
			a.falsePages++
		}
	}
	for _, t := range fired {
		if len(labelled.within(t-incidentReach, t+incidentReach)) == 0 {
			a.idle += s.step
		}
	}
}

func (a *alertTally) addIncident(labelled, hits instants, step int64) {
	a.incidents++
	if len(hits) > 0 {
		a.caught++
		a.delays = append(a.delays, float64(hits[0]-labelled[0]))
	}
	if int64(len(labelled))*step < longIncident {
		return
	}
	firing := 0
	for _, t := range labelled {
		firing += len(hits.within(t, t))
	}
	a.held = append(a.held, float64(firing)/float64(len(labelled)))
}

type alertScore struct {
	f1, recall, precision float64
	falsePerWeek          float64 // pages, for one series
	held, idle            float64
	medianDelay           float64 // in seconds; NaN if nothing was caught
	incidents             int
}

func (a *alertTally) score() alertScore {
	s := alertScore{
		recall:       float64(a.caught) / float64(a.incidents),
		precision:    1 - float64(a.falsePages)/float64(max(1, a.pages)),
		falsePerWeek: float64(a.falsePages) * float64(week) / float64(a.scored),
		held:         stat.Mean(a.held, nil),
		idle:         float64(a.idle) / float64(a.scored),
		medianDelay:  math.NaN(),
		incidents:    a.incidents,
	}
	if s.precision+s.recall > 0 {
		s.f1 = 2 * s.precision * s.recall / (s.precision + s.recall)
	}
	if len(a.delays) > 0 {
		sorted := slices.Sorted(slices.Values(a.delays))
		s.medianDelay = (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	}
	return s
}

func (s alertScore) String() string {
	return fmt.Sprintf("f1 %.3g recall %.3g precision %.3g false_per_week %.3g held %.3g idle %.3g median_delay_s %.3g incidents %d",
		s.f1, s.recall, s.precision, s.falsePerWeek, s.held, s.idle, s.medianDelay, s.incidents)
}

func (s alertScore) report(b *testing.B, prefix string) {
	b.ReportMetric(s.f1, prefix+"-F1")
	b.ReportMetric(s.recall, prefix+"-recall")
	b.ReportMetric(s.precision, prefix+"-precision")
	b.ReportMetric(s.falsePerWeek, prefix+"-false/week")
	b.ReportMetric(s.held, prefix+"-held")
	b.ReportMetric(s.idle, prefix+"-idle")
	b.ReportMetric(s.medianDelay, prefix+"-delay-s")
}

func TestScoreOfAlertsWorkedOutByHand(t *testing.T) {
	s := &fieldSeries{step: minute}
	incidents := []period{{100, 119}, {300, 300}, {500, 500}} // in minutes after the training
	for t := int64(0); t < alertTraining+week; t += minute {
		m := (t - alertTraining) / minute
		s.samples = append(s.samples, sample{time: t})
		s.incident = append(s.incident, slices.ContainsFunc(incidents, func(p period) bool { return p.first <= m && m <= p.last }))
	}
	var fired instants
	// Held for a fifth; caught just in time; too late but not false; two false pages.
	for _, m := range []int64{102, 103, 104, 105, 310, 511, 1000, 1030, 1061} {
		fired = append(fired, alertTraining+m*minute)
	}
	var tally alertTally
	tally.add(s, fired)
	assert.Equal(t, "f1 0.632 recall 0.667 precision 0.6 false_per_week 2 held 0.2 idle 0.000298 median_delay_s 360 incidents 3", tally.score().String())
}
